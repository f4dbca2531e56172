"""The Pareto curves of a comparison."""

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from jaxwwtp.report.charts import LIMIT_COLOUR, OTHER_COLOUR, OWN_COLOUR
from jaxwwtp.report.comparison.tables import described

Panel = Mapping[str, Any]

_COLOURS = [OWN_COLOUR, "#009e73", "#cc79a7", LIMIT_COLOUR, "#56b4e9", "#8c7a5b", "#6a4fb3"]
_FIXED, _BASELINE = "#222222", OTHER_COLOUR
_AXIS = {"AE": "Aeration energy", "aeration_cost": "Aeration cost"}
# The keys of a point that are drawn along the two axes.
_QUALITY, _FOOTPRINT = ("energy", "EQI"), ("CO2e", "OCI_total")
_MOST_LABELLED_POINTS = 12
# Shares of a panel's width and height that a number takes, and the characters across the figure.
_NUMBER_SIZE, _LINE_CHARACTERS = (0.07, 0.05), 120


def pareto_figure(panels: Sequence[Panel]) -> Figure:
    """A line joins the runs on a curve's front. A hollow marker is a run that another of its curve beats."""
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(10, 0.6 + rows * (3.7 if columns > 1 else 5)), layout="constrained")
    labels = dict.fromkeys(curve["label"] for panel in panels for curve in panel["curves"])
    choices = itertools.cycle(itertools.product("osD^v", _COLOURS))
    styles = {label: ("o", _FIXED) if label == "fixed-do" else next(choices) for label in labels}
    legend: dict[str, Any] = {}
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        for curve in panel["curves"]:
            _draw_curve(axes, curve, *styles[curve["label"]])
        axes.plot(*_places([panel["baseline"]]), "*", color=_BASELINE, markersize=11, label="default PI")
        if panel["references"]:
            ring: dict[str, Any] = {"markerfacecolor": "none", "markersize": 14, "color": "#777777"}
            axes.plot(*_places(panel["references"]), "o", label="reference", **ring)
        _frame(axes, panel)
        _number_points(axes, panel["curves"], {label: colour for label, (_, colour) in styles.items()})
        axes.set_title(textwrap.fill(described(panel["keys"]), _LINE_CHARACTERS // columns), fontsize=9)
        handles, names = axes.get_legend_handles_labels()
        legend.update(zip(names, handles, strict=True))
    _add_legend(figure, legend)
    return figure


def footprint_figure(panels: Sequence[Panel]) -> Figure:
    """Operating cost against CO2e, for panels that have it. A line follows the key that its curve runs along."""
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(10, 1 + rows * (3.9 if columns > 1 else 5)), layout="constrained")
    labels = dict.fromkeys(curve["label"] for panel in panels for curve in panel["curves"])
    colours = dict(zip(labels, itertools.cycle(_COLOURS), strict=False))
    markers = dict(zip(labels, itertools.cycle("osD^vP<X>"), strict=False))
    legend: dict[str, Any] = {}
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        for curve in panel["curves"]:
            label, places = curve["label"], _places(curve["points"], _FOOTPRINT)
            axes.plot(*places, marker=markers[label], color=colours[label], linewidth=1.2, label=label)
        baseline = _places([panel["baseline"]], _FOOTPRINT)
        axes.plot(*baseline, "*", color=_BASELINE, markersize=11, label="default PI")
        # Where nitrite oxidation fails, the footprint is many times as large.
        axes.set(xscale="log", xlabel="Carbon footprint, CO2e, kg/d", ylabel="Overall cost index")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axes.xaxis.set_major_formatter("{x:.0f}")
        axes.minorticks_off()
        _tidy(axes)
        _number_points(axes, panel["curves"], colours, _FOOTPRINT)
        axes.set_title(textwrap.fill(described(panel["keys"]), _LINE_CHARACTERS // columns), fontsize=9)
        handles, names = axes.get_legend_handles_labels()
        legend.update(zip(names, handles, strict=True))
    _add_legend(figure, legend)
    return figure


def _add_legend(figure: Figure, legend: Mapping[str, Any]) -> None:
    entries = [textwrap.fill(name, _LINE_CHARACTERS // 2 - 8) for name in legend]
    across = max(2, _LINE_CHARACTERS // (max(map(len, entries)) + 8))
    figure.legend(legend.values(), entries, loc="outside upper center", ncols=across, frameon=False)


def scatter_figure(panels: Sequence[Panel]) -> Figure:
    """For panels of one run each, which have no curves to draw, and one unit."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    axes = figure.subplots()
    points = [panel["curves"][0]["points"][0] for panel in panels]
    axes.plot(*_places(points), "o", color=_COLOURS[0], markersize=4)
    if len(points) <= _MOST_LABELLED_POINTS:
        for panel, point in zip(panels, points, strict=True):
            _label(axes, point, described(panel["keys"]), _COLOURS[0])
    _frame(axes, panels[0])
    return figure


def _draw_curve(axes: Axes, curve: Mapping[str, Any], marker: str, colour: str) -> None:
    points, label = curve["points"], curve["label"]
    front = sorted((point for point in points if point["on_front"]), key=lambda point: point["energy"])
    style: dict[str, Any] = {"marker": marker, "color": colour, "markersize": 4.5}
    axes.plot(*_places(front), linewidth=1.2, label=label, **style)
    beaten = [point for point in points if not point["on_front"]]
    axes.plot(*_places(beaten), linestyle="none", markerfacecolor="none", **style)


def _number_points(
    axes: Axes,
    curves: Sequence[Mapping[str, Any]],
    colours: Mapping[str, str],
    keys: tuple[str, str] = _QUALITY,
) -> None:
    """With the value that its curve runs along, where that would not cover another."""
    axes.autoscale_view()
    taken: list[np.ndarray] = []
    for curve in curves:
        for point in curve["points"] if curve["along"] else []:
            place = (axes.transScale + axes.transLimits).transform([point[key] for key in keys])
            if not any((abs(place - other) < _NUMBER_SIZE).all() for other in taken):
                taken.append(place)
                _label(axes, point, f"{point['value']:g}", colours[curve["label"]], keys)


def _places(points: Sequence[Mapping[str, Any]], keys: tuple[str, str] = _QUALITY) -> list[list[float]]:
    return [[point[key] for point in points] for key in keys]


def _label(
    axes: Axes, point: Mapping[str, Any], text: str, colour: str, keys: tuple[str, str] = _QUALITY
) -> None:
    place = (point[keys[0]], point[keys[1]])
    axes.annotate(text, place, (6, 6), textcoords="offset points", fontsize=7.5, color=colour)


def _frame(axes: Axes, panel: Panel) -> None:
    axes.set(xlabel=f"{_AXIS[panel['measure']]}, {panel['unit']}", ylabel="Effluent quality, EQI, kg/d")
    _tidy(axes)


def _tidy(axes: Axes) -> None:
    axes.margins(0.08)
    axes.grid(color="#eeeeee")
    axes.spines[["top", "right"]].set_visible(False)
