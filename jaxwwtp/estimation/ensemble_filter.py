"""The ensemble Kalman filter."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp._core.errors import InputError
from jaxwwtp.estimation.estimator import Judge, StateEstimator
from jaxwwtp.estimation.kalman import Forecast, Members, normal_draws, standardised
from jaxwwtp.estimation.process import Interval, Process
from jaxwwtp.estimation.screening import Health
from jaxwwtp.estimation.start import possible_start, start_shock_count
from jaxwwtp.plant.plant import PlantState


class EnsembleFilter(StateEstimator):
    """The ensemble Kalman filter, which is the twin's default state estimator.

    It simulates many copies of the plant, each under random disturbances of its own, and corrects them all with every
    reading. Their mean is the estimate, and their spread its uncertainty. Its other arguments and its methods are those
    of `StateEstimator`.

    Attributes:
        members: The number of copies. More give a steadier estimate, and take longer.
    """

    members: int = eqx.field(static=True, default=96, kw_only=True)

    def __check_init__(self) -> None:
        least = 3 * self.process.essential_shocks
        if not isinstance(self.members, int) or self.members < least:
            raise InputError(f"The filter needs at least {least} members; got {self.members}.")

    def _start(self, process: Process, time: Array, state: PlantState) -> Members:
        shocks = standardised(normal_draws(self.seed, 0, (self.members, start_shock_count(process))))
        return jax.vmap(lambda own: possible_start(process, time, state, own))(shocks)

    def _assimilate(
        self, process: Process, belief: Members, interval: Interval, number: Array, judge: Judge
    ) -> tuple[Members, Health, Array]:
        draws = normal_draws(self.seed, number, (self.members, process.shock_count))
        forecast = Forecast.of(
            lambda member, shocks: process.advance(member, shocks, interval), belief, draws
        )
        health = judge(*forecast.prediction(process))
        members, _ = forecast.corrected(process, jnp.where(health.rejected, jnp.nan, interval.readings))
        return members, health, forecast.ok

    def _mean(self, belief: Members) -> Array:
        return belief.mean(0)

    def _draws(self, belief: Members, count: int) -> Array:
        if count > self.members:
            raise InputError(f"The filter has {self.members} members, so it cannot give {count} samples.")
        return belief[:count]

    def _scaled(self, belief: Members, scales: Array) -> Members:
        return belief * scales
