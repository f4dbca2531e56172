"""What drives a plant: influent and prices as arrays, and their generators."""

from jaxwwtp.inputs.fractionation import Fractionation
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.prices import Prices, synthetic_tariff
from jaxwwtp.inputs.synthetic import Catchment, Rain, synthetic_influent

__all__ = [
    "Catchment",
    "Fractionation",
    "Influent",
    "Prices",
    "Rain",
    "synthetic_influent",
    "synthetic_tariff",
]
