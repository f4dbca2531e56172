"""What there is to learn: a plant, random influent, prices, and the cost of each quarter of an hour."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import (
    MINUTES_PER_DAY,
    SAMPLES_PER_DAY,
    as_float,
    float_leaves,
    named_leaves,
    with_leaves,
)
from jaxwwtp._core.errors import InputError, unknown_name, unknown_path
from jaxwwtp.control.interface import Controller
from jaxwwtp.control.pi import default_pi
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.inputs.stochastic.disturbance import Disturbance
from jaxwwtp.inputs.stochastic.load import log_normal
from jaxwwtp.inputs.stochastic.rain import RandomWeather
from jaxwwtp.inputs.synthetic import synthetic_influent
from jaxwwtp.metrics.bills import Tariff
from jaxwwtp.metrics.footprint import check_grid, sample_intensity
from jaxwwtp.mpc.market import Market
from jaxwwtp.mpc.objective import Objective
from jaxwwtp.mpc.prediction import Prediction
from jaxwwtp.mpc.terms import TERMS
from jaxwwtp.mpc.weights import on_plant
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.loop import ClosedLoop, inflow_at
from jaxwwtp.sim.result import Checkpoint, Result
from jaxwwtp.sim.steady import equilibrium

# Far below the planner's: random influent forces some excess, and its fine would drown every other term.
_PENALTIES = {"limits": 2e4, "moves": 20.0}
_COSTS = dict.fromkeys(["AE", "PE", "ME", "SP", "EC", "CD"], 1.0)
WEIGHTS = {
    "balanced": {"EQI": 0.2, **_COSTS, "N2O": TERMS["N2O"].weights["balanced"], **_PENALTIES},
    "carbon": {"CO2e": TERMS["CO2e"].weights["carbon"], **_PENALTIES},
}
RECORD_DAYS = 728


class Episode(eqx.Module):
    checkpoint: Checkpoint
    factors: dict[str, Array]
    """On the randomised parameters."""
    seed: Array
    """Of the sensor noise."""
    samples: Array
    """Since it began."""


class Task(eqx.Module):
    plant: Plant
    influent: Influent
    """One long random record. Episodes begin on any day of it, so a reset draws no influent."""
    start: Checkpoint
    spread: dict[str, Array]
    """The relative standard deviation of each randomised parameter."""
    objective: Objective
    market: Market | None
    integrator: Integrator
    grid: Prices | None = None
    """The carbon intensity of electricity."""

    def begin(self, key: Array, controller: Controller) -> Episode:
        for_day, for_noise, for_plant = jax.random.split(key, 3)
        day = jax.random.randint(for_day, (), 0, self.influent.duration.astype(jnp.int32), jnp.int32)
        draws = as_float(jax.random.normal(for_plant, (len(self.spread),), jnp.float32))
        factors = {
            name: log_normal(draws[n], self.spread[name]) for n, name in enumerate(sorted(self.spread))
        }
        start = dataclasses.replace(self.start, minute=day * MINUTES_PER_DAY)
        start = self._loop(factors, controller).take_over(start)
        return Episode(start, factors, jax.random.bits(for_noise, (), jnp.uint32), jnp.int32(0))

    def run(self, episode: Episode, controller: Controller, samples: int) -> tuple[Episode, Prediction]:
        """The episode so many quarters of an hour on, and what happened, in the form that costs are read from."""
        loop = self._loop(episode.factors, controller)
        result = loop.run(episode.checkpoint, samples, episode.seed)
        after = dataclasses.replace(episode, checkpoint=result.end, samples=episode.samples + samples)
        return after, self._happened(episode.checkpoint, result)

    def _loop(self, factors: Mapping[str, Array], controller: Controller) -> ClosedLoop:
        nominal = named_leaves(self.plant)
        plant = with_leaves(self.plant, {name: nominal[name] * factor for name, factor in factors.items()})
        return ClosedLoop(plant, self.influent, controller, self.integrator)

    def _happened(self, start: Checkpoint, result: Result) -> Prediction:
        plant, ends = result.plant, result.time + 1 / SAMPLES_PER_DAY
        moves = [
            jnp.diff(result.actions[name].mean(-1), prepend=start.handles[name])
            / jnp.maximum(plant.handles[name].high - plant.handles[name].low, 1e-9)
            for name in result.actions
        ]
        quote = None
        if self.market is not None:
            middles = (ends - 0.5 / SAMPLES_PER_DAY) % priced_days(self.market.prices)
            quote = self.market.quote(self.market.prices.end, middles, jnp.zeros(()))
        return Prediction(
            plant=plant,
            time=ends,
            states=jax.tree.map(
                lambda all_, last: jnp.concatenate([all_[1:], last[None]]), result.states, result.state
            ),
            inflows=inflow_at(plant, self.influent, ends * MINUTES_PER_DAY),
            actions=result.actions,
            ok=result.ok,
            start=start.state,
            moves=jnp.stack(moves, -1),
            quote=quote,
            intensity=self._intensity(result.time),
        )

    def _intensity(self, starts: Array) -> Array | None:
        return None if self.grid is None else sample_intensity(self.grid.at, starts % priced_days(self.grid))


def priced_days(prices: Prices) -> Array:
    """After so many days an episode's prices start again."""
    return jnp.floor(prices.end + 1e-6)


def make_task(
    plant: Plant,
    *,
    influent: Influent | None = None,
    disturbance: Disturbance | None = None,
    spread: Mapping[str, ArrayLike] | None = None,
    objective: str = "balanced",
    weights: Mapping[str, ArrayLike] | None = None,
    prices: Prices | None = None,
    tariff: Tariff | None = None,
    grid: Prices | None = None,
    step_minutes: float = 1.0,
    seed: int = 0,
) -> Task:
    plant = with_safe_step(float_leaves(plant))
    leaves = named_leaves(plant)
    for name, size in (spread or {}).items():
        if name not in leaves:
            raise unknown_path("plant parameter", name, leaves)
        if not 0 <= float(np.asarray(size)) <= 1:
            raise InputError(f"The spread of {name} is a share of its value, from 0 to 1; got {size}.")
    if prices is not None and priced_days(prices) < 1:
        raise InputError("Learning needs prices for at least one whole day. Give a longer series.")
    check_grid(plant, grid)
    if grid is not None and priced_days(grid) < 1:
        raise InputError(
            "Learning needs the grid's intensity for at least one whole day. Give a longer series."
        )
    if objective not in WEIGHTS:
        raise unknown_name("objective for learning", objective, WEIGHTS)
    goal = Objective({**on_plant(WEIGHTS[objective], plant), **(weights or {})})
    goal.check(plant)
    usual = synthetic_influent("dry", plant=plant) if influent is None else influent
    return Task(
        plant=plant,
        influent=(RandomWeather() if disturbance is None else disturbance)(
            repeated(usual, RECORD_DAYS), seed
        ),
        start=equilibrium(plant, default_pi(plant)),
        spread={name: as_float(size) for name, size in (spread or {}).items()},
        objective=goal,
        market=None if prices is None else float_leaves(Market(prices, tariff or Tariff())),
        integrator=Integrator(step_minutes=step_minutes),
        grid=float_leaves(grid),
    )


def repeated(influent: Influent, days: int) -> Influent:
    time = as_float(np.arange(days * SAMPLES_PER_DAY) / SAMPLES_PER_DAY)
    flow, concentrations = influent.at(time)
    columns = dict(zip(influent.components, np.asarray(concentrations).T, strict=True))
    return Influent(time, flow, columns, days, influent.aliases)
