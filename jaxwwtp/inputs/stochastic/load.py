"""Autoregressive changes to flow and load. Each step is exact for its length, so rows may be uneven."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import MINUTES_PER_DAY, Parameter, non_negative, parameter
from jaxwwtp.inputs.influent import UNDILUTED, Influent
from jaxwwtp.inputs.stochastic.disturbance import Disturbance, normal_draws

SHORTEST_DAYS = 1e-6
_UNIFORM_VARIANCE = 1 / 3


class AccumulatingError(Disturbance):
    """A forecast error that grows with time. Call it as `model(influent, seed)`, or give it as a `forecast`.

    It starts from e = 0, and each minute, with u uniform from -1 to 1,

        e ← alpha e + std_error u

    The flow and every load are multiplied by 1 + e, or by 0 if that is negative, so the concentrations stay. The
    minutes between two rows are taken in one normal step of the same mean and variance.

    Attributes:
        alpha: The share of the error that is kept from one minute to the next.
        std_error: The largest new error in a minute, as a share of the flow.
    """

    alpha: Parameter = parameter(0.99)
    std_error: Parameter = parameter(0.05)

    ranges: ClassVar = {"alpha": (1e-6, 1), "std_error": (0, np.inf)}

    def draw(self, influent: Influent, seed: Array) -> Influent:
        minutes = jnp.diff(influent.time) * MINUTES_PER_DAY
        # The geometric sum below is 0 / 0 for a random walk; this close to one, it equals its limit.
        rate = jnp.log(self.alpha) - 1e-12
        variance = _UNIFORM_VARIANCE * jnp.expm1(2 * rate * minutes) / jnp.expm1(2 * rate)
        steps = self.std_error * jnp.sqrt(variance) * normal_draws(seed, "error", minutes.shape)
        error = _autoregress(jnp.zeros_like(steps[0]), jnp.exp(rate * minutes), steps)
        return eqx.tree_at(lambda old: old.flow, influent, influent.flow * non_negative(1 + error))


class RandomLoad(Disturbance):
    """Random variation of an influent's flow and load. `model(influent, seed)` draws one new influent.

    It multiplies the flow by one log-normal factor of mean 1, and every load by another. Their logarithms are
    stationary first-order autoregressions.

    Attributes:
        flow_std: The standard deviation of the flow's factor.
        load_std: The standard deviation of the load's factor.
        correlation: The correlation of the two logarithms, from -1 to 1.
        flow_days: The days in which the autocorrelation of the flow's logarithm falls to 1/e.
        load_days: The same for the part of the load that does not follow the flow.
        in_water: Components that come with the water, and so keep their concentration.
    """

    flow_std: Parameter = parameter(0.1)
    load_std: Parameter = parameter(0.15)
    correlation: Parameter = parameter(0.5)
    flow_days: Parameter = parameter(0.25)
    load_days: Parameter = parameter(0.25)
    in_water: tuple[str, ...] = eqx.field(static=True, default=UNDILUTED)

    ranges: ClassVar = {
        "flow_std": (0, np.inf),
        "load_std": (0, np.inf),
        "correlation": (-1, 1),
        "flow_days": (SHORTEST_DAYS, np.inf),
        "load_days": (SHORTEST_DAYS, np.inf),
    }

    def draw(self, influent: Influent, seed: Array) -> Influent:
        elapsed = jnp.diff(influent.time)[:, None] / jnp.stack([self.flow_days, self.load_days])
        noise = normal_draws(seed, "load", (len(influent.time), 2))
        steps = jnp.sqrt(-jnp.expm1(-2 * elapsed)) * noise[1:]
        of_flow, own = _autoregress(noise[0], jnp.exp(-elapsed), steps).T
        # The floor keeps gradients finite where the load follows the flow entirely.
        own_share = jnp.sqrt(jnp.maximum(1 - self.correlation**2, 1e-24))
        flow_factor = log_normal(of_flow, self.flow_std)
        load_factor = log_normal(self.correlation * of_flow + own_share * own, self.load_std)
        stays = influent.among(self.in_water)
        concentrations = influent.concentrations * jnp.where(stays, 1, (load_factor / flow_factor)[:, None])
        return eqx.tree_at(
            lambda old: (old.flow, old.concentrations),
            influent,
            (influent.flow * flow_factor, concentrations),
        )


def log_normal(normal: Array, std: Array) -> Array:
    """Standard normal numbers turned into factors of mean 1 and standard deviation `std`."""
    # Near zero the root equals `std`, but its gradient would be 0 / 0.
    tiny = jnp.abs(std) < 1e-6
    sigma = jnp.where(tiny, std, jnp.sqrt(jnp.log1p(jnp.where(tiny, 1, std) ** 2)))
    return jnp.exp(sigma * normal - sigma**2 / 2)


def _autoregress(
    first: Array, kept: Float[Array, "step ..."], added: Float[Array, "step ..."]
) -> Float[Array, "row ..."]:
    def advance(value: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        value = step[0] * value + step[1]
        return value, value

    return jnp.concatenate([first[None], jax.lax.scan(advance, first, (kept, added))[1]])
