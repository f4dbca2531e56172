import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares

from jaxwwtp.calibration.least_squares import Local, begin, propose, update

STARTS = np.array([[-1.2, 1.0], [0.3, -1.0], [-2.0, 2.0]])


def valley(point):
    return jnp.stack([10 * (point[1] - point[0] ** 2), 1 - point[0]])


@jax.jit
def minimise(starts, low, high, fails_below):
    def local_at(point):
        residuals = valley(point) + jnp.where(point[1] < fails_below, jnp.nan, 0)
        jacobian = jax.jacfwd(valley)(point)
        return Local(residuals @ residuals / 2, residuals @ jacobian, jacobian.T @ jacobian)

    def step(_, search):
        trial = propose(search, low, high)
        return update(search, trial, local_at(trial), low, high, 1e-14)

    return jax.vmap(lambda at: jax.lax.fori_loop(0, 80, step, begin(at, local_at(at), low, high, 1e-14)))(
        starts
    )


@pytest.mark.parametrize("high", [[5.0, 5.0], [0.5, 5.0]])
def test_a_batch_of_starts_ends_where_scipy_does(high):
    low = np.full(2, -5.0)
    found = minimise(STARTS, low, np.array(high), -np.inf)
    expected = least_squares(valley, STARTS[0], bounds=(low, high), xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    assert found.done.all()
    np.testing.assert_allclose(found.point, np.tile(expected, (3, 1)), atol=1e-5)


def test_a_failed_solve_is_a_rejected_step_and_a_failed_start_spoils_no_other():
    found = minimise(STARTS, np.full(2, -5.0), np.full(2, 5.0), -0.2)
    assert found.local.cost[1] == np.inf
    np.testing.assert_allclose(found.point[::2], 1, atol=1e-5)
