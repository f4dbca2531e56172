"""What drives a plant: influent as arrays, and its generators."""

from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.synthetic import Catchment, Rain, synthetic_influent

__all__ = ["Catchment", "Influent", "Rain", "synthetic_influent"]
