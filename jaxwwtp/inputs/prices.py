"""Electricity prices as arrays."""

import math
from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp.arrays import as_float, is_concrete
from jaxwwtp.errors import InputError

# Under a second. An instant that rounding puts just before a change of price belongs after it.
_SLACK_DAYS = 1e-5
# EUR/MWh from each hour of the day on: night, morning peak, day, evening peak, late evening.
_TARIFF = {0: 60.0, 6: 130.0, 10: 90.0, 17: 180.0, 21: 80.0}


class Prices(eqx.Module):
    """Prices per MWh, each of which holds from its time until the next."""

    time: Float[Array, " row"]
    """Days since the start of the run, rising from 0."""
    price: Float[Array, " row"]
    end: Array
    """The day until which the last price holds."""
    currency: str = eqx.field(static=True)

    def __init__(
        self,
        time: ArrayLike | Sequence[float],
        price: ArrayLike | Sequence[float],
        end: ArrayLike | None = None,
        currency: str = "EUR",
    ) -> None:
        """`end` defaults to one step past the last time."""
        self.time, self.price, self.currency = as_float(time), as_float(price), currency
        if self.time.ndim != 1 or self.price.shape != self.time.shape or not len(self.time):
            raise InputError(
                f"Prices need one price for each time; got shapes {self.price.shape} and {self.time.shape}."
            )
        if end is None and len(self.time) < 2:
            raise InputError("A single price needs an end: pass end=14 for a fortnight.")
        self.end = 2 * self.time[-1] - self.time[-2] if end is None else as_float(end)
        if is_concrete((self.time, self.end)):
            edges = np.append(self.time, self.end)
            if edges[0] != 0 or not (np.diff(edges) > 0).all():
                raise InputError("Price times must start at 0 days and rise, and end must follow the last.")

    def at(self, time: ArrayLike) -> Array:
        """At times in days. Past `end` it is the last, so that a planner's horizon may overhang."""
        row = jnp.searchsorted(self.time, time + _SLACK_DAYS, side="right") - 1
        return self.price[jnp.maximum(row, 0)]

    def covers(self, time: ArrayLike) -> Array:
        """Whether prices are known up to a time in days."""
        return jnp.less_equal(time, self.end + _SLACK_DAYS)


def synthetic_tariff(days: float) -> Prices:
    """A made-up time-of-use tariff in EUR/MWh, hour by hour from midnight, the same every day."""
    if not 0 < days < math.inf:
        raise InputError(f"A tariff needs a positive number of days; got {days}.")
    hours = np.arange(24 * math.ceil(days))
    period = np.searchsorted(list(_TARIFF), hours % 24, side="right") - 1
    return Prices(hours / 24, np.array(list(_TARIFF.values()))[period])
