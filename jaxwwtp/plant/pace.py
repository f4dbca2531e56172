"""How short the default solver's steps must be.

It damps the stiffness of the reactions itself. What limits its step is transport: the flushing of a small tank,
and settling through a thin layer. `Plant.pace` says how many times faster these are than in BSM1, on which the
solver's error is known, and the steps are divided to match.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxwwtp._core.arrays import is_concrete
from jaxwwtp._core.errors import InputError
from jaxwwtp.plant.checks import design_routing
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.routing import Routing

_STORM_FLOWS = 3.5
# BSM1 is accurate in steps of this length, so shorter ones need less dividing.
_ACCURATE_MINUTES = 2.0
_HEADROOM = 1.5
_HIGHEST_PACE = 500


def substeps(plant: Plant, step_minutes: float) -> int:
    return math.ceil(plant.pace * min(step_minutes / _ACCURATE_MINUTES, 1))


def with_safe_step(plant: Plant) -> Plant:
    """Make the default solver's steps short enough for a plant with small tanks or large flows.

    `simulate` does this itself. Under `jax.jit` it cannot, since the plant's numbers are not known there, and a run
    whose steps are too long fails with `Status.STEP_TOO_LONG`. Call this beforehand, on the smallest of the plants.

    Args:
        plant: The plant.

    Returns:
        The plant with at least the `pace` that it needs in a storm, at 3.5 times its design flow. Under `jax.jit` it is
            returned as it is.

    Raises:
        InputError: If it is flushed over 500 times faster than BSM1, which suggests a wrong unit.
    """
    if not is_concrete(plant):
        return plant
    sheet = plant.flowsheet
    with np.errstate(all="ignore"):
        paces = _paces(design_routing(plant, _STORM_FLOWS, (*sheet.internal_recycles, *sheet.returns)))
        needed = float(np.max([np.max(pace) for pace in paces]))
    # An impossible plant is explained elsewhere.
    if needed <= plant.pace or not math.isfinite(needed):
        return plant
    if needed > _HIGHEST_PACE:
        raise InputError(
            f"A tank or settler layer is flushed {needed:.0f} times faster than BSM1's, which would take as many "
            "times longer to simulate. Check that volumes are in m³ and flows in m³/d, or merge it with its neighbour."
        )
    return dataclasses.replace(plant, pace=math.ceil(needed))


def outpaced(routing: Routing, step_minutes: float) -> Array:
    """Whether the steps are too long to be trusted."""
    provided = substeps(routing.plant, step_minutes) * max(_ACCURATE_MINUTES / step_minutes, 1)
    return functools.reduce(jnp.maximum, map(jnp.max, _paces(routing))) > _HEADROOM * provided


def _paces(routing: Routing) -> Iterator[Array]:
    return (routing.call(node, "pace") for node in routing.sheet.nodes)
