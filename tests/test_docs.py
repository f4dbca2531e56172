"""The manual's examples run as they are written, each page from top to bottom."""

import re
import tomllib
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.sweep.definition import read_sweep

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_every_link_leads_somewhere():
    for page in [*PAGES, *ROOT.glob("docs/guides/*.md"), *ROOT.glob("*/README.md"), ROOT / "CONTRIBUTING.md"]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], (
                page.name,
                anchor,
            )


def test_the_files_in_the_manual_are_valid(tmp_path):
    for number, text in enumerate(blocks(ROOT / "docs/plants.md", "toml")):
        (tmp_path / f"{number}.toml").write_text(text)
    assert ww.load_plant(tmp_path / "0.toml").air_handles[-1] == "Qair4"
    assert ww.load_plant(tmp_path / "1.toml").kinetics.mu_A == 0.45
    for page in ["scenarios", "twin"]:
        assert ww.Scenario(**tomllib.loads(blocks(ROOT / f"docs/{page}.md", "toml")[0])) != ww.Scenario()


def manuals_flowsheet(folder):
    """The example plant with the example unit."""
    page = ROOT / "docs/flowsheets.md"
    (plant, table), (unit,) = blocks(page, "toml"), blocks(page, "python")
    (folder / "own.py").write_text(unit)
    (folder / "lakeside.toml").write_text(
        plant.replace('1500\nto = "effluent"', '1500\nto = "filter"') + table
    )
    return ww.load_plant(folder / "lakeside.toml"), len((unit + table).splitlines())


def test_the_manuals_own_unit_is_short_and_joins_its_plant(tmp_path):
    plant, lines = manuals_flowsheet(tmp_path)
    assert lines < 40 and plant.flowsheet.tears and "share_filter" in plant.handles


@pytest.mark.slow
def test_the_manuals_own_unit_filters_in_a_run_a_batch_and_a_gradient(tmp_path):
    plant, _ = manuals_flowsheet(tmp_path)
    steady, dry = ww.steady_state(plant), ww.synthetic_influent("constant", plant=plant)

    def run(removal):
        return ww.simulate(
            plant.with_parameters({"units.filter.removal": removal}), dry, days=0.5, state=steady
        )

    usual = run(0.6)
    assert usual["filter.TSS"] == approx(0.4 * usual["clarifier.TSS"], rel=1e-6)
    assert usual["effluent.Q"] + usual["waste.Q"] == approx(usual["influent.Q"])
    vary = {"plant.units.filter.removal": [0.59, 0.61]}
    low, high = ww.simulate_batch(plant, dry, days=0.5, state=steady, vary=vary).scores.EQI
    slope = jax.jit(jax.grad(lambda removal: ww.evaluate(run(removal)).EQI))(0.6)
    assert slope < 0 and slope == approx((high - low) / 0.02, rel=1e-4)


@pytest.mark.parametrize("path", sorted((ROOT / "mpc").glob("*.toml")), ids=lambda path: path.stem)
def test_a_control_study_is_valid(path):
    if "keep" in tomllib.loads(path.read_text()):
        assert len(read_sweep(path, {}).variants) > 1
    else:
        assert ww.load_scenario(path) != ww.Scenario()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    for folder in ["data", "calibration"]:
        (tmp_path / folder).symlink_to(ROOT / folder)
    (tmp_path / "study.toml").write_text('keep = "summary"\nbase.controller = "pi"\nvary.influent = ["dry"]')
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(block.replace("rounds=300", "rounds=20"), names)
    plt.close("all")
    assert len(names) > 3
