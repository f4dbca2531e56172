import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

import jaxwwtp as ww
from jaxwwtp.study import training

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


@pytest.mark.slow
def test_the_notebooks_training_resumes_to_the_same_policy(tmp_path, monkeypatch):
    """It stands here to reuse what that notebook compiled."""

    def stop_halfway(stage, share):
        if stage == "Training" and share >= 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(training, "_SECONDS_BETWEEN_SAVES", 0)
    with pytest.raises(KeyboardInterrupt):
        ww.train("gradient", rounds=20, resume=tmp_path / "kept", progress=stop_halfway)
    stages = []
    resumed = ww.train(
        "gradient", rounds=20, resume=tmp_path / "kept", progress=lambda stage, _: stages.append(stage)
    )
    assert "Training: resumed after round 10" in stages and not (tmp_path / "kept").exists()
    assert resumed.learned == ww.train("gradient", rounds=20).learned
