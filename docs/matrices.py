"""Write the models' matrices and parameters, as the code has them, into equations.md: `python docs/matrices.py`."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jaxwwtp as ww
from jaxwwtp.plant import ASM1, ASMG1, ASM3BioP, Kinetics
from jaxwwtp.plant.units.anaerobic import adm1

PAGE = Path(__file__).with_name("equations.md")
_GENERATED = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_PARAMETERS_IN_A_ROW = 4
# Below this, a coefficient is what rounding left of terms that cancel.
_ROUNDING = 1e-12


def current_page() -> str:
    tables = {"ADM1 matrix": _digester_matrix()}
    for model in [ASM1(), ASM3BioP(), ASMG1()]:
        name, columns = type(model).__name__, [*model.components, *model.released]
        tables[f"{name} matrix"] = _matrix(model.stoichiometry(), columns)
        tables[f"{name} parameters"] = _parameters(model)
    text = PAGE.read_text(encoding="utf-8")
    return _GENERATED.sub(lambda part: f"{part[1]}\n{tables[part[2]]}\n{part[3]}", text)


def _digester_matrix() -> str:
    processes = [
        "disintegration",
        *(f"hydrolysis of `{name}`" for name in adm1.POLYMERS),
        *(f"uptake of `{name}`" for name in adm1.SUBSTRATES),
        *(f"decay of `{name}`" for name in adm1.BIOMASSES),
    ]
    rows = [dict(zip(adm1.COMPONENTS, row, strict=True)) for row in adm1.STOICHIOMETRY]
    return _matrix(dict(zip(processes, rows, strict=True)), adm1.COMPONENTS)


def _matrix(rows: Mapping[str, Mapping[str, Any]], components: Sequence[str]) -> str:
    """Without the components that no process changes."""

    def cell(row: Mapping[str, Any], component: str) -> str:
        value = float(row.get(component, 0))
        return f"{value:.4g}".replace("-", "\N{MINUS SIGN}") if abs(value) > _ROUNDING else ""

    changed = [name for name in components if any(cell(row, name) for row in rows.values())]
    body = [
        [process if "`" in process else process.replace("_", " "), *(cell(row, name) for name in changed)]
        for process, row in rows.items()
    ]
    return _table(["Process", *(f"`{name}`" for name in changed)], body)


def _parameters(model: Kinetics) -> str:
    cells = [
        text
        for field in dataclasses.fields(model)
        for text in (f"`{field.name}`", f"{float(getattr(model, field.name)):.4g}")
    ]
    width = 2 * _PARAMETERS_IN_A_ROW
    cells += [""] * (-len(cells) % width)
    rows = [cells[start : start + width] for start in range(0, len(cells), width)]
    return _table(["Parameter", "Value"] * _PARAMETERS_IN_A_ROW, rows)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows])


if __name__ == "__main__":
    ww.configure()
    PAGE.write_text(current_page(), encoding="utf-8")
