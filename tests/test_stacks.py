"""Stacks of entries that were cut from other arrays, against `jnp.stack`."""

import gc

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxwwtp._core import stacks
from jaxwwtp.sim.lanes import in_lanes

ORDERS = {
    "shuffled": np.random.default_rng(0).permutation(21)[:15],
    "every other": range(1, 17, 2),
    "backwards": range(8, 0, -1),
    "repeated": [0, 1, 2, 3, 4, 5, 6, 3],
}


def restacked(stack, order, axis=-1):
    def function(first, second, single):
        entries = [*stacks.unstacked(first), *stacks.unstacked(second), single, 2 * single]
        return stack([entries[place] for place in order], axis)

    return function


def arrays(*leading):
    random = np.random.default_rng(1)
    return [random.normal(size=(*leading, *last)) for last in [(12,), (7,), ()]]


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_values_gradients_and_batches_are_those_of_a_plain_stack(order):
    def uses(stack):
        function, given = restacked(stack, order), arrays(3)
        weighted = lambda *own: (function(*own) ** 2 * np.arange(len(order))).sum()  # noqa: E731
        return jax.jit(
            lambda given: (
                restacked(stack, order, 0)(*given),
                jax.grad(weighted, (0, 1, 2))(*given),
                jax.vmap(function)(*given),
                in_lanes(lambda own: function(*own), given),
            )
        )(given)

    jax.tree.map(np.testing.assert_allclose, uses(stacks.stacked), uses(jnp.stack))


def test_a_missing_reading_stays_in_its_place():
    first, second, single = arrays()
    first[4] = np.nan
    function, order = restacked(stacks.stacked, ORDERS["shuffled"]), ORDERS["shuffled"]
    assert np.array_equal(np.isnan(jax.jit(function)(first, second, single)), order == 4)
    slopes = jax.grad(lambda own: (function(own, second, single) ** 2).sum())(first)
    assert np.array_equal(np.isnan(slopes), np.arange(12) == 4)


def test_neither_the_cuts_nor_a_scatter_are_compiled_and_nothing_is_kept():
    function = restacked(stacks.stacked, ORDERS["shuffled"])
    text = jax.jit(jax.grad(lambda *own: (function(*own) ** 2).sum())).lower(*arrays()).as_text()
    assert "scatter" not in text
    assert text.count("stablehlo.slice") < 5
    gc.collect()
    assert not stacks._origins
