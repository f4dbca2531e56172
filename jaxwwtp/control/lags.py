"""Equal first-order lags in series, advanced exactly: they are too stiff for one-minute steps."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


def advance_lags(stages: Float[Array, " order"], start: Array, end: Array, span: Array) -> Array:
    """The stages after `span` time constants, while the input goes linearly from `start` to `end`."""
    order = len(stages)
    # On a ramp, each stage settles one time constant behind the stage before it.
    behind = np.arange(1, order + 1) * ((end - start) / span)
    deviation = stages - (start - behind)
    decayed = sum(
        jnp.exp(-span) * span**shift / math.factorial(shift) * jnp.pad(deviation[: order - shift], (shift, 0))
        for shift in range(order)
    )
    return end - behind + decayed


def follow_step(stages: Float[Array, " order"], command: Array, span: Array) -> tuple[Array, Array]:
    """The stages after `span` time constants of a held command, and the mean output meanwhile."""
    after = advance_lags(stages, command, command, span)
    # What went in and did not come out is stored in the stages.
    return after, command - (after - stages).sum() / span
