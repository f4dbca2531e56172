"""From a controller's commands to what the plant receives."""

from collections.abc import Iterable

import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp._core.arrays import as_float, clip
from jaxwwtp._core.bundles import for_each
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.lags import follow_step
from jaxwwtp.plant.handles import Handle, Handles, normalise_shares
from jaxwwtp.plant.plant import Plant


def resting_actuators(plant: Plant, moved: Iterable[str], handles: Handles) -> dict[str, Array]:
    """The lag stages of the moved handles, at rest at the given values."""
    plant.check_handles(moved)
    lagged = {name: (plant.handles[name], handles[name]) for name in moved if plant.handles[name].lag_order}
    return for_each(lambda handle, value: jnp.full(handle.lag_order, value), lagged)


def actuate(
    plant: Plant, stages: dict[str, Array], commands: Handles, step_minutes: float
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The actuators' next stages, and the mean of what they deliver over the step."""
    for name, command in commands.items():
        if jnp.shape(command) != ():
            raise InputError(f"The command for {name} must be one number; got shape {jnp.shape(command)}.")

    def follow(handle: Handle, command: Array, lags: Array | None) -> tuple[Array | None, Array]:
        wanted = clip(command, handle.low, handle.high)
        return (
            (None, wanted) if lags is None else follow_step(lags, wanted, step_minutes / handle.lag_minutes)
        )

    moved = for_each(follow, {n: (plant.handles[n], as_float(commands[n]), stages.get(n)) for n in commands})
    delivered = {name: plant.handles[name].value for name in plant.flowsheet.with_whole_splits(commands)}
    delivered |= {name: mean for name, (_, mean) in moved.items()}
    after = {name: lags for name, (lags, _) in moved.items() if lags is not None}
    return after, normalise_shares(delivered, plant.flowsheet.splits)
