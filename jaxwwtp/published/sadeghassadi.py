"""Sadeghassadi et al.: NNARX predictors move the set-points of adaptive loops."""

import importlib.resources
import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import MINUTES_PER_DAY, SAMPLE_MINUTES, as_float, non_negative
from jaxwwtp._core.errors import InputError
from jaxwwtp._core.network import Network
from jaxwwtp.control.adaptive import Adaptive, Gains, adaptive_loops
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.control.sensors import Sensor, installed
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant
from jaxwwtp.published.zones import two_loops

LAGS = 4
"""Of each of a predictor's three inputs, in quarters of an hour. The paper leaves them open."""
METHODS = {1: (1.0, 0.0), 2: (0.0, 1.0), 3: (1.0, 1.0)}
"""Whether each moves the set-point of oxygen, and that of nitrate."""
History = Float[Array, "law input lag"]
"""Means over each quarter of an hour, the latest first: the predicted signal, its handle, and the load."""


class HierarchicalMemory(NamedTuple):
    gains: Gains
    history: History
    sums: Float[Array, "law input"]
    """Over the present quarter of an hour."""
    minutes: Array
    predicted: Float[Array, " law"]
    setpoints: Float[Array, " law"]


class Hierarchical(Controller):
    """A set-point is (base + G (prediction + its change)) / (1 + G). Oxygen's law comes before nitrate's."""

    loops: Adaptive
    watched: dict[str, Sensor]
    predictors: tuple[Network, Network]
    bases: Float[Array, " law"]
    gains: Float[Array, " law"]
    inputs: tuple[tuple[str, str], ...] = eqx.field(static=True)
    """Each law's predicted signal and handle."""
    held: tuple[str, ...] = eqx.field(static=True)
    """The signal whose set-point each law moves."""
    load: str = eqx.field(static=True)
    """The signal of the influent's ammonium."""

    @classmethod
    def on(cls, plant: Plant, predictors: Any, bases: Any, gains: Any, *, wasting_loop: bool) -> Self:
        nitrate, oxygen = two_loops(plant, "hierarchical")
        ammonium = plant.kinetics.role("ammonium")
        load = f"influent.{ammonium}"
        inputs = (f"tank{plant.tank_count}.{ammonium}", oxygen.handle), (nitrate.signal, nitrate.handle)
        watched = {name: installed(plant, name) for name in [inputs[0][0], load]}
        loops = adaptive_loops(plant, wasting_loop=wasting_loop)
        return cls(
            loops,
            watched,
            predictors,
            as_float(bases),
            as_float(gains),
            inputs,
            (oxygen.signal, nitrate.signal),
            load,
        )

    @classmethod
    def restored(cls, plant: Plant, stored: Mapping[str, Any]) -> Self:
        predictors = tuple(map(Network.restored, stored["predictors"]))
        return cls.on(
            plant, predictors, stored["bases"], stored["gains"], wasting_loop=stored["wasting_loop"]
        )

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return {**self.watched, **self.loops.sensors}

    @property
    def plan_every_minutes(self) -> int:
        return SAMPLE_MINUTES

    def init(self, observation: Observation) -> HierarchicalMemory:
        now = jnp.nan_to_num(self._inputs(observation))
        history = jnp.repeat(now[..., None], LAGS, -1)
        return HierarchicalMemory(
            self.loops.init(observation), history, now, jnp.ones(()), now[:, 0], self.bases
        )

    def plan(self, memory: HierarchicalMemory, observation: Observation) -> HierarchicalMemory:
        means = jnp.where(jnp.isnan(memory.sums), memory.history[..., 0], memory.sums / memory.minutes)
        history = jnp.concatenate([means[..., None], memory.history[..., :-1]], -1)
        predicted = jnp.stack(
            [predict(network, own) for network, own in zip(self.predictors, history, strict=True)]
        )
        setpoints = (self.bases + self.gains * non_negative(2 * predicted - memory.predicted)) / (
            1 + self.gains
        )
        return HierarchicalMemory(
            memory.gains, history, jnp.zeros_like(means), jnp.zeros(()), predicted, setpoints
        )

    def step(
        self, memory: HierarchicalMemory, observation: Observation
    ) -> tuple[Handles, HierarchicalMemory]:
        setpoints = dict(zip(self.held, memory.setpoints, strict=True))
        commands, gains = self.loops.track(setpoints, memory.gains, observation)
        minutes = observation.step_days * MINUTES_PER_DAY
        sums = memory.sums + minutes * self._inputs(observation)
        return commands, memory._replace(gains=gains, sums=sums, minutes=memory.minutes + minutes)

    def log(self, memory: HierarchicalMemory, observation: Observation) -> Mapping[str, Array]:
        noted = dict(self.loops.log(memory.gains, observation))
        for law, (signal, handle) in enumerate(self.inputs):
            noted |= {
                f"setpoint.{self.held[law]}": memory.setpoints[law],
                f"predicted.{signal}": memory.predicted[law],
            }
            noted |= {
                f"mean.{name}": memory.history[law, n, 0]
                for n, name in enumerate([signal, handle, self.load])
            }
        return noted

    def _inputs(self, observation: Observation) -> Array:
        readings = observation.measurements
        return as_float(
            [
                [readings[signal], observation.handles[handle], readings[self.load]]
                for signal, handle in self.inputs
            ]
        )


def regressors(history: Float[Array, "*example input lag"]) -> Array:
    """Each input's last value and its changes, which hold the same as its lags and are easier to learn from."""
    return jnp.concatenate([history[..., :1], -jnp.diff(history)], -1).reshape(*history.shape[:-2], -1)


def predict(network: Network, history: Float[Array, "*example input lag"]) -> Array:
    """The signal's mean over the coming quarter of an hour."""
    return history[..., 0, 0] + network(regressors(history))[..., 0]


def hierarchical(plant: Plant, *, method: int = 3) -> Hierarchical:
    """Build the hierarchical controller of Sadeghassadi et al., as trained for BSM1.

    Every 15 minutes, two small neural networks (NNARX) predict ammonium and nitrate. Their predictions move the
    set-points of `adaptive_loops`. The paper's third loop is included, which on BSM1 stops the wasting of sludge and so
    is not sustainable.

    Args:
        plant: A plant with BSM1's tanks. For another, use `train("hierarchical")`.
        method: The paper's method: 1 moves the oxygen set-point, 2 the nitrate set-point, and 3 both.

    Returns:
        The controller.

    Raises:
        InputError: If the plant's volumes are not BSM1's.
    """
    if method not in METHODS:
        raise InputError(f"method must be 1 (oxygen), 2 (nitrate) or 3 (both); got {method}.")
    stored = json.loads((importlib.resources.files(__package__) / f"hierarchical-{method}.json").read_text())
    if stored["volumes"] != plant.volumes.tolist():
        raise InputError(
            "hierarchical comes trained for BSM1's tanks. For this plant run `jaxwwtp train --method hierarchical`, "
            "and give its folder as the controller."
        )
    return Hierarchical.restored(plant, stored)
