"""Revollar et al. (2017): tracking, hybrid and economic MPC on the reduced model."""

from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import MINUTES_PER_DAY, as_float, float_leaves, non_negative
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp.control.interface import Controller, Information, Observation
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.mpc.descent import descend
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.kinetics.asm1 import ASM1
from jaxwwtp.plant.plant import Plant
from jaxwwtp.published.reduced_model import BIOMASS, SOLUBLES, Conditions, ReducedModel, Zones
from jaxwwtp.published.zones import two_loops

KINDS = {"nmpc": (1.0, 0.0), "hempc": (1.0, 10.0), "empc": (0.0, 1.0)}
"""The weights of tracking and of economy."""
VARIANTS = {"OCI": (1.0, 0.0), "NH": (0.0, 1.0), "OCI+NH": (1.0, 1.0)}
"""The weights of energy and of the ammonium fine."""
_LOWEST = (180.0, 1.5)
_FINE_PER_KG = 8.2
# Of anoxic nitrate, aerobic oxygen and aerobic ammonium.
_WATCHED = (1, 3, 0), (0, 1, 1)
_SOFT_LOW, _SOFT_HIGH = (0.1, 0.5, 0.0), (5.0, 5.0, 6.0)
# A plan that ends further outside the soft constraints than this, in g/m³, is infeasible.
_FEASIBLE = 0.1
_ITERATIONS = 20


class ReducedMemory(NamedTuple):
    move: Float[Array, " 2"]
    """Qa and KLa, from 0 to 1 over their ranges."""
    modelled: Zones
    """The model starts from measurements and then runs beside the plant. Their difference is its bias."""
    fallbacks: Array


class ReducedMPC(Controller):
    """Made by `reduced_mpc`. One pair of handles holds over the whole horizon."""

    model: ReducedModel
    setpoints: Float[Array, " 2"]
    low: Float[Array, " 2"]
    high: Float[Array, " 2"]
    energy: Float[Array, " 2"]
    """kWh/d for one unit of each handle."""
    ammonium_limit: Array
    priorities: Float[Array, " 2"]
    economy: Float[Array, " 2"]
    tracking_weight: Array
    move_weight: Array
    places: tuple[str, str] = eqx.field(static=True)
    handles: tuple[str, str] = eqx.field(static=True)
    period_minutes: int = eqx.field(static=True)
    steps: int = eqx.field(static=True)

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        inside = [f"{place}.{name}" for place in self.places for name in [*SOLUBLES, *BIOMASS]]
        return dict.fromkeys([*inside, "influent.Q", "influent.S_S", "influent.S_NH"], Sensor())

    @property
    def information(self) -> Information:
        """Its sensors are ideal, and read what no probe can."""
        return Information(state="true")

    def init(self, observation: Observation) -> ReducedMemory:
        present = jnp.stack([observation.handles[name] for name in self.handles])
        move = jnp.clip((present - self.low) / (self.high - self.low), 0, 1)
        return ReducedMemory(move, self._measured(observation)[0], jnp.int32(0))

    def step(self, memory: ReducedMemory, observation: Observation) -> tuple[Handles, ReducedMemory]:
        memory = observation.every(self.period_minutes, lambda kept: self._decided(kept, observation), memory)
        return dict(zip(self.handles, self._physical(memory.move), strict=True)), memory

    def log(self, memory: ReducedMemory, observation: Observation) -> Mapping[str, Array]:
        return {"fallbacks": memory.fallbacks}

    def _decided(self, memory: ReducedMemory, observation: Observation) -> ReducedMemory:
        (measured, conditions), zones = self._measured(observation), memory.modelled
        bias, days = jnp.nan_to_num(measured - zones), self.period_minutes / MINUTES_PER_DAY

        def outputs(move: Array) -> Array:
            recycle, transfer = self._physical(move)
            predicted = self.model.predict(zones, conditions, recycle, transfer, days, self.steps)
            return (predicted + bias)[:, *_WATCHED]

        def outside(watched: Array) -> Array:
            return non_negative(watched - as_float(_SOFT_HIGH)) + non_negative(as_float(_SOFT_LOW) - watched)

        def cost(move: Array, priorities: Array) -> Array:
            watched = outputs(move)
            errors = jnp.square(watched[:, :2] - self.setpoints).sum(-1)
            tracking = self.tracking_weight * (errors.sum() + errors[-1])
            tracking += self.move_weight * jnp.square(move - memory.move).sum()
            fine = (
                _FINE_PER_KG
                / 1000
                * conditions.flow
                * non_negative(watched[:, 2] - self.ammonium_limit).mean()
            )
            economy = self.economy @ jnp.stack([self.energy @ self._physical(move), fine])
            return (
                priorities @ jnp.stack([tracking, economy])
                + self.tracking_weight * jnp.square(outside(watched)).sum()
            )

        def attempt(tried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count = tried[0]
            priorities = jnp.where(count == 0, self.priorities, as_float(KINDS["hempc"]))
            # The search stops on a relative gain, so it is given the gain over the last move.
            before = cost(memory.move, priorities)
            plan, value = descend(
                lambda plan: (cost(plan[0], priorities) - before, jnp.array(True)),
                lambda plan: jnp.clip(plan, 0, 1),
                memory.move[None],
                jnp.int32(_ITERATIONS),
            )
            move = jnp.where(jnp.isfinite(value), plan[0], memory.move)
            return count + 1, move, (priorities[0] == 0) & (outside(outputs(move)[-1]).max() > _FEASIBLE)

        attempts, move, _ = jax.lax.while_loop(
            lambda tried: tried[2], attempt, (jnp.int32(0), memory.move, jnp.array(True))
        )
        recycle, transfer = self._physical(move)
        return ReducedMemory(
            move, self.model.step(zones, conditions, recycle, transfer, days), memory.fallbacks + attempts - 1
        )

    def _physical(self, move: Array) -> Array:
        return self.low + move * (self.high - self.low)

    def _measured(self, observation: Observation) -> tuple[Zones, Conditions]:
        readings = observation.measurements
        zones, biomass = (
            as_float([[readings[f"{place}.{name}"] for place in self.places] for name in names])
            for names in (SOLUBLES, BIOMASS)
        )
        influent = as_float([readings.get(f"influent.{name}", 0.0) for name in SOLUBLES])
        return zones, Conditions(biomass, readings["influent.Q"], influent)


def reduced_mpc(
    plant: Plant,
    kind: str = "nmpc",
    *,
    variant: str = "OCI+NH",
    horizon_hours: float = 5,
    period_minutes: int = 5,
    tracking_weight: float = 100,
    move_weight: float = 50,
) -> ReducedMPC:
    """Build the tracking, hybrid or economic MPC of Revollar et al. (2017).

    It plans on a model of one anoxic and one aerobic zone, from ideal sensors. It moves the internal recycle Qa and the
    last tank's KLa, and holds both constant over the horizon.

    Args:
        plant: A plant like BSM1: with ASM1, KLa as its air handles, a limit on `S_NH`, and loops on nitrate and oxygen.
        kind: `"nmpc"` tracks the set-points of those loops, `"empc"` minimises the economic cost, and `"hempc"` does
            both.
        variant: The economic cost: `"OCI"` for energy, `"NH"` for a fine on ammonium over its limit, or `"OCI+NH"`.
        horizon_hours: How far ahead it predicts, in hours.
        period_minutes: How often it moves, and the step of its model, in minutes.
        tracking_weight: The weight on the squared errors in g/m³, and on breaking the soft constraints.
        move_weight: The weight on the squared moves, each as a share of its handle's range.

    Returns:
        The controller.
    """
    if kind not in KINDS:
        raise unknown_name("kind", kind, KINDS)
    if variant not in VARIANTS:
        raise unknown_name("variant", variant, VARIANTS)
    if not isinstance(plant.kinetics, ASM1) or plant.aeration is not None or "S_NH" not in plant.limits:
        raise InputError(f"{kind} needs a plant with ASM1, KLa as its handles, and a limit on S_NH. Use mpc.")
    if not 0 < period_minutes <= 60 * horizon_hours:
        raise InputError(
            f"period_minutes ({period_minutes}) must be above 0 and within the horizon. Change either."
        )
    loops = two_loops(plant, kind)
    places = [loop.signal.partition(".")[0] for loop in loops]
    anoxic = int(places[0].removeprefix("tank"))
    volumes = jnp.stack([plant.volumes[:anoxic].sum(), plant.volumes[anoxic:].sum()])
    aeration = plant.oxygen_saturation / plant.costs.oxygen_per_kwh * volumes[1]
    controller = ReducedMPC(
        model=ReducedModel(plant.kinetics, volumes, plant.oxygen_saturation),
        setpoints=jnp.stack([loop.setpoint for loop in loops]),
        low=jnp.maximum(as_float(_LOWEST), jnp.stack([loop.low for loop in loops])),
        high=jnp.stack([loop.high for loop in loops]),
        energy=jnp.stack([plant.costs.pumping_kwh_per_m3["Qa"], aeration]),
        ammonium_limit=plant.limits["S_NH"],
        priorities=as_float(KINDS[kind]),
        economy=as_float(VARIANTS[variant]),
        tracking_weight=as_float(tracking_weight),
        move_weight=as_float(move_weight),
        places=(places[0], places[1]),
        handles=(loops.nitrate.handle, loops.oxygen.handle),
        period_minutes=int(period_minutes),
        steps=round(60 * horizon_hours / period_minutes),
    )
    return float_leaves(controller, integers=False)
