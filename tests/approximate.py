import jax
import numpy as np
import pytest


def approx(expected, **tolerances):
    """`pytest.approx`, which cannot take a JAX array as the expected value."""
    if isinstance(expected, jax.Array):
        expected = np.asarray(expected) if expected.ndim else float(expected)
    return pytest.approx(expected, **tolerances)
