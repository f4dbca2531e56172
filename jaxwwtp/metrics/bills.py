"""What a run's electricity costs."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp.arrays import SAMPLES_PER_DAY, is_concrete
from jaxwwtp.errors import InputError
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.metrics import rates
from jaxwwtp.metrics.window import Window, scored_samples, void_if_failed
from jaxwwtp.plant.trajectory import Trajectory, per_member

KWH_PER_MWH = 1000
# The resolution at which prices are sampled when no handle moves.
_STEPS_PER_SAMPLE = 15


class Bills(eqx.Module):
    """Per day, in the currency of the prices. NaN if the run failed or outlasts the prices."""

    aeration_cost: Array
    energy_cost: Array
    """Aeration, pumping and mixing."""


def evaluate_bills(result: Trajectory, prices: Prices, *, window: Window | None = None) -> Bills:
    """Price a run, or each run of a batch, step by step, over the same `window` as `evaluate`.

    Prices are looked up at `result.time`, so a continued run goes on in the same price series.
    """
    start, stop = scored_samples(result.time.shape[-1], window)
    if is_concrete((result.time, prices.end)):
        last = float(result.time[..., stop - 1].max()) + 1 / SAMPLES_PER_DAY
        covered = prices.covers(last)
        if is_concrete(covered) and not covered:
            raise InputError(
                f"The prices end at day {float(prices.end):g}, but the run is scored until day {last:g}. "
                "Give longer prices or an earlier window."
            )
    return _evaluate(result, prices, start, stop)


@eqx.filter_jit
def _evaluate(result: Trajectory, prices: Prices, start: int, stop: int) -> Bills:
    return per_member(lambda run: _bills(run.samples(start, stop), prices), result)


def _bills(run: Trajectory, prices: Prices) -> Bills:
    plant, handles = run.plant, {**run.plant.open_loop, **run.actions}
    steps = max((series.shape[-1] for series in run.actions.values()), default=_STEPS_PER_SAMPLE)
    middles = run.time[:, None] + (jnp.arange(steps) + 0.5) / (steps * SAMPLES_PER_DAY)
    per_kwh = prices.at(middles) / KWH_PER_MWH
    aeration = rates.aeration_energy(plant, handles)
    energy = aeration + rates.pumping_energy(plant, handles) + rates.mixing_energy(plant, handles)
    bills = Bills(aeration_cost=jnp.mean(aeration * per_kwh), energy_cost=jnp.mean(energy * per_kwh))
    return void_if_failed(bills, run.ok & prices.covers(middles[-1, -1]))
