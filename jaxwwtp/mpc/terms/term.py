"""What an objective term is, and the objectives in which it can have a weight."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from jaxtyping import Array

from jaxwwtp.mpc.prediction import Prediction
from jaxwwtp.plant.plant import Plant

Term = Callable[[Prediction], Array]
Weight = float | Callable[[Plant], Array]

BY_COST = ("balanced", "OCI", "bill", "money")
NAMED = (*BY_COST, "carbon")
# The objective that `energy_weight` chooses. It has no name that a user could give.
TRADE_OFF = "trade-off"
NAMED_AND_TRADE_OFF = (*NAMED, TRADE_OFF)


class WeightedTerm(NamedTuple):
    """A built-in term: its cost per day, and its weight by objective. In an objective not listed it has none."""

    cost: Term
    weights: Mapping[str, Weight]
