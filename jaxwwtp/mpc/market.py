"""Money as the planner sees it: in kWh at the typical price, so that no weight depends on the currency."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxwwtp.inputs.prices import Prices
from jaxwwtp.metrics.bills import DAYS_PER_MONTH, KWH_PER_MWH, Tariff

# Per MWh. It keeps a day of free electricity from dividing by zero.
_LOWEST_LEVEL = 1e-3


class Quote(eqx.Module):
    """What things cost over one horizon, in kWh at the typical price."""

    electricity: Float[Array, " sample"]
    """One kWh during each sample."""
    peak: Array
    """One more kW of peak demand, per day."""
    peak_so_far: Array
    """The kW that are already paid for."""
    taxes: dict[str, Array]
    """One kg of each taxed variable in the effluent."""


class Market(eqx.Module):
    prices: Prices
    tariff: Tariff

    def quote(self, now: Array, times: Array, peak_so_far: Array) -> Quote:
        """From the prices that are published at `now`. The typical price is their mean size."""
        fee = self.tariff.fee_per_mwh
        level = jnp.maximum(self.prices.level(now) + fee, _LOWEST_LEVEL)
        kwh_per_coin = KWH_PER_MWH / level
        return Quote(
            electricity=(self.prices.expected(times, now) + fee) / level,
            peak=self.tariff.peak_per_kw_month / DAYS_PER_MONTH * kwh_per_coin,
            peak_so_far=peak_so_far,
            taxes={name: rate * kwh_per_coin for name, rate in self.tariff.taxes.items()},
        )
