"""The manual's examples run as they are written, each page from top to bottom."""

import re
import tomllib
from pathlib import Path

import pytest

import jaxwwtp as ww
from jaxwwtp.sweep.definition import read_sweep

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_every_link_leads_somewhere():
    for page in [*PAGES, *ROOT.glob("*/README.md"), ROOT / "CONTRIBUTING.md"]:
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


@pytest.mark.parametrize("path", sorted((ROOT / "mpc").glob("*.toml")), ids=lambda path: path.stem)
def test_a_control_study_is_valid(path):
    if "keep" in tomllib.loads(path.read_text()):
        assert len(read_sweep(path, {}).variants) > 1
    else:
        assert ww.load_scenario(path) != ww.Scenario()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ["data", "calibration"]:
        (tmp_path / folder).symlink_to(ROOT / folder)
    (tmp_path / "study.toml").write_text('keep = "summary"\nbase.controller = "pi"\nvary.influent = ["dry"]')
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(block.replace("rounds=300", "rounds=20"), names)
    assert len(names) > 3
