"""The figures of a calibration's report."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxwwtp.calibration.assessment import Agreement
from jaxwwtp.calibration.uncertainty import CHI_SQUARED_95
from jaxwwtp.report.charts import LIMIT_COLOUR, OTHER_COLOUR, OWN_COLOUR, Chart, Curve, Panel
from jaxwwtp.report.series import unit_of
from jaxwwtp.study.calibrations.result import Calibration

MOST_PANELS = 16

_INTERVAL = "#ececec"
_WIDTH_INCHES = 10
_RESIDUAL_RANGE = 5
_FEW_READINGS = 100
_PROFILES_ACROSS = 4


def fit_chart(calibration: Calibration) -> Chart:
    """Each series beside the model, and its residuals in standard deviations."""
    days, simulated = calibration.summary["days"], calibration.simulated
    shaded = [(days["begin"], days["fitted_from"], "skipped")] * (days["fitted_from"] > days["begin"])
    if days["held_out_from"] is not None:
        shaded.append((days["held_out_from"], days["end"], "held out for validation"))
    panels = [panel for met in calibration.agreements[:MOST_PANELS] for panel in _panels(met, simulated)]
    return Chart("Each measured signal beside the fitted model, and its residuals", panels, shaded)


def profile_figure(summary: Mapping[str, Any]) -> Figure:
    rows = math.ceil(len(summary["profiles"]) / _PROFILES_ACROSS)
    figure = Figure(figsize=(_WIDTH_INCHES, 2.1 * rows))
    figure.subplots_adjust(0.06, 0.23 / rows, 0.975, 1 - 0.05 / rows, wspace=0.2, hspace=0.4)
    for place, (name, curve) in enumerate(summary["profiles"].items()):
        panel, found = figure.add_subplot(rows, _PROFILES_ACROSS, place + 1), summary["parameters"][name]
        panel.plot(curve["values"], curve["rise"], "o-", color=OWN_COLOUR, markersize=3, linewidth=1)
        panel.set(xlabel=name, xlim=panel.get_xlim(), ylim=(-0.5, 11), yticks=[0, 5, 10])
        panel.axvspan(found["low"], found["high"], color=_INTERVAL, zorder=0)
        panel.axhline(CHI_SQUARED_95, color=LIMIT_COLOUR, linestyle="--", linewidth=1)
        panel.locator_params(axis="x", nbins=3)
        panel.ticklabel_format(axis="x", useOffset=False)
        panel.spines[["top", "right"]].set_visible(False)
        if place % _PROFILES_ACROSS == 0:
            panel.set_ylabel("Rise in χ²")
    return figure


def _panels(met: Agreement, simulated: Mapping[str, np.ndarray]) -> Iterator[Panel]:
    series, used, reach = met.series, met.used, None
    if len(series.time) >= _FEW_READINGS:
        low, high = np.quantile(series.values, [0.02, 0.98], method="nearest")
        low, high = float(min(low, met.predicted.min())), float(max(high, met.predicted.max()))
        reach = low - 0.15 * (high - low), high + 0.15 * (high - low)
    curves = [
        Curve("Fitted model", OWN_COLOUR, simulated["time"], simulated[series.signal]),
        Curve("Readings", OTHER_COLOUR, series.time, series.values, dots=True),
    ]
    yield Panel(series.signal, unit_of(series.signal), curves, from_zero=False, reach=reach)
    if used.any():
        errors = Curve(
            "",
            OTHER_COLOUR,
            series.time[used],
            ((series.values - met.predicted) / met.noise)[used],
            dots=True,
        )
        yield Panel(
            "Its residuals", "standard deviations", [errors], reach=(-_RESIDUAL_RANGE, _RESIDUAL_RANGE)
        )
