"""The ready-made objectives, as weights of the terms."""

from collections.abc import Mapping

from jaxtyping import ArrayLike

from jaxwwtp._core.arrays import is_concrete
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp.mpc.terms import TERMS
from jaxwwtp.mpc.terms.term import NAMED, TRADE_OFF, Weight
from jaxwwtp.plant.plant import Plant

IN_MONEY = ("bill", "money")


def named_weights(name: str, plant: Plant) -> dict[str, ArrayLike]:
    if name not in NAMED:
        raise unknown_name("objective", name, NAMED)
    return _weights_in(name, plant)


def _weights_in(objective: str, plant: Plant) -> dict[str, ArrayLike]:
    given = {name: term.weights[objective] for name, term in TERMS.items() if objective in term.weights}
    return on_plant(given, plant)


def on_plant(weights: Mapping[str, Weight], plant: Plant) -> dict[str, ArrayLike]:
    return {name: weight(plant) if callable(weight) else weight for name, weight in weights.items()}


def check_energy_weight(weight: ArrayLike) -> None:
    if is_concrete(weight) and not 0 <= float(weight) <= 1:  # type: ignore[arg-type]
        raise InputError(
            f"energy_weight must be from 0, for quality alone, to 1, for energy alone; got {weight}."
        )


def trade_off(
    plant: Plant, energy_weight: ArrayLike, quality: ArrayLike, aeration: ArrayLike
) -> dict[str, ArrayLike]:
    """(1 - w) EQI / quality + w AE / aeration, times a factor that gives it the size of the other objectives."""
    size = quality + aeration
    return {
        "EQI": (1 - energy_weight) * size / quality,
        "AE": energy_weight * size / aeration,
        **_weights_in(TRADE_OFF, plant),
    }
