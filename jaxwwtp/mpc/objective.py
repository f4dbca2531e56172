"""What a plan costs: a weighted sum of named terms, each per day."""

from collections.abc import Callable, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp.arrays import as_float, is_concrete
from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.metrics import rates
from jaxwwtp.metrics.indices import mean_rate
from jaxwwtp.mpc.prediction import Prediction
from jaxwwtp.plant.balances import solids_inventory

Term = Callable[[Prediction], Array]

# The mixers switch at a threshold; spread over this much KLa, in 1/d, the planner can see it coming.
_MIXER_BLUR = 10.0
# How far under a limit its penalty begins, as a share of it. The planner's long steps err most on solids.
_MARGIN, _MARGINS = 0.04, {"TSS": 0.08}
# The range over which the penalty's corner is rounded off, likewise.
_ROUNDING = 0.005


def effluent_quality(prediction: Prediction) -> Array:
    return jnp.mean(rates.pollution(prediction.stream("effluent"), prediction.plant.costs.pollution_weights))


def aeration(prediction: Prediction) -> Array:
    return mean_rate(rates.aeration_energy, prediction)


def pumping(prediction: Prediction) -> Array:
    return mean_rate(rates.pumping_energy, prediction)


def mixing(prediction: Prediction) -> Array:
    return mean_rate(lambda plant, handles: rates.mixing_energy(plant, handles, blur=_MIXER_BLUR), prediction)


def sludge(prediction: Prediction) -> Array:
    """Sludge that is kept counts like sludge that is wasted, so that putting off its disposal gains nothing."""
    plant = prediction.plant
    kept = solids_inventory(plant, prediction.end) - solids_inventory(plant, prediction.start)
    # By the trapezoid rule: the planner would learn to waste just when a cruder one undercounts.
    floor = jnp.append(prediction.start.settler_solids[-1], prediction["underflow.TSS"])
    wasted = jnp.mean((floor[:-1] + floor[1:]) / 2 * prediction["Qw"]) / 1000
    return plant.costs.sludge_weight * (wasted + kept / prediction.days)


def carbon(prediction: Prediction) -> Array:
    return prediction.plant.costs.carbon_weight * mean_rate(rates.carbon_use, prediction)


def limits(prediction: Prediction) -> Array:
    """The mean excess over each limit, as a share of it. Being linear, this penalty is exact if steep enough."""
    effluent = prediction.stream("effluent")
    excess = [
        effluent[name] / limit - (1 - _MARGINS.get(name, _MARGIN))
        for name, limit in prediction.plant.limits.items()
    ]
    return _ROUNDING * jax.nn.softplus(jnp.stack(excess) / _ROUNDING).sum(0).mean()


def moves(prediction: Prediction) -> Array:
    """Squared moves per day, each as a share of its handle's range."""
    total = jnp.zeros(())
    for name, previous in prediction.previous.items():
        handle = prediction.plant.handles[name]
        total += jnp.sum((jnp.diff(prediction[name], prepend=previous) / (handle.high - handle.low)) ** 2)
    return total / prediction.days


TERMS: dict[str, Term] = {
    "EQI": effluent_quality,
    "AE": aeration,
    "PE": pumping,
    "ME": mixing,
    "SP": sludge,
    "EC": carbon,
    "limits": limits,
    "moves": moves,
}
DEFAULT_WEIGHTS = {
    "EQI": 0.7,
    "AE": 1.0,
    "PE": 1.0,
    "ME": 1.0,
    "SP": 1.0,
    "EC": 1.0,
    "limits": 1e6,
    "moves": 100.0,
}


class Objective(eqx.Module):
    """With AE, PE, ME, SP and EC all at weight 1, those five add up to the OCI."""

    weights: dict[str, Array]
    terms: tuple[tuple[str, Term], ...] = eqx.field(static=True)

    def __init__(
        self, weights: Mapping[str, ArrayLike] | None = None, terms: Mapping[str, Term] | None = None
    ) -> None:
        """`weights` replace the defaults. `terms` add to the built-in ones, or replace them; their weight is 1."""
        self.terms = tuple({**TERMS, **(terms or {})}.items())
        chosen = {**dict.fromkeys(terms or {}, 1.0), **DEFAULT_WEIGHTS, **(weights or {})}
        self.weights = {name: as_float(weight) for name, weight in chosen.items()}
        for name, weight in self.weights.items():
            if name not in dict(self.terms):
                raise unknown_name("objective term", name, dict(self.terms))
            if weight.shape or (is_concrete(weight) and not 0 <= float(weight) < jnp.inf):
                raise InputError(f"The weight of {name} must be one finite number, at least 0; got {weight}.")

    def weighted_terms(self, prediction: Prediction) -> dict[str, Array]:
        return {name: self.weights[name] * term(prediction) for name, term in self.terms}

    def __call__(self, prediction: Prediction) -> Array:
        return sum(self.weighted_terms(prediction).values(), jnp.zeros(()))
