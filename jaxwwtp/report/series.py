"""A run's time series, beside those of default PI."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxwwtp._core.arrays import SAMPLE_MINUTES
from jaxwwtp.metrics.accounts import digesters
from jaxwwtp.metrics.sludge import sludge_series
from jaxwwtp.plant.plant import Plant
from jaxwwtp.report.charts import COLOURS, OTHER_COLOUR, OWN_COLOUR, PLAIN_COLOUR, Chart, Curve, Panel
from jaxwwtp.report.digest import BASELINE, controller_label
from jaxwwtp.report.tables import Columns, actions_table, emission_columns, trajectory_table
from jaxwwtp.sim.result import Result
from jaxwwtp.study.running.runner import Run

_OF_DIGESTER = {"Q": "feed", "pH": "pH", "VFA": "fatty acids", "gas": "gas", "CH4": "methane"}
# By a pattern of the signal's name. The first that fits counts.
_UNITS = {
    r".*share.*|.*\.(pH|level|removal)": "",
    r"KLa\d+": "1/d",
    r"Q[^.]*|.*\.(Q|gas)": "m³/d",
    r".*\.T": "°C",
    r".*\.S_ALK": "mol/m³",
    r".*\.VFA": "g COD/m³",
    r".*\.(CH4|CO2|H2|removed)": "kg/d",
    r".*\.N2O_emitted": "kg N/d",
    r".*\.blanket": "m",
    r".*\.SVI": "mL/g",
    r".*\.volume": "m³",
    r".*\.held": "kg",
    r".*\.kW": "kW",
    r".*\.([SX]_\w+|TSS|COD|BOD5|TKN|TN|TP|MLSS)": "g/m³",
}


def unit_of(signal: str) -> str:
    """Empty for a signal of a user's own."""
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, signal)), "")


def run_charts(run: Run) -> dict[str, Chart]:
    summary, plant = run.summary, run.result.plant
    own = _columns(run.result, summary)
    usual = own if run.baseline is run.result else _columns(run.baseline, summary)
    start, end = summary["window"]
    unscored = [(*span, "not scored") for span in [(0, start), (end, summary["days"])] if span[0] < span[1]]

    def compared(name: str, label: str, unit: str, **style: Any) -> Panel:
        curves = [Curve(controller_label(summary), OWN_COLOUR, own["time"], own[name])]
        if usual is not own and name in usual:
            curves.append(Curve(BASELINE, OTHER_COLOUR, usual["time"], usual[name]))
        return Panel(label, unit, curves, **style)

    effluent = [
        Panel("Inflow", "m³/d", [Curve("", PLAIN_COLOUR, own["time"], own["influent.Q"])]),
        *(
            compared(f"effluent.{n}", f"Effluent {n}", "g/m³", limit=at)
            for n, at in summary["limits"].items()
        ),
        compared("MLSS", "Solids in the tanks, MLSS", "g/m³"),
    ]
    moved = [n for n in plant.handle_names if n in own and (own[n].any() or np.any(usual.get(n, 0)))]
    sludge_line = [
        compared(f"{name}.{key}", f"{name.capitalize()}: {label}", unit_of(f".{key}"), from_zero=False)
        for name in digesters(plant)
        for key, label in _OF_DIGESTER.items()
    ]
    panels = {
        "effluent": ("The inflow, each limited effluent concentration and the MLSS over time", effluent),
        "handles": ("Aeration and flows over time", [compared(name, name, unit_of(name)) for name in moved]),
        "sludge_line": (
            "The digester's feed, pH, fatty acids and gas, and the sludge for disposal",
            [*sludge_line, compared("wasted", "Sludge for disposal", "kg/d")],
        ),
    }
    if "footprint" in summary:
        emission = [compared("N2O", "Nitrous oxide emitted", "kg N/d"), _by_tank(own, plant)]
        panels["emission"] = ("The nitrous oxide that the plant and each tank emit over time", emission)
    return {name: Chart(*content, unscored) for name, content in panels.items()}


def _columns(result: Result, summary: Mapping[str, Any]) -> Columns:
    emissions = emission_columns(result.plant.tank_count)
    names = {"time", "influent.Q", *(f"effluent.{name}" for name in summary["limits"]), *emissions}
    names |= {f"{name}.{signal}" for name in digesters(result.plant) for signal in _OF_DIGESTER}
    columns = {
        **actions_table(result, SAMPLE_MINUTES),
        **trajectory_table(result, names),
        **sludge_series(result),
    }
    return columns | (
        {"N2O": np.sum([columns[name] for name in emissions], 0)} if "footprint" in summary else {}
    )


def _by_tank(columns: Columns, plant: Plant) -> Panel:
    curves = [
        Curve(f"Tank {tank + 1}", COLOURS[tank % len(COLOURS)], columns["time"], columns[name])
        for tank, name in enumerate(emission_columns(plant.tank_count))
    ]
    return Panel("By tank", "kg N/d", curves)
