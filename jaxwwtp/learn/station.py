"""What a learner sees and moves. Environments and trained policies share it, so the two cannot differ."""

import dataclasses
from collections.abc import Mapping, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import MINUTES_PER_DAY, as_float, float_leaves, named_leaves
from jaxwwtp.control.interface import Controller, Information, Observation
from jaxwwtp.control.pi import PI
from jaxwwtp.control.sensors import Sensor, default_sensors, installed
from jaxwwtp.learn.task import priced_days
from jaxwwtp.mpc.market import Market
from jaxwwtp.mpc.setpoints import at_setpoints, direct, is_setpoint, loops_beneath, own_setpoints
from jaxwwtp.mpc.space import PlanSpace
from jaxwwtp.plant.handles import Handles, per_tank
from jaxwwtp.plant.parts import state_shapes
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.typical import main_recycles

# Time constants. The first takes out noise, the second shows a trend, and the third the day's level.
SMOOTHING_MINUTES = (10, 90, 1440)
PRICE_HOURS = (0, 1, 3, 6)


class Held(eqx.Module):
    action: Float[Array, " handle"]
    """From -1, a handle's lowest value, to 1, its highest."""
    smoothed: Float[Array, "smoothing signal"]
    integrals: dict[str, Array]


class Station(Controller):
    """Holds an action, runs the loops beneath it, and smooths the readings."""

    space: PlanSpace
    loops: PI
    watched: dict[str, Sensor]
    market: Market | None
    state_names: tuple[str, ...] = eqx.field(static=True)
    """Empty unless it is given the true state."""

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return {**self.watched, **self.loops.sensors}

    @property
    def information(self) -> Information:
        return Information(state="true" if self.state_names else "estimated")

    @property
    def feature_names(self) -> tuple[str, ...]:
        return (
            *(f"{name}, {minutes} min" for minutes in SMOOTHING_MINUTES for name in sorted(self.watched)),
            *self.space.names,
            *(f"price in {hours} h" for hours in PRICE_HOURS if self.market is not None),
            *self.state_names,
        )

    def init(self, observation: Observation) -> Held:
        present = {**observation.handles, **own_setpoints(self.loops, self.space.names)}
        readings = jnp.nan_to_num(self._readings(observation))
        return Held(
            jnp.clip(2 * self.space.scaled(present) - 1, -1, 1),
            jnp.tile(readings, (len(SMOOTHING_MINUTES), 1)),
            self.loops.init(observation),
        )

    def step(self, memory: Held, observation: Observation) -> tuple[Handles, Held]:
        chosen = self.physical(memory.action)
        by_loops, integrals = at_setpoints(self.loops, chosen).step(memory.integrals, observation)
        readings, step_minutes = self._readings(observation), observation.step_days * MINUTES_PER_DAY
        shares = as_float(-np.expm1(-step_minutes / np.array(SMOOTHING_MINUTES)))[:, None]
        change = jnp.where(jnp.isnan(readings), 0, shares * (jnp.nan_to_num(readings) - memory.smoothed))
        after = dataclasses.replace(memory, smoothed=memory.smoothed + change, integrals=integrals)
        return {**direct(chosen), **by_loops}, after

    def log(self, memory: Held, observation: Observation) -> Mapping[str, Array]:
        chosen = self.physical(memory.action)
        return {f"setpoint.{name}": value for name, value in chosen.items() if is_setpoint(name)}

    def physical(self, action: Array) -> dict[str, Array]:
        return self.space.handles((action + 1) / 2)

    def features(self, memory: Held, time: Array, state: Sequence[Array]) -> Float[Array, " feature"]:
        """In physical units, as `feature_names` lists them. Prices are relative to their typical size."""
        parts = [memory.smoothed.ravel(), jnp.stack(list(self.physical(memory.action).values()))]
        if self.market is not None:
            parts.append(
                self.market.quote(time, time + as_float(PRICE_HOURS) / 24, jnp.zeros(())).electricity
            )
        return jnp.concatenate([*parts, *(leaf.ravel() for leaf in state if self.state_names)])

    def price_time(self, time: Array) -> Array:
        """In an episode, which may be longer than the prices."""
        return time if self.market is None else time % priced_days(self.market.prices)

    def _readings(self, observation: Observation) -> Array:
        return as_float([observation.measurements[name] for name in sorted(self.watched)])


def make_station(
    plant: Plant,
    *,
    handles: Sequence[str] | None = None,
    sensors: Sequence[str] | None = None,
    full_state: bool = False,
    levels: Mapping[str, Sequence[float]] | None = None,
    market: Market | None = None,
) -> Station:
    """By default it moves all air and both recycles, and reads the plant's `default_sensors`."""
    usual = [*plant.air_handles, *main_recycles(plant), *plant.flowsheet.returns]
    space = PlanSpace(plant, plant.movable(usual) if handles is None else handles, levels)
    watched = (
        default_sensors(plant) if sensors is None else {name: installed(plant, name) for name in sensors}
    )
    kinetics, layers = plant.kinetics, per_tank("layer", plant.layer_count)
    state_names = (
        *(f"{tank}.{name}" for name in kinetics.components for tank in per_tank("tank", plant.tank_count)),
        *(f"{layer}.{name}" for name in ["TSS", *kinetics.solubles] for layer in layers),
        *(
            f"{path}[{n}]"
            for path, part in named_leaves(state_shapes(plant).units).items()
            for n in range(part.size)
        ),
    )
    loops = loops_beneath(plant, space.names, None)
    return float_leaves(Station(space, loops, watched, market, state_names if full_state else ()))
