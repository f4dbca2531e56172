"""The files of a training."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxwwtp.files.atomic import write_folder
from jaxwwtp.files.rules import RULES_CSV, RULES_ST, rules_csv, rules_structured_text
from jaxwwtp.report.charts import OTHER_COLOUR, OWN_COLOUR
from jaxwwtp.report.html import embedded, render
from jaxwwtp.report.tables import as_csv
from jaxwwtp.study.policies import POLICY
from jaxwwtp.study.scenarios.scenario_file import scenario_text
from jaxwwtp.study.trainings.training import Training

TRAINING_FILES = ("training.toml", "curve.csv", "report.html", RULES_CSV, RULES_ST, POLICY)


def save_training(training: Training, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a training's folder, as `jaxwwtp train` does. `load_policy` reads it.

    It gets `training.toml`, `curve.csv`, `report.html` and `policy.json`, and a rule table also as CSV and as
    Structured Text. The policy is written last, so a folder that has one is whole.

    Args:
        training: What `jaxwwtp.train` returned.
        folder: Where to write. It is created if need be.
        overwrite: Whether to replace such files if they are already there. Otherwise that is an `InputError`.
    """
    learned, settings = training.learned, scenario_text(training.settings)
    figures = {"Learning curve": _curve_figure(training.curve)}
    texts = {"training.toml": settings, "curve.csv": as_csv(training.curve)}
    if learned["kind"] == "rules":
        texts |= {RULES_CSV: rules_csv(learned), RULES_ST: rules_structured_text(learned)}
        figures["The rules"] = _rules_figure(learned)
    if learned["kind"] == "linear-mpc":
        figures["Sensitivities and their weights"] = _sensitivity_figure(**learned["sensitivities"])
    texts["report.html"] = render(
        "training.html",
        title=f"Training by {training.settings.method} on {training.settings.plant.title}",
        summary=training_summary(training),
        figures={heading: embedded(figure) for heading, figure in figures.items()},
        settings=settings,
    )
    write_folder(
        Path(folder), {**texts, POLICY: json.dumps(learned, allow_nan=False) + "\n"}, overwrite=overwrite
    )


def training_summary(training: Training) -> dict[str, Any]:
    curve, learned = training.curve, training.learned
    tuned = {
        f"{name} of {loop['signal']}": loop[name]
        for loop in learned.get("loops", [])
        for name in ["setpoint", "gain", "integral_time"]
    }
    totals = {name: float(curve[name][-1]) for name in ["round", "seconds", "days"] if name in curve}
    last_tenth = curve["cost"][-max(1, len(curve["cost"]) // 10) :]
    scores = {"cost": float(np.nanmean(last_tenth)), **learned.get("scores", {}), **tuned}
    return {
        "format": learned["format"],
        "status": "ok",
        "method": training.settings.method,
        **totals,
        "scores": scores,
    }


def _curve_figure(curve: Mapping[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panel, rounds, cost = figure.subplots(), curve["round"], curve["cost"]
    width = max(1, len(cost) // 20)
    if width > 1:
        panel.plot(rounds, cost, color=OWN_COLOUR, alpha=0.25, linewidth=0.8)
    panel.plot(
        rounds[width - 1 :],
        np.convolve(cost, np.full(width, 1 / width), "valid"),
        color=OWN_COLOUR,
        marker="." * (len(cost) < 20),
    )
    panel.set(xlabel="Round", ylabel="Cost" if width == 1 else f"Cost, and its mean over {width} rounds")
    return figure


def _rules_figure(rules: Mapping[str, Any]) -> Figure:
    (row_name, rows), (column_name, columns) = sorted(rules["edges"].items())
    setpoints, seen = (np.reshape(rules[name], (len(rows) + 1, -1)).T for name in ["setpoints", "seen"])
    figure = Figure(figsize=(9, 4), layout="constrained")
    panel = figure.subplots()
    panel.pcolormesh(
        np.where(seen, setpoints, np.nan),
        cmap="Blues",
        vmin=0,
        vmax=1.6 * setpoints.max(),
        edgecolors="white",
    )
    for (row, column), value in np.ndenumerate(setpoints):
        panel.text(
            column + 0.5,
            row + 0.5,
            f"{value:g}",
            ha="center",
            va="center",
            color="black" if seen[row, column] else "#999999",
        )
    panel.set_xticks(range(1, len(rows) + 1), [f"{edge:g}" for edge in rows])
    panel.set_yticks(range(1, len(columns) + 1), [f"{edge:g}" for edge in columns])
    panel.set(
        xlabel=f"{row_name}, g/m³",
        ylabel=f"{column_name}, g/m³",
        title="Oxygen set-point, g/m³. Grey states were too seldom seen",
    )
    return figure


def _sensitivity_figure(frequencies: list[float], curves: Mapping[str, Mapping[str, list[float]]]) -> Figure:
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    panels = figure.subplots(2, len(curves), sharex=True, squeeze=False)
    for column, (disturbance, own) in enumerate(curves.items()):
        for panel, (found, bound) in zip(
            panels[:, column], [("S Rd", "1 / Wp"), ("s M", "1 / Wesf")], strict=True
        ):
            panel.loglog(frequencies, own[found], color=OWN_COLOUR, label=found)
            panel.loglog(frequencies, own[bound], color=OTHER_COLOUR, linestyle="--", label=bound)
            panel.legend(frameon=False)
        panels[0, column].set_title(disturbance)
        panels[1, column].set_xlabel("Frequency, rad/d")
    return figure
