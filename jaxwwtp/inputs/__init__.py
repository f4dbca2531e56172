"""What drives a plant: influent as arrays, and its generators."""

from jaxwwtp.inputs.influent import Influent

__all__ = ["Influent"]
