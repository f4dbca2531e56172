"""Plain ammonium-based loops with the MPC's handles: the baseline that a planner has to beat."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import MINUTES_PER_DAY, Parameter, clip, parameter
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.control.pi import PI, fixed_oxygen, oxygen_loop
from jaxwwtp.control.sensors import Sensor, installed
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.typical import aerated_trains, last_unaerated

Memory = tuple[dict[str, Array], dict[str, Array]]
_SMOOTHING_DAYS = 15 / MINUTES_PER_DAY
# What stands in for a missing reading, in g N/m³. It is on the high side, so that the oxygen errs that way too.
_ASSUMED_AMMONIUM = 3.0


class Law(eqx.Module):
    """An oxygen set-point, in g/m³, that rises in a straight line with ammonium."""

    ammonium: str = eqx.field(static=True)
    """The signal that it follows."""
    base: Parameter = parameter()
    slope: Parameter = parameter()


class TunedLoops(Controller):
    """The memory is the smoothed ammonium, and that of the loops."""

    probes: dict[str, Sensor]
    """Of ammonium, one for each line."""
    loops: PI
    laws: dict[str, Law]
    """By the signal whose set-point each gives."""
    flows: dict[str, Array]
    highest_oxygen: Parameter = parameter()

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return {**self.probes, **self.loops.sensors}

    def init(self, observation: Observation) -> Memory:
        return self._readings(observation), self.loops.init(observation)

    def step(self, memory: Memory, observation: Observation) -> tuple[Handles, Memory]:
        (before, integrals), share = memory, observation.step_days / _SMOOTHING_DAYS
        ammonium = {
            n: before[n] + (now - before[n]) * share for n, now in self._readings(observation).items()
        }
        commands, integrals = self.loops.holding(self._setpoints(ammonium)).step(integrals, observation)
        return {**commands, **self.flows}, (ammonium, integrals)

    def log(self, memory: Memory, observation: Observation) -> Mapping[str, Array]:
        return {f"setpoint.{name}": value for name, value in self._setpoints(memory[0]).items()}

    def _readings(self, observation: Observation) -> dict[str, Array]:
        readings = {name: observation.measurements[name] for name in self.probes}
        return {name: jnp.where(jnp.isnan(read), _ASSUMED_AMMONIUM, read) for name, read in readings.items()}

    def _setpoints(self, ammonium: Mapping[str, Array]) -> dict[str, Array]:
        return {
            name: clip(law.base + law.slope * ammonium[law.ammonium], 0, self.highest_oxygen)
            for name, law in self.laws.items()
        }


def tuned_loops(
    plant: Plant,
    *,
    oxygen_base: ArrayLike = 0.004,
    oxygen_slope: ArrayLike = 0.475,
    highest_oxygen: ArrayLike = 2.166,
    swing_start: ArrayLike = 0.686,
    swing_slope: ArrayLike = 0.36,
    nitrate_setpoint: ArrayLike = 2.492,
    return_factor: ArrayLike = 2.278,
    wasting_factor: ArrayLike = 0.58,
) -> TunedLoops:
    """Build simple ammonium-based loops, the baseline that a planner has to beat.

    The ammonium in the last aerated tank of each line sets the dissolved oxygen in its aerated tanks:

        set-point = min(oxygen_base + oxygen_slope * ammonium, highest_oxygen)

    At high ammonium, the tank before them (the swing zone) is aerated too, if it has diffusers. The return and waste
    flows are constant. The defaults are what `train("tuned")` finds on BSM1.

    Args:
        plant: The plant to control.
        oxygen_base: The set-point of the aerated tanks at zero ammonium, in g/m³.
        oxygen_slope: By how much it rises with ammonium, in g O2 per g N.
        highest_oxygen: The highest set-point of any tank, in g/m³.
        swing_start: The ammonium above which the swing zone is aerated, in g N/m³.
        swing_slope: By how much that zone's set-point rises from there, in g O2 per g N.
        nitrate_setpoint: The set-point of the plant's own nitrate loop, if it has one, in g N/m³.
        return_factor: The return flow Qr (RAS) as a multiple of its open-loop value, kept within its range.
        wasting_factor: The waste flow Qw (WAS) as such a multiple.

    Returns:
        The controller. It logs the oxygen set-points.

    Raises:
        InputError: If no tank is aerated in open loop.
    """
    if not (trains := aerated_trains(plant)):
        raise InputError("tuned needs a tank that is aerated in open loop. Give one some air.")
    kinetics, sheet, probes, laws = plant.kinetics, plant.flowsheet, {}, dict[str, Law]()
    loops = fixed_oxygen(plant).holding(dict.fromkeys(kinetics.roles("nitrate"), nitrate_setpoint)).loops
    for train, tanks in trains:
        signal = f"tank{tanks[-1]}.{kinetics.role('ammonium')}"
        probes[signal] = installed(plant, signal)
        laws |= {f"tank{tank}.{kinetics.oxygen}": Law(signal, oxygen_base, oxygen_slope) for tank in tanks}
        if (swing := last_unaerated(train, tanks)) and plant.movable([plant.air_handles[swing - 1]]):
            loops = (oxygen_loop(plant, swing, 0.0), *loops)
            start = -jnp.multiply(swing_slope, swing_start)
            laws[f"tank{swing}.{kinetics.oxygen}"] = Law(signal, start, swing_slope)
    factors = {**dict.fromkeys(sheet.returns, return_factor), **dict.fromkeys(sheet.wastes, wasting_factor)}
    flows = {
        name: clip(plant.open_loop[name] * factor, plant.handles[name].low, plant.handles[name].high)
        for name, factor in factors.items()
        if all(loop.handle != name for loop in loops)
    }
    return TunedLoops(probes, PI(loops), laws, flows, highest_oxygen)
