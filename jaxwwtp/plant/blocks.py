"""Series of a finished run, worked out a block at a time, so that runs of any length and controller share the code."""

from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import SAMPLES_PER_DAY
from jaxwwtp._core.compiling import compiled_hastily
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.trajectory import Trajectory

_BLOCK = 7 * SAMPLES_PER_DAY


def in_blocks(function: Callable[..., Any], run: Trajectory, *others: Any) -> Any:
    """`function(run, *others)` as NumPy's arrays. Each sample of its results must depend on that sample alone."""

    def joined(*parts: Any) -> Any:
        return np.concatenate(parts) if eqx.is_array(parts[0]) else parts[0]

    return jax.tree.map(joined, *each_block(function, run, *others))


def each_block(function: Callable[..., Any], run: Trajectory, *others: Any) -> Iterator[Any]:
    """The same in consecutive pieces, for a caller that need not hold them all."""
    series, actions, usual = jax.device_get(
        ((run.time, run.states, run.inflows), run.actions, run.plant.open_loop)
    )
    count, steps = len(run.time), max((own.shape[1] for own in actions.values()), default=1)

    def block(start: int) -> Any:
        rows = np.minimum(np.arange(start, start + _BLOCK), count - 1)
        handles = [actions[name][rows] if name in actions else usual[name] for name in run.plant.handle_names]
        stacked = np.stack([np.broadcast_to(own, (_BLOCK, steps)) for own in handles])
        found = _of_block(function, run.plant, jax.tree.map(lambda own: own[rows], series), stacked, others)
        return jax.tree.map(lambda own: np.asarray(own)[: count - start] if eqx.is_array(own) else own, found)

    return map(block, range(0, count, _BLOCK))


@compiled_hastily
def _of_block(
    function: Callable[..., Any],
    plant: Plant,
    series: tuple[Array, Any, Any],
    handles: Float[Array | np.ndarray, "handle sample step"],
    others: tuple[Any, ...],
) -> Any:
    actions = dict(zip(plant.handle_names, jnp.unstack(handles), strict=True))
    return function(Trajectory(plant, *series, actions, jnp.array(True)), *others)
