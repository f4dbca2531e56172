"""Projected Adam that never returns a worse plan than it was given."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array

from jaxwwtp.arrays import select
from jaxwwtp.mpc.space import Plan

Cost = Callable[[Plan], tuple[Array, Array]]
"""From a plan to its cost, and whether the prediction behind that cost is sound."""

# The gradient leaps a thousandfold where a limit is crossed. Unless it is normalised, one such leap fills
# Adam's memory, which is short because the iterations are few.
ADAM = optax.chain(optax.normalize_by_update_norm(), optax.scale_by_adam(b1=0.6, b2=0.9))
# As shares of a handle's range.
_FIRST_STEP, _LAST_STEP = 0.1, 0.01


def descend(
    cost: Cost, project: Callable[[Plan], Plan], start: Plan, iterations: Array
) -> tuple[Plan, Array]:
    """The best sound plan among the iterates, and its cost, which is infinite if there was none."""

    def iterate(
        count: Array, carry: tuple[Plan, Any, tuple[Plan, Array]]
    ) -> tuple[Plan, Any, tuple[Plan, Array]]:
        plan, moments, best = carry
        (value, sound), gradient = jax.value_and_grad(cost, has_aux=True)(plan)
        # An optimiser finds a solver's instability, and the absurdly low costs that come with it.
        sound &= jnp.isfinite(value) & jnp.isfinite(gradient).all()
        best = select(sound & (value < best[1]), (plan, value), best)
        direction, next_moments = ADAM.update(gradient, moments)
        step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (count / iterations)
        retreat = (plan + best[0]) / 2, moments
        return *select(sound, (project(plan - step * direction), next_moments), retreat), best

    unsolved = start, jnp.full((), jnp.inf, start.dtype)
    return jax.lax.fori_loop(0, iterations, iterate, (start, ADAM.init(start), unsolved))[2]
