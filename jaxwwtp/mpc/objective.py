"""What a plan costs: a weighted sum of named terms, each per day."""

import functools
from collections.abc import Callable, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp.arrays import as_float, is_concrete
from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.metrics import rates
from jaxwwtp.metrics.bills import sample_power
from jaxwwtp.metrics.indices import Rate, mean_rate
from jaxwwtp.mpc.prediction import Prediction
from jaxwwtp.plant.balances import solids_inventory

Term = Callable[[Prediction], Array]

# The mixers switch at a threshold; spread over this much KLa, in 1/d, the planner can see it coming.
_MIXER_BLUR = 10.0
# How far under a limit its penalty begins, as a share of it. The planner's long steps err most on solids.
_MARGIN, _MARGINS = 0.04, {"TSS": 0.08}
# The range over which the penalty's corner is rounded off, likewise.
_ROUNDING = 0.005
# The same for the highest demand, in kW.
_PEAK_ROUNDING = 1.0


def effluent_quality(prediction: Prediction) -> Array:
    return jnp.mean(rates.pollution(prediction.stream("effluent"), prediction.plant.costs.pollution_weights))


def aeration(prediction: Prediction) -> Array:
    return _priced(rates.aeration_energy, prediction)


def pumping(prediction: Prediction) -> Array:
    return _priced(rates.pumping_energy, prediction)


def mixing(prediction: Prediction) -> Array:
    return _priced(functools.partial(rates.mixing_energy, blur=_MIXER_BLUR), prediction)


def _priced(energy: Rate, prediction: Prediction) -> Array:
    """kWh/d, each weighted by its price relative to the typical one, where there are prices."""
    price = 1 if prediction.quote is None else prediction.quote.electricity[:, None]
    return mean_rate(lambda plant, handles: price * energy(plant, handles), prediction)


def peak(prediction: Prediction) -> Array:
    """Demand above the month's peak so far, at one day's charge: that is what it costs if it recurs daily."""
    if (quote := prediction.quote) is None:
        return jnp.zeros(())
    demands = jnp.append(sample_power(prediction, blur=_MIXER_BLUR), quote.peak_so_far)
    highest = _PEAK_ROUNDING * jax.nn.logsumexp(demands / _PEAK_ROUNDING)
    return quote.peak * (highest - quote.peak_so_far) / prediction.days


def taxes(prediction: Prediction) -> Array:
    if prediction.quote is None:
        return jnp.zeros(())
    return jnp.mean(rates.pollution(prediction.stream("effluent"), prediction.quote.taxes))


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


def dosing(prediction: Prediction) -> Array:
    return mean_rate(rates.dosing_cost, prediction)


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
    return jnp.square(prediction.moves).sum() / prediction.days


TERMS: dict[str, Term] = {
    "EQI": effluent_quality,
    "AE": aeration,
    "PE": pumping,
    "ME": mixing,
    "SP": sludge,
    "EC": carbon,
    "CD": dosing,
    "peak": peak,
    "taxes": taxes,
    "limits": limits,
    "moves": moves,
}


class Objective(eqx.Module):
    """With AE, PE, ME, SP, EC and CD all at weight 1, those add up to the OCI."""

    weights: dict[str, Array]
    terms: tuple[tuple[str, Term], ...] = eqx.field(static=True)

    def __init__(
        self, weights: Mapping[str, ArrayLike] | None = None, terms: Mapping[str, Term] | None = None
    ) -> None:
        """`terms` add to the built-in ones, or replace them. Unless given, their weight is 1 and the others' 0."""
        self.terms = tuple({**TERMS, **(terms or {})}.items())
        chosen = {**dict.fromkeys(TERMS, 0.0), **dict.fromkeys(terms or {}, 1.0), **(weights or {})}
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
