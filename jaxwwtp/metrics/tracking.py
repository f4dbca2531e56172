"""The benchmark's indices for a control loop."""

from collections.abc import Mapping
from typing import Protocol

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp._core.arrays import SAMPLES_PER_DAY
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.pi import Loop
from jaxwwtp.metrics.window import Window, scored_samples, void_if_failed
from jaxwwtp.plant.plant import Plant


class ControlledRun(Protocol):
    """What this module needs of a simulation's result."""

    @property
    def plant(self) -> Plant: ...

    @property
    def ok(self) -> Array: ...

    @property
    def commands(self) -> Mapping[str, Array]: ...

    def __getitem__(self, name: str) -> Array: ...


class Tracking(eqx.Module):
    """The benchmark's indices for one control loop, as from `evaluate_loop`.

    The error is the set-point less the true concentration, not the reading. A move is the change in the command from
    one 15-minute sample to the next. Commands and moves are in the handle's unit.

    Attributes:
        IAE: The integral of the absolute error, in (g/m³)·d.
        ISE: The integral of the squared error, in (g/m³)²·d.
        max_abs_error: The largest absolute error, in g/m³.
        std_error: The standard deviation of the error, in g/m³.
        command_mean: The mean command.
        command_range: The highest command less the lowest.
        largest_rise: The largest upward move.
        move_std: The standard deviation of the absolute moves.
    """

    IAE: Array
    ISE: Array
    max_abs_error: Array
    std_error: Array
    command_mean: Array
    command_range: Array
    largest_rise: Array
    move_std: Array


def evaluate_loop(result: ControlledRun, loop: Loop, *, window: Window | None = None) -> Tracking:
    """Score how well one PI loop held its set-point, and how much it moved its handle to do so.

    Args:
        result: What `simulate` returned.
        loop: One of the `loops` of the controller that ran.
        window: The start and the end of the scored part in days, as for `evaluate`.

    Returns:
        The `Tracking` indices, which are NaN if the run failed.

    Raises:
        InputError: If the run's controller did not move that loop's handle.
    """
    if loop.handle not in result.commands:
        raise InputError(
            f"This run's controller did not move {loop.handle}. Pass a loop of the controller that ran."
        )
    signal = result[loop.signal]
    start, stop = scored_samples(signal.shape[-1], window, result.plant)
    error = loop.setpoint[..., None] - signal[..., start:stop]
    command = result.commands[loop.handle][..., start:stop]
    moves = jnp.diff(command)
    tracking = Tracking(
        IAE=jnp.abs(error).sum(-1) / SAMPLES_PER_DAY,
        ISE=jnp.square(error).sum(-1) / SAMPLES_PER_DAY,
        max_abs_error=jnp.abs(error).max(-1),
        std_error=error.std(-1),
        command_mean=command.mean(-1),
        command_range=jnp.ptp(command, axis=-1),
        largest_rise=moves.max(-1, initial=0),
        move_std=jnp.abs(moves).std(-1),
    )
    return void_if_failed(tracking, result.ok)
