"""Handles that follow a timetable."""

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp._core.arrays import as_float, is_concrete
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.plant.handles import Handles


class Schedule(Controller):
    """A controller that moves handles by a timetable, without reading any sensor.

    Each value holds from its time until the next, and the last one holds for good. Use it to replay recorded actions,
    or to differentiate a run with respect to its controls.

    Args:
        time: The days at which the values change. They must start at 0 and rise.
        values: For each handle that moves, one value for each time: KLa in 1/d, flows in m³/d. The other handles stay
            at their open-loop values.

    Raises:
        InputError: If the times do not start at 0 and rise, or a handle lacks a value for one of them.

    Examples:
        More air in tank 5 from day 7 on:

        >>> schedule = ww.Schedule([0, 7], {"KLa5": [84, 160]})
        >>> result = ww.simulate(ww.bsm1(), ww.synthetic_influent("dry"), controller=schedule)
        >>> round(float(result["KLa5"][0])), round(float(result["KLa5"][-1]))
        (84, 160)
    """

    time: Float[Array, " row"]
    values: dict[str, Float[Array, " row"]]

    def __init__(
        self, time: ArrayLike | Sequence[float], values: Mapping[str, ArrayLike | Sequence[float]]
    ) -> None:
        self.time = as_float(time)
        self.values = {name: as_float(series) for name, series in values.items()}
        if self.time.ndim != 1 or not self.time.size:
            raise InputError(f"A schedule's time must be a series of days; got shape {self.time.shape}.")
        for name, series in self.values.items():
            if series.shape != self.time.shape:
                raise InputError(
                    f"The schedule of {name} has shape {series.shape} but time has {self.time.shape}. "
                    "Give one value for each time."
                )
        if is_concrete(self.time) and not (self.time[0] <= 0 and np.all(np.diff(self.time) > 0)):
            raise InputError("A schedule's time must start at 0 days and rise. Sort it and add a first row.")

    def step(self, memory: None, observation: Observation) -> tuple[Handles, None]:
        # Looking up the middle of the step keeps rounded times from shifting a change by a step.
        row = jnp.searchsorted(self.time, observation.time + observation.step_days / 2, side="right") - 1
        return {name: series[row] for name, series in self.values.items()}, memory
