"""A result's signals as a Matplotlib figure of the user's, which they can go on to change."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jaxwwtp._core.errors import InputError
from jaxwwtp.plant.plant import Plant
from jaxwwtp.report.charts import LIMIT_COLOUR
from jaxwwtp.report.series import unit_of
from jaxwwtp.report.views.frames import of_result
from jaxwwtp.sim.result import Result

_MOST_USUAL_HANDLES = 3


def plot_result(
    result: Result, signals: Sequence[str], axes: Sequence[Axes] | Axes | None, label: str | None
) -> np.ndarray:
    import matplotlib.pyplot as plt

    if axes is not None:
        axes = list(np.ravel(np.asarray(axes, object)))
        signals = signals or [str(panel.get_label()) for panel in axes if panel.get_label()]
    names = list(signals or _usual_signals(result))
    frame = of_result(result, names)
    if axes is None:
        size = 9, 0.7 + 1.4 * len(names)
        axes = list(
            plt.subplots(len(names), sharex=True, squeeze=False, figsize=size, layout="constrained")[1][:, 0]
        )
    if len(axes) != len(names):
        raise InputError(f"There are {len(axes)} axes for {len(names)} signals. Give one for each.")
    for panel, name in zip(axes, names, strict=True):
        members = frame[name].to_numpy().reshape(-1, result.time.shape[-1])
        time = frame.index.get_level_values("time").to_numpy().reshape(members.shape)
        style = {"linewidth": 1.1, "alpha": max(len(members) ** -0.5, 0.15)}
        (first,) = panel.plot(time[0], members[0], label=label, **style)
        panel.plot(time[1:].T, members[1:].T, color=first.get_color(), **style)
        if panel.get_label() != name:
            _frame(panel, name, result.plant)
    axes[-1].set_xlabel("Day")
    axes[0].figure.align_ylabels(axes)
    if label:
        axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    return np.array(axes, object)


def _usual_signals(result: Result) -> list[str]:
    plant = result.plant
    effluent = [f"effluent.{name}" for name in [*plant.kinetics.roles("ammonium"), "TN", "TSS"]]
    moved = [name for name in plant.handle_names if name in result.actions and "_share" not in name]
    moved.sort(
        key=lambda name: -float(result.actions[name].std() / (result.plant.handles[name].high.max() + 1e-9))
    )
    return ["influent.Q", *effluent, *sorted(moved[:_MOST_USUAL_HANDLES], key=plant.handle_names.index)]


def _frame(panel: Axes, name: str, plant: Plant) -> None:
    """Its label tells a later call what the panel shows."""
    panel.set(label=name, ylabel=f"{name}\n{unit_of(name)}".strip(), xmargin=0)
    panel.spines[["top", "right"]].set_visible(False)
    place, _, variable = name.partition(".")
    if place == "effluent" and variable in plant.limits:
        panel.axhline(float(plant.limits[variable].min()), color=LIMIT_COLOUR, linestyle="--", linewidth=1)
