"""What can be moved in a plant, and what it is called."""

import functools
from collections.abc import Iterable, Mapping, Sequence

import equinox as eqx
from jaxtyping import Array

from jaxwwtp._core.arrays import Parameter, parameter

Handles = Mapping[str, Array]
"""Values by handle name: KLa in 1/d, flows in m³/d, shares from 0 to 1."""


class Handle(eqx.Module):
    """A manipulated variable of a plant: its open-loop value, its range and the lag of its actuator.

    The first three are in the variable's own unit: 1/d for KLa, m³/d for a flow, and 0 to 1 for a share of a flow.

    Attributes:
        value: What it is while no controller moves it.
        low: The lowest value that it can take.
        high: The highest value that it can take.
        lag_minutes: The time constant of each of the actuator's first-order lags, in minutes.
        lag_order: How many such lags are in series. With 0, a command acts at once.
    """

    value: Parameter = parameter()
    low: Parameter = parameter()
    high: Parameter = parameter()
    lag_minutes: Parameter = parameter(0.0)
    lag_order: int = eqx.field(static=True, default=0)


@functools.cache
def per_tank(prefix: str, tanks: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{tank}" for tank in range(1, tanks + 1))


def normalise_shares(handles: Handles, splits: Iterable[Sequence[str]]) -> dict[str, Array]:
    """Scale the shares of each split, where present, to a sum of one."""
    scaled = dict(handles)
    for group in splits:
        if group[0] in handles:
            total = sum(handles[name] for name in group)
            scaled.update({name: handles[name] / total for name in group})
    return scaled
