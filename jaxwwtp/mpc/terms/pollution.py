"""What the effluent's pollution costs: as the benchmark's index, or in taxes."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp.metrics import rates
from jaxwwtp.mpc.prediction import Prediction
from jaxwwtp.mpc.terms.term import WeightedTerm


def effluent_quality(prediction: Prediction) -> Array:
    return jnp.mean(rates.pollution(prediction.stream("effluent"), prediction.plant.costs.pollution_weights))


def taxes(prediction: Prediction) -> Array:
    if prediction.quote is None:
        return jnp.zeros(())
    return jnp.mean(rates.pollution(prediction.stream("effluent"), prediction.quote.taxes))


EQI = WeightedTerm(effluent_quality, {"balanced": lambda plant: plant.costs.quality_weight})
TAXES = WeightedTerm(taxes, {"money": 1.0})
