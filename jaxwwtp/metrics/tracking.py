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
    """Errors are of the true concentration; moves are of the command, from one sample to the next."""

    IAE: Array
    ISE: Array
    max_abs_error: Array
    std_error: Array
    command_mean: Array
    command_range: Array
    largest_rise: Array
    move_std: Array
    """Of the absolute moves."""


def evaluate_loop(result: ControlledRun, loop: Loop, *, window: Window | None = None) -> Tracking:
    """How well one loop held its set-point, over the same window as `evaluate`."""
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
