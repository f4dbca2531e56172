"""Ammonium-based aeration control: the cascade that real plants use."""

from collections.abc import Mapping

from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import is_concrete
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.control.pi import PI, Loop, fixed_oxygen
from jaxwwtp.control.sensors import Sensor, installed
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.typical import aerated_trains

Memory = dict[str, dict[str, Array]]
# In g O2 per g N, and days. Ammonium answers over hours, so the outer loop is mostly proportional.
_GAIN, _INTEGRAL_TIME, _TRACKING_TIME = -0.5, 0.25, 0.1


class Cascade(Controller):
    """An outer loop's handle names the inner set-points that it moves: a variable, or signals joined by `+`."""

    outer: PI
    inner: PI

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return {**self.outer.sensors, **self.inner.sensors}

    def init(self, observation: Observation) -> Memory:
        middles = {loop.handle: (loop.low + loop.high) / 2 for loop in self.outer.loops}
        return {"outer": middles, "inner": self.inner.init(observation)}

    def step(self, memory: Memory, observation: Observation) -> tuple[Handles, Memory]:
        setpoints, outer = self.outer.step(memory["outer"], observation)
        each = {name: value for names, value in setpoints.items() for name in names.split("+")}
        commands, inner = self.inner.holding(each).step(memory["inner"], observation)
        return commands, {"outer": outer, "inner": inner}

    def log(self, memory: Memory, observation: Observation) -> Mapping[str, Array]:
        return {
            f"setpoint.{name}": value
            for name, value in self.outer.step(memory["outer"], observation)[0].items()
        }


def abac(
    plant: Plant,
    *,
    ammonium_setpoint: ArrayLike = 1.0,
    lowest_oxygen: ArrayLike = 0.3,
    highest_oxygen: ArrayLike = 2.5,
) -> Cascade:
    """Build ammonium-based aeration control (ABAC), a cascade of PI loops.

    In each line, an outer loop on the ammonium in the last aerated tank moves the dissolved oxygen set-point of all its
    aerated tanks. The inner loops are those of `fixed_oxygen`.

    Args:
        plant: The plant to control.
        ammonium_setpoint: The ammonium to hold, in g N/m³.
        lowest_oxygen: The lowest oxygen set-point that the outer loop may ask for, in g/m³.
        highest_oxygen: The highest one, in g/m³.

    Returns:
        The controller. It logs the oxygen set-points.

    Raises:
        InputError: If no tank is aerated in open loop, or the range of the oxygen is empty.
    """
    if not (trains := aerated_trains(plant)):
        raise InputError("abac needs a tank that is aerated in open loop. Give one some air.")
    if is_concrete((lowest_oxygen, highest_oxygen)) and not lowest_oxygen < highest_oxygen:  # type: ignore[operator]
        raise InputError(f"lowest_oxygen ({lowest_oxygen}) must be below highest_oxygen ({highest_oxygen}).")
    oxygen, tuning, outer = plant.kinetics.oxygen, (_GAIN, _INTEGRAL_TIME, _TRACKING_TIME), []
    for _, tanks in trains:
        signal = f"tank{tanks[-1]}.{plant.kinetics.role('ammonium')}"
        moved = oxygen if len(trains) == 1 else "+".join(f"tank{tank}.{oxygen}" for tank in tanks)
        outer.append(
            Loop(
                signal,
                moved,
                installed(plant, signal),
                ammonium_setpoint,
                *tuning,
                lowest_oxygen,
                highest_oxygen,
            )
        )
    return Cascade(PI(outer), fixed_oxygen(plant))
