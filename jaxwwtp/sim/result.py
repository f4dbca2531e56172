"""What a simulation returns."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import MINUTES_PER_DAY, SAMPLES_PER_DAY, float_leaves
from jaxwwtp._core.showing import DataFrame, Shown, views
from jaxwwtp.control.interface import Information
from jaxwwtp.control.sensors import SensorState
from jaxwwtp.plant.plant import Plant, PlantState
from jaxwwtp.plant.trajectory import Trajectory
from jaxwwtp.sim.status import Status, raise_failure


class Running(eqx.Module):
    """The state of a controller at work, with its sensors and actuators."""

    memory: Any
    sensors: dict[str, SensorState]
    actuators: dict[str, Array]


class Checkpoint(eqx.Module):
    """All that is needed to go on from an instant: pass it to `simulate` as `state`."""

    state: PlantState
    handles: dict[str, Array]
    minute: Array = eqx.field(default_factory=lambda: jnp.int32(0))
    running: Running | None = None

    @property
    def time(self) -> Array:
        """Days."""
        return self.minute / MINUTES_PER_DAY

    def rewound(self) -> "Checkpoint":
        """The same, with influent and noise starting again at day 0."""
        return dataclasses.replace(self, minute=jnp.zeros_like(self.minute))

    def handed_over(self) -> "Checkpoint":
        """The same, for another controller to take over."""
        return dataclasses.replace(self, running=None)


def as_checkpoint(start: PlantState | Checkpoint, plant: Plant) -> Checkpoint:
    """A bare state stands for the plant at day 0, with its handles in open loop."""
    return start if isinstance(start, Checkpoint) else Checkpoint(float_leaves(start), plant.open_loop)


class Result(Trajectory, Shown):
    """A run's samples, from its start up to but not including its end, and its status."""

    commands: dict[str, Float[Array, " sample"]]
    """What the controller asked for at each sample, ahead of the actuators."""
    measurements: dict[str, Float[Array, " sample"]]
    """What its sensors read."""
    log: dict[str, Float[Array, " sample"]]
    """What it noted, such as its set-points."""
    end: Checkpoint
    status: Array
    """A `Status` code."""
    failed_at: Array
    """The day on which the 15 minutes with the failure begin; NaN if there is none."""
    information: Information = eqx.field(static=True)

    @property
    def state(self) -> PlantState:
        """The plant at the end of the run."""
        return self.end.state

    def to_frame(self, signals: Iterable[str] | None = None) -> DataFrame:
        """The run as a pandas data frame, with a row every 15 minutes.

        Args:
            signals: The columns, such as `["effluent.TN", "KLa5"]`. By default they are those of a run's
                `trajectory.csv`, and the mean of each manipulated variable over the 15 minutes.

        Returns:
            A frame whose index is the `time` in days. The result of a batch has `member` and `time`. After a failure
                the values are NaN.
        """
        return views().frames.of_result(self, signals)

    def plot(self, *signals: str, axes: Any = None, label: str | None = None) -> np.ndarray:
        """Plot signals over time with Matplotlib, one panel for each. Effluent limits are dashed lines.

        To compare two runs, write `axes = first.plot(label="PI")` and then `second.plot(axes=axes, label="MPC")`.

        Args:
            *signals: Such as `"tank5.S_O"`. By default they are the inflow, the effluent's ammonium, nitrogen and
                solids, and the three manipulated variables that moved most.
            axes: Where to draw, one for each signal. Those from an earlier call bring their signals with them.
            label: This run's name in the legend.

        Returns:
            The array of Matplotlib's axes.
        """
        return views().plot_result(self, signals, axes, label)

    def check(self) -> None:
        """Raise, with the cause and a remedy, if the run (or any member of a batch) failed."""
        if self.status.ndim:
            for member in jnp.argwhere(~self.ok)[:1]:
                jax.tree.map(lambda leaf, at=tuple(member): leaf[at], self).check()
        elif self.status != Status.OK:
            after = round(float(self.failed_at - self.time[0]) * SAMPLES_PER_DAY) + 1
            state = jax.tree.map(lambda s: s[after], self.states) if after < len(self.time) else self.state
            raise_failure(Status(int(self.status)), float(self.failed_at), self.plant, state)


def join(parts: Sequence[Result]) -> Result:
    """One result from consecutive runs, each started from the `end` of the one before."""
    verdict = next((part for part in parts if not part.ok), parts[-1])
    series = {
        name: jax.tree.map(_concatenate, *(getattr(part, name) for part in parts))
        for name in ["time", "states", "inflows", "actions", "commands", "measurements", "log"]
    }
    return dataclasses.replace(verdict, end=parts[-1].end, **series)


def _concatenate(*pieces: Array) -> Array:
    # JAX's own would be compiled anew for each shape and number of pieces.
    return jax.device_put(np.concatenate(pieces))
