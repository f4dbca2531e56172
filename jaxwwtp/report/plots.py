"""The report's bar charts. They use no pyplot, so they need no display and leave the user's settings alone."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxwwtp.metrics.accounts import HEAT_PER_METHANE, METHANE_WEIGHT
from jaxwwtp.metrics.indices import INDICES
from jaxwwtp.plant.plant import Plant
from jaxwwtp.report.charts import OTHER_COLOUR, OWN_COLOUR
from jaxwwtp.report.digest import BASELINE, controller_label

_LIMIT = "#b3202c"
_COST_COLOURS = ["#0b6aa2", "#56b4e9", "#009e73", "#8c7a5b", "#cc79a7", "#555555", "#6a51a3", "#b8860b"]
_WIDTH_INCHES = 10


def cost_figure(summary: Mapping[str, Any], plant: Plant) -> Figure:
    def part(label: str, name: str, weight: float) -> tuple[str, tuple[str, float]]:
        return label + f" \N{MULTIPLICATION SIGN} {weight:g}" * (weight != 1), (name, weight)

    parts = dict(
        part(index.label.removesuffix(" energy"), name, float(np.asarray(index.weight_on(plant))))
        for name, index in INDICES.items()
        if index.weight
        and name in summary["indices"]
        and (index.of_means is None or summary["indices"][name])
    )
    runs = {
        label: {**scores["indices"], "lost": scores["sludge"]["lost"], "total": scores["OCI_total"]}
        for label, scores in [(BASELINE, summary["baseline"]), (controller_label(summary), summary)]
    }
    colours = [*itertools.islice(itertools.cycle(_COST_COLOURS), len(parts)), _LIMIT]
    parts.update([part("Solids in effluent", "lost", float(plant.costs.sludge_weight))])
    figure = _figure(1.2, left=0.12)
    panel, reached, earned = figure.subplots(), np.zeros(len(runs)), np.zeros(len(runs))
    for (label, (index, weight)), colour in zip(parts.items(), colours, strict=True):
        costs = np.array([weight * indices[index] for indices in runs.values()])
        # A short run can end with less sludge than it began with, which counts as a negative cost.
        bars = panel.barh(
            list(runs), costs, left=np.where(costs < 0, earned, reached), color=colour, label=label
        )
        wide = np.abs(costs) > 0.06 * abs(runs[BASELINE]["OCI"])
        panel.bar_label(
            bars, np.where(wide, [f"{c:.0f}" for c in costs], ""), label_type="center", color="white"
        )
        reached += costs.clip(min=0)
        earned += costs.clip(max=0)
    for row, indices in enumerate(runs.values()):
        panel.annotate(f" {indices['total']:.0f}", (reached[row], row), va="center", weight="bold")
    panel.set_xlabel("Overall cost index, with the solids in the effluent charged as sludge")
    panel.set_xlim(right=1.08 * reached.max())
    panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="upper center", ncols=min(len(parts), 7), columnspacing=1, frameon=False)
    return figure


def energy_figure(summary: Mapping[str, Any]) -> Figure:
    """What the plant uses, beside what a gas engine would make of its methane."""
    runs = {BASELINE: summary["baseline"]["indices"], controller_label(summary): summary["indices"]}
    uses = {"Aeration": "AE", "Pumping": "PE", "Mixing": "ME"}
    figure = _figure(1.5, left=0.17)
    kinds = [("Electricity", uses, METHANE_WEIGHT), ("Heat", {"Heating": "HE"}, HEAT_PER_METHANE)]
    colours = iter(_COST_COLOURS)
    for panel, (kind, parts, per_methane) in zip(figure.subplots(1, 2, sharey=True), kinds, strict=True):
        rows, used = 2.5 * np.arange(len(runs)), np.zeros(len(runs))
        for label, index in parts.items():
            amounts = [indices[index] for indices in runs.values()]
            bars = panel.barh(rows + 1, amounts, left=used, color=next(colours), label=label)
            used += amounts
        panel.bar_label(bars, [f" {total:.0f}" for total in used])
        made = [per_methane * indices["MET"] for indices in runs.values()]
        label = "From methane" * (kind == "Heat")
        panel.bar_label(panel.barh(rows, made, color=OTHER_COLOUR, label=label), fmt=" %.0f")
        ticks = [f"{name}{what}" for name in runs for what in (": made", ": used")]
        panel.set_yticks(np.stack([rows, rows + 1], 1).ravel(), ticks)
        panel.set(xlabel=f"{kind}, kWh/d", xlim=(0, 1.15 * max(*used, *made)))
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="upper center", ncols=5, frameon=False)
    return figure


def footprint_figure(summary: Mapping[str, Any]) -> Figure:
    """The scored days' nitrous oxide by tank, and their CO2e by source."""
    figure = _figure(1.9, left=0.07)
    by_tank, by_source = figure.subplots(1, 2, width_ratios=[3, 2])
    runs = [(controller_label(summary), summary, OWN_COLOUR), (BASELINE, summary["baseline"], OTHER_COLOUR)]
    for offset, (label, scores, colour) in zip((-0.2, 0.2), runs, strict=True):
        tanks, sources = scores["footprint"]["N2O_by_tank"], scores["footprint"]["by_source"]
        by_tank.bar(np.arange(1, len(tanks) + 1) + offset, tanks, 0.4, color=colour, label=label)
        bars = by_source.bar(np.arange(len(sources)) + offset, list(sources.values()), 0.4, color=colour)
        by_source.bar_label(bars, fmt="%.0f", fontsize=8)
    by_tank.set(xlabel="Tank", ylabel="Nitrous oxide, kg N/d")
    by_tank.locator_params(axis="x", integer=True)
    by_source.set_xticks(range(len(sources)), [name.replace("_", " ").capitalize() for name in sources])
    by_source.set(ylabel="CO2e, kg/d")
    for panel in (by_tank, by_source):
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="upper center", ncols=2, frameon=False)
    return figure


def _figure(inches: float, left: float = 0.1) -> Figure:
    """With fixed margins for the legend and the labels: an automatic layout would draw everything twice."""
    height = inches + 0.95
    figure = Figure(figsize=(_WIDTH_INCHES, height))
    figure.subplots_adjust(left, 0.5 / height, 0.985, 1 - 0.45 / height, hspace=0.15)
    return figure
