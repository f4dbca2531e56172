"""Many plants at once, on the vector units of every core or device."""

from jaxwwtp.batch.simulate import Batch, simulate_batch

__all__ = ["Batch", "simulate_batch"]
