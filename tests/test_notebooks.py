import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def test_each_notebook_is_stored_with_its_plots():
    assert len(NOTEBOOKS) == 5
    for path in NOTEBOOKS:
        outputs = [output for cell in jupytext.read(path).cells for output in cell.get("outputs", [])]
        assert any("image/png" in output.get("data", {}) for output in outputs)
        assert not any(output["output_type"] == "error" for output in outputs)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_plots(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXWWTP_QUICK", "1")
    plt.switch_backend("agg")
    jupytext.write(jupytext.read(path), tmp_path / "notebook.py", fmt="py:percent")
    runpy.run_path(str(tmp_path / "notebook.py"))
    assert any(panel.has_data() for panel in plt.gcf().axes)
    plt.close("all")
