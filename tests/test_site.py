"""The site builds without a network, and what the manual states of the model is what the code does."""

import html
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from approximate import approx

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def test_the_matrices_and_parameters_are_current():
    """Renew them with `python docs/matrices.py`."""
    page = (DOCS / "equations.md").read_text()
    assert page.count("| Process |") == 4
    assert runpy.run_path(str(DOCS / "matrices.py"))["current_page"]() == page


def equations_under(heading):
    """As Python's assignments."""
    section = (DOCS / "equations.md").read_text().split(f"### {heading}\n")[1].split("\n#")[0]
    for block in re.findall(r"\$\$\n(.*?)\n\$\$", section):
        plain = re.sub(r"\\text\{(\w+)\}", r"\1", re.sub(r"_\{(\w+)\}", r"_\1", block))
        plain = re.sub(r"\\frac\{(.*?)\}\{(.*?)\}", r"((\1) / (\2))", plain).replace(r"\cdot", "*")
        yield from plain.replace("\\", "").replace("BOD_5", "BOD5").split(", qquad ")


def test_the_written_rates_and_composites_are_those_of_asm1(plant):
    kinetics = plant.kinetics
    c = dict(zip(kinetics.components, np.random.default_rng(0).uniform(0.1, 5, (13, 20)), strict=True))
    # Several defaults are equal, which would hide one parameter in the place of another.
    kinetics = kinetics.with_values({"eta_h": 0.4 * kinetics.eta_h, "b_A": 1.1 * kinetics.b_A})
    kinetics = kinetics.with_values({"K_NO": 1.3 * kinetics.K_NO, "f_P": 1.2 * kinetics.f_P})
    names = {name: float(value) for name, value in vars(kinetics).items()} | c
    names["X_B"] = c["X_BH"] + c["X_BA"]
    for equation in [*equations_under("Rates"), *equations_under("Composites")]:
        exec(equation, names)
    rates = {f"rho_{number}": rate for number, rate in enumerate(kinetics.rates(c).values(), 1)}
    for name, value in (rates | kinetics.composites(c)).items():
        assert names[name] == approx(np.asarray(value), rel=1e-9), name


def test_the_glossary_defines_no_term_twice():
    cells = re.findall(r"^\| (?!Term )(.*?) \|", (DOCS / "glossary.md").read_text(), re.MULTILINE)
    terms = [term.lower() for cell in cells for term in cell.split(", ")]
    assert len(terms) > 100 and {term for term in terms if terms.count(term) > 1} == set()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("mkdocs", reason="the site needs the extra docs")
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", folder], cwd=ROOT, check=True)
    return folder


@pytest.mark.slow
def test_the_site_loads_nothing_from_the_web_and_has_its_equations_as_mathml(site):
    for page in site.rglob("*.html"):
        assert not re.findall(r'<(?:script|link|img)[^>]* (?:src|href)="(?:https?:)?//', page.read_text()), (
            page
        )
    equations, source = (site / "equations.html").read_text(), (DOCS / "equations.md").read_text()
    assert equations.count('display="block"') == source.count("$$") // 2
    assert not re.findall(r"\\[a-z]+", equations.split("<article")[1].split("</article")[0])


@pytest.mark.slow
def test_the_reference_has_every_public_name_and_flag(site):
    pages = {page.stem: html.unescape(page.read_text()) for page in (site / "reference").glob("*.html")}
    for path, arguments in json.loads((ROOT / "tests/public.json").read_text()).items():
        package, _, name = path.rpartition(".")
        if path.startswith("jaxwwtp."):
            assert f"<code>{name}</code></a>" in pages[package], path
        elif path.startswith("command "):
            section = pages["commands"].split(f'<h2 id="jaxwwtp-{path.split()[1]}"')[1].split("<h2")[0]
            assert all(flag in section for flag in arguments.split() if flag.startswith("--")), path


@pytest.mark.study
@pytest.mark.parametrize("guide", sorted((DOCS / "guides").glob("*.md")), ids=lambda guide: guide.stem)
def test_a_guide_works_as_written_in_an_empty_folder(guide, tmp_path):
    subprocess.run([sys.executable, DOCS / "follow.py", guide, "--folder", tmp_path], check=True)
    assert list(tmp_path.glob("runs/*/report.html"))
