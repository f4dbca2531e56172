"""The folder of `advise`."""

import json
from datetime import timedelta
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from jaxwwtp._core.arrays import SAMPLE_MINUTES
from jaxwwtp.files.atomic import write_folder
from jaxwwtp.report.charts import LIMIT_COLOUR, OWN_COLOUR
from jaxwwtp.report.digest import start_label
from jaxwwtp.report.html import embedded, render
from jaxwwtp.report.series import unit_of
from jaxwwtp.report.tables import as_csv
from jaxwwtp.study.advice.advising import Consultation
from jaxwwtp.twin import Advice

STATE_FILE = "twin-state.npz"
ADVICE_FILES = ("schedule.csv", "report.html", "advice.json")


def save_advice(consultation: Consultation, folder: Path) -> None:
    """The state comes first: advice can be made again from it."""
    advice, summary = consultation.advice, consultation.summary
    with mpl.rc_context({"font.size": 9}):
        figure = embedded(_figure(advice, summary["limits"]))
    page = render("advice.html", title=f"Advice from {start_label(advice)}", figure=figure, summary=summary)
    texts = [_schedule(advice), page, json.dumps(summary, indent=2, allow_nan=False) + "\n"]
    consultation.twin.save(folder / STATE_FILE)
    write_folder(folder, dict(zip(ADVICE_FILES, texts, strict=True)), overwrite=True)


def _schedule(advice: Advice) -> str:
    bands = {
        f"effluent.{name}{suffix}": series[name]
        for name in advice.effluent
        for suffix, series in [("", advice.effluent), (".low", advice.low), (".high", advice.high)]
    }
    if advice.start is None:
        return as_csv({"time": advice.time, **advice.actions, **bands})
    stamps = [advice.start + timedelta(minutes=SAMPLE_MINUTES * row) for row in range(len(advice.time))]
    firsts = ["time", *(stamp.isoformat() for stamp in stamps)]
    lines = as_csv({**advice.actions, **bands}).splitlines()
    return "".join(f"{first},{line}\n" for first, line in zip(firsts, lines, strict=True))


def _figure(advice: Advice, limits: dict[str, float]) -> Figure:
    edges = np.arange(len(advice.time) + 1) * SAMPLE_MINUTES / 60
    figure = Figure(figsize=(10, 0.9 * max(len(advice.actions), len(limits)) + 0.8), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False)[0]
    planned = left.subplots(len(advice.actions), sharex=True, squeeze=False)[:, 0]
    predicted = right.subplots(len(limits), sharex=True, squeeze=False)[:, 0]
    for panel, (name, series) in zip(planned, advice.actions.items(), strict=True):
        panel.stairs(series, edges, baseline=None, color=OWN_COLOUR, linewidth=1.3)
        highest = series.max() or 1
        panel.set(
            ylabel=name.replace("+", "\n") + f"\n{unit_of(name)}", ylim=(-0.05 * highest, 1.1 * highest)
        )
    for panel, (name, limit) in zip(predicted, limits.items(), strict=True):
        panel.fill_between(
            edges[1:], advice.low[name], advice.high[name], color=OWN_COLOUR, alpha=0.2, linewidth=0
        )
        panel.plot(edges[1:], advice.effluent[name], color=OWN_COLOUR)
        panel.axhline(limit, color=LIMIT_COLOUR, linestyle="--", linewidth=1)
        panel.set(ylabel=f"{name}\ng/m³", ylim=(0, 1.1 * max(limit, advice.high[name].max())))
    for side, panels, title in [(left, planned, "Schedule"), (right, predicted, "Predicted effluent")]:
        side.suptitle(title)
        side.align_ylabels()
        panels[-1].set(xlabel="Hours ahead", xlim=(0, edges[-1]))
        for panel in panels:
            panel.spines[["top", "right"]].set_visible(False)
    return figure
