"""The benchmark's quality and cost indices."""

from collections.abc import Callable, Mapping

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp.arrays import SAMPLES_PER_DAY
from jaxwwtp.metrics import rates
from jaxwwtp.metrics.limits import Violation, percentile_95, violation
from jaxwwtp.metrics.window import Window, scored_samples, void_if_failed
from jaxwwtp.plant.balances import solids_inventory
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.trajectory import Trajectory, per_member

Rate = Callable[[Plant, Handles], Array]


class Evaluation(eqx.Module):
    """A run's scores, all NaN if it failed."""

    EQI: Array
    """Effluent quality index, kg pollution units/d."""
    IQI: Array
    """The same for the influent."""
    AE: Array
    """Aeration energy, kWh/d."""
    PE: Array
    """Pumping energy, kWh/d."""
    ME: Array
    """Mixing energy, kWh/d."""
    SP: Array
    """Sludge for disposal, wasted or accumulated, kg/d."""
    SP_total: Array
    """The same with the solids lost to the effluent."""
    EC: Array
    """External carbon, kg COD/d."""
    OCI: Array
    """Overall cost index."""
    cost_2002: dict[str, Array]
    """EQI, IQI, AE, PE and OCI in the older forms of the COST manual."""
    effluent_mean: dict[str, Array]
    """Flow-weighted, g/m³; `Q` is the time mean."""
    percentile_95: dict[str, Array]
    violations: dict[str, Violation]


def evaluate(result: Trajectory, *, window: Window | None = None) -> Evaluation:
    """Score a run, or each run of a batch, over `window`: by default the last 7 days, or all of a run under 14."""
    return _evaluate(result, *scored_samples(result.time.shape[-1], window))


def mean_rate(rate: Rate, run: Trajectory) -> Array:
    """Averaged over every step: samples alone would miss moves between them, and catch sensor noise."""
    return jnp.mean(rate(run.plant, {**run.plant.open_loop, **run.actions}))


@eqx.filter_jit
def _evaluate(result: Trajectory, start: int, stop: int) -> Evaluation:
    return per_member(lambda run: void_if_failed(_score(run.samples(start, stop)), run.ok), result)


def _score(run: Trajectory) -> Evaluation:
    plant, costs = run.plant, run.plant.costs
    influent, effluent = run.stream("influent"), run.stream("effluent")
    inventory = solids_inventory(plant, run.states)
    accumulated = (inventory[-1] - inventory[0]) / (len(inventory) / SAMPLES_PER_DAY)
    sludge = jnp.mean(run["underflow.TSS"] * run["Qw"]) / 1000 + accumulated
    mixing, carbon = mean_rate(rates.mixing_energy, run), mean_rate(rates.carbon_use, run)

    def indices(weights: Mapping[str, ArrayLike], aeration: Rate, pumping: Rate) -> dict[str, Array]:
        energy = {"AE": mean_rate(aeration, run), "PE": mean_rate(pumping, run)}
        return {
            "EQI": jnp.mean(rates.pollution(effluent, weights)),
            "IQI": jnp.mean(rates.pollution(influent, weights)),
            **energy,
            "OCI": energy["AE"]
            + energy["PE"]
            + mixing
            + costs.sludge_weight * sludge
            + costs.carbon_weight * carbon,
        }

    flow = effluent["Q"]
    flow_weighted = {name: jnp.mean(series * flow) / jnp.mean(flow) for name, series in effluent.items()}
    return Evaluation(
        **indices(costs.pollution_weights, rates.aeration_energy, rates.pumping_energy),
        ME=mixing,
        SP=sludge,
        SP_total=sludge + jnp.mean(effluent["TSS"] * flow) / 1000,
        EC=carbon,
        cost_2002=indices(rates.COST_2002_WEIGHTS, rates.aeration_energy_2002, rates.pumping_energy_2002),
        effluent_mean={**flow_weighted, "Q": jnp.mean(flow)},
        percentile_95={name: percentile_95(effluent[name]) for name in plant.limits},
        violations={name: violation(effluent[name], limit) for name, limit in plant.limits.items()},
    )
