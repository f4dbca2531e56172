"""The folder of a backtest."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp.files.atomic import write_folder
from jaxwwtp.layout.writing import layout_text
from jaxwwtp.report.charts import OTHER_COLOUR, OWN_COLOUR, Chart, Curve, Panel
from jaxwwtp.report.html import embedded, render
from jaxwwtp.study.backtests.backtest import Backtest
from jaxwwtp.study.backtests.findings import stamp
from jaxwwtp.study.backtests.scores import TWIN
from jaxwwtp.study.backtests.settings import backtest_text

# The summary comes last, so that a folder that has one is whole.
BACKTEST_FILES = ("study.toml", "plant.toml", "forecasts.csv", "report.html", "summary.json")
_LABELS = {TWIN: "Twin", "persistence": "Persistence", "mean_day": "Mean day", "ridge": "Ridge"}
_COLOURS = {TWIN: OWN_COLOUR, "persistence": "#8a939b", "mean_day": OTHER_COLOUR, "ridge": "#3f9160"}
_DRAWN_HORIZONS = 3


def save_backtest(backtest: Backtest, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a backtest's folder, as `jaxwwtp backtest` does.

    It gets `study.toml`, the fitted `plant.toml`, `forecasts.csv`, `report.html` and `summary.json`.

    Args:
        backtest: What `jaxwwtp.backtest` returned.
        folder: Where to write. It is created if need be.
        overwrite: Whether to replace such files if they are already there. Otherwise that is an `InputError`.
    """
    summary, settings = backtest.summary, backtest_text(backtest.study)
    with mpl.rc_context({"font.size": 9}):
        figure = embedded(_error_figure(summary))
    page = render(
        "backtest.html",
        title=f"Backtest of {summary['plant']}",
        summary=summary,
        verdict=verdict(summary),
        errors=error_table(summary),
        figure=figure,
        forecasts=_forecast_chart(backtest.forecasts),
        settings=settings,
    )
    number, origins = pd.factorize(backtest.forecasts["origin"])
    table = backtest.forecasts.assign(origin=np.array([str(stamp(origin)) for origin in origins])[number])
    texts = [
        settings,
        layout_text(backtest.plant),
        table.to_csv(index=False, float_format="%.6g", lineterminator="\n"),
        page,
        json.dumps(summary, indent=2, allow_nan=False) + "\n",
    ]
    write_folder(Path(folder), dict(zip(BACKTEST_FILES, texts, strict=True)), overwrite=overwrite)


def verdict(summary: Mapping[str, Any]) -> list[str]:
    origins, ratio = summary["origins"], summary["ratio_to_best_rival"]
    future = "given as they really came" if summary["future"] == "given" else "forecast from the past"
    return [
        f"A forecast started at each of {origins['count']} hours, from {origins['first']} to {origins['last']}. "
        f"It saw the readings up to then. The future inflow and air were {future}.",
        f"The twin's error is {ratio['value']:.2f} of the best rival's (90 % interval: {ratio['low']:.2f} to "
        f"{ratio['high']:.2f}). Its 90 % band held {100 * summary['coverage']:.0f} % of the readings.",
        *([f"Left out of the twin: {', '.join(summary['left_out'])}."] if summary["left_out"] else []),
    ]


def error_table(summary: Mapping[str, Any]) -> list[list[str]]:
    """Root mean square errors with their intervals. The first row has the headings."""
    cases: dict[tuple[str, int], dict[str, Any]] = {}
    for row in summary["errors"]:
        cases.setdefault((row["signal"], row["horizon_hours"]), {})[row["model"]] = row
    return [["Error, g/m³", "Hours ahead", *_LABELS.values(), "In the twin's band", "Readings"]] + [
        [
            *(signal, str(hours)),
            *("{rmse:.2f} ({low:.2f} to {high:.2f})".format(**rows[model]) for model in _LABELS),
            *(f"{100 * rows[TWIN]['coverage']:.0f} %", str(rows[TWIN]["count"])),
        ]
        for (signal, hours), rows in cases.items()
    ]


def _error_figure(summary: Mapping[str, Any]) -> Figure:
    errors = pd.DataFrame(summary["errors"])
    figure, by_signal = Figure(figsize=(10, 3.2), layout="constrained"), errors.groupby("signal", sort=False)
    for panel, (signal, own) in zip(
        figure.subplots(1, len(by_signal), squeeze=False)[0], by_signal, strict=True
    ):
        for shift, (model, label) in enumerate(_LABELS.items()):
            rows = own[own["model"] == model]
            places = np.arange(len(rows)) + 0.14 * (shift - 1.5)
            panel.vlines(places, rows["low"], rows["high"], color=_COLOURS[model])
            panel.plot(places, rows["rmse"], "o", color=_COLOURS[model], label=label)
        panel.set_xticks(range(len(rows)), list(map(str, rows["horizon_hours"])))
        panel.set(title=signal, xlabel="Hours ahead", ylabel="Root mean square error, g/m³", ylim=(0, None))
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def _forecast_chart(forecasts: pd.DataFrame) -> Chart:
    drawn = np.unique(forecasts["horizon_hours"])[-_DRAWN_HORIZONS:]
    twin = forecasts[(forecasts["model"] == TWIN) & forecasts["horizon_hours"].isin(drawn)]
    is_dated, days = pd.api.types.is_datetime64_any_dtype(twin["origin"]), twin["origin"]
    if is_dated:
        days = (days.dt.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
    twin, panels = twin.assign(time=days + twin["horizon_hours"] / 24), []
    for (signal, hours), rows in twin.groupby(["signal", "horizon_hours"], sort=False):
        time, forecast, low, high, observed = (
            rows[["time", "forecast", "low", "high", "observed"]].to_numpy().T
        )
        curves = [
            Curve("Readings", "#1d2329", time, observed, dots=True),
            Curve("Twin, with its 90 % band", _COLOURS[TWIN], time, forecast, (low, high)),
        ]
        panels.append(Panel(f"{signal}, {hours} h ahead", "g/m³", curves))
    return Chart("The twin's forecasts and their bands, over the readings", panels, is_dated=is_dated)
