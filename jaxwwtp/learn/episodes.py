"""The plant as a reinforcement-learning environment, with gymnax's calling convention."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import SAMPLES_PER_DAY, as_float, select
from jaxwwtp._core.errors import InputError
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.inputs.stochastic.disturbance import Disturbance
from jaxwwtp.layout import bsm1
from jaxwwtp.learn.station import Held, Station, make_station
from jaxwwtp.learn.task import Episode, Task, make_task
from jaxwwtp.metrics.bills import Tariff
from jaxwwtp.mpc.prediction import Prediction
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.arguments import check_state

# So that failing never pays: it costs more than a week of BSM1's running.
FAILURE_COST = 1e6
Step = tuple[Array, Episode, Array, Array, dict[str, Any]]


class Setting(eqx.Module):
    """All the numbers of an environment: gymnax's `params`."""

    task: Task
    station: Station
    episode_samples: Array

    def begin(self, key: Array) -> Episode:
        return self.task.begin(key, self.station)

    def observe(self, episode: Episode) -> Array:
        now = episode.checkpoint
        return self.station.features(
            held(episode), self.station.price_time(now.time), jax.tree.leaves(now.state)
        )

    def act(self, episode: Episode, action: Array, samples: int = 1) -> tuple[Episode, Prediction]:
        episode = eqx.tree_at(lambda old: held(old).action, episode, jnp.clip(action, -1, 1))
        return self.task.run(episode, self.station, samples)

    def step(self, key: Array, episode: Episode, action: Array) -> Step:
        after, happened = self.act(episode, action)
        costs = self.task.objective.weighted_terms(happened)
        terms = {name: jnp.where(happened.ok, -cost / SAMPLES_PER_DAY, 0) for name, cost in costs.items()}
        terms["failure"] = jnp.where(happened.ok, 0, as_float(-FAILURE_COST))
        terminated = ~happened.ok
        truncated = happened.ok & (after.samples >= self.episode_samples)
        info = {
            "terms": terms,
            "action": self.station.physical(held(after).action),
            "effluent": {name: happened[f"effluent.{name}"][0] for name in happened.plant.limits},
            "terminated": terminated,
            "truncated": truncated,
            # A failed plant has no sound readings.
            "final_observation": jnp.where(terminated, self.observe(episode), self.observe(after)),
        }
        done = terminated | truncated
        after = select(done, self.begin(key), after)
        return self.observe(after), after, sum(terms.values(), jnp.zeros(())), done, info


def held(episode: Episode) -> Held:
    assert episode.checkpoint.running is not None
    return episode.checkpoint.running.memory


@dataclasses.dataclass(frozen=True, eq=False)
class Environment:
    """The plant as a reinforcement-learning environment, with gymnax's calling convention. `environment` makes it.

    `reset` and `step` are pure functions, so `jax.jit`, `jax.vmap` and gradients pass through.

    Attributes:
        default_params: All the environment's numbers, which `reset` and `step` use unless they are given others.
    """

    default_params: Setting

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each entry of an observation, in order."""
        return self.default_params.station.feature_names

    @property
    def action_names(self) -> tuple[str, ...]:
        """The handle or set-point that each entry of an action moves, in order."""
        return self.default_params.station.space.names

    def reset(self, key: Array, params: Setting | None = None) -> tuple[Array, Episode]:
        """Begin an episode.

        Args:
            key: A JAX random key, which decides the episode.
            params: Numbers in place of `default_params`.

        Returns:
            The first observation, and the state to pass to `step`.
        """
        setting = self.default_params if params is None else params
        episode = setting.begin(key)
        return setting.observe(episode), episode

    def step(self, key: Array, state: Episode, action: ArrayLike, params: Setting | None = None) -> Step:
        """Apply an action for 15 minutes.

        Args:
            key: A JAX random key, with which the episode is reset if it ends.
            state: What `reset` or the last `step` returned.
            action: A number from -1 to 1 for each of `action_names`, which spans that one's range.
            params: Numbers in place of `default_params`.

        Returns:
            The observation, the new state, the reward, whether the episode is done, and a dictionary. That holds the
                reward's `terms`, the physical `action`, the `effluent`, `terminated` (the plant failed), `truncated`
                (the time is up) and the `final_observation` before any reset.
        """
        setting, action = self.default_params if params is None else params, as_float(action)
        if action.shape != (len(self.action_names),):
            raise InputError(
                f"An action has one number from -1 to 1 for each of {', '.join(self.action_names)}; "
                f"got shape {action.shape}. For several environments, use jax.vmap."
            )
        if not isinstance(state, Episode):
            raise InputError(f"state must be what reset or step returned; got {type(state).__name__}.")
        check_state(setting.task.plant, state.checkpoint)
        return setting.step(key, state, action)


def environment(
    plant: Plant | None = None,
    *,
    handles: Sequence[str] | None = None,
    sensors: Sequence[str] | None = None,
    full_state: bool = False,
    influent: Influent | None = None,
    disturbance: Disturbance | None = None,
    spread: Mapping[str, ArrayLike] | None = None,
    objective: str = "balanced",
    weights: Mapping[str, ArrayLike] | None = None,
    prices: Prices | None = None,
    tariff: Tariff | None = None,
    grid: Prices | None = None,
    episode_days: float = 14,
    step_minutes: float | None = None,
    seed: int = 0,
) -> Environment:
    """Make a reinforcement-learning environment from a plant.

    An agent acts every 15 minutes, and its reward is the negative of the cost of those minutes.

    Args:
        plant: The plant. By default it is BSM1.
        handles: What the agent moves: manipulated variables or set-points, as for `economic_mpc`. By default they are
            all air, the internal recycle Qa and the return flow Qr.
        sensors: The signals that it observes. By default they are those of `default_sensors`.
        full_state: Whether it observes the true state too.
        influent: The pattern that `disturbance` varies. By default it is synthetic dry weather.
        disturbance: The random model of the influent. By default it is `RandomWeather()`.
        spread: Parameters that each episode draws anew, as in `{"kinetics.mu_A": 0.1}` for 10 %.
        objective: `"balanced"` for the operating cost and the effluent's quality, or `"carbon"` for the footprint.
        weights: Changes to the weights of the reward's terms, by name.
        prices: Electricity prices, which repeat. With them, energy counts at its price, and the coming prices are
            observed.
        tariff: What is paid beside those prices.
        grid: The carbon intensity of electricity over time. It repeats, and is not observed.
        episode_days: The length of an episode, in days.
        step_minutes: The simulation's step in minutes. By default it is 5, or 1 where PI loops run beneath set-points.
        seed: The seed of the two years of influent from which episodes are taken.

    Returns:
        The `Environment`.
    """
    if not 1 / SAMPLES_PER_DAY <= episode_days < 1e5:
        raise InputError(f"episode_days must be at least a quarter of an hour; got {episode_days}.")
    plant = bsm1() if plant is None else plant
    station = make_station(plant, handles=handles, sensors=sensors, full_state=full_state)
    task = make_task(
        plant,
        influent=influent,
        disturbance=disturbance,
        spread=spread,
        objective=objective,
        weights=weights,
        prices=prices,
        tariff=tariff,
        grid=grid,
        step_minutes=(1 if station.loops.loops else 5) if step_minutes is None else step_minutes,
        seed=seed,
    )
    station = dataclasses.replace(station, market=task.market)
    return Environment(Setting(task, station, jnp.int32(round(episode_days * SAMPLES_PER_DAY))))
