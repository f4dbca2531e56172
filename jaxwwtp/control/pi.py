"""PI loops with back-calculation anti-windup, and the benchmark's two default ones."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp.arrays import Parameter, clip, parameter
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.errors import InputError
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant


class Loop(eqx.Module):
    """Holds `signal` at `setpoint` by moving `handle` between `low` and `high`. Times are in days."""

    signal: str = eqx.field(static=True)
    handle: str = eqx.field(static=True)
    sensor: Sensor
    setpoint: Parameter = parameter()
    gain: Parameter = parameter()
    integral_time: Parameter = parameter()
    tracking_time: Parameter = parameter()
    low: Parameter = parameter()
    high: Parameter = parameter()

    def proportional(self, measurements: Mapping[str, Array]) -> Array:
        """Zero while the reading is missing, so that the handle stays where it is."""
        reading = measurements[self.signal]
        return self.gain * (self.setpoint - jnp.where(jnp.isnan(reading), self.setpoint, reading))


class PI(Controller):
    """Independent loops, updated at every integration step. The memory is each loop's integral term."""

    loops: tuple[Loop, ...] = eqx.field(converter=tuple)

    def __check_init__(self) -> None:
        for kind in ["handle", "signal"]:
            names = [getattr(loop, kind) for loop in self.loops]
            if len(set(names)) < len(names):
                raise InputError(f"Two PI loops share a {kind} ({', '.join(names)}). Give each its own.")

    @property
    def sensors(self) -> dict[str, Sensor]:
        return {loop.signal: loop.sensor for loop in self.loops}

    def init(self, observation: Observation) -> dict[str, Array]:
        # Starting from what the plant receives now makes the takeover free of bumps in the integral.
        return {loop.handle: observation.handles[loop.handle] for loop in self.loops}

    def step(self, memory: dict[str, Array], observation: Observation) -> tuple[Handles, dict[str, Array]]:
        step = observation.step_days
        commands, integrals = {}, {}
        for loop in self.loops:
            proportional = loop.proportional(observation.measurements)
            increment = proportional * (step / loop.integral_time)
            # Half the increment gives the continuous loop's mean output over the step.
            wanted = proportional + memory[loop.handle] + increment / 2
            commands[loop.handle] = clip(wanted, loop.low, loop.high)
            unwinding = (commands[loop.handle] - wanted) * jnp.minimum(step / loop.tracking_time, 1)
            integrals[loop.handle] = memory[loop.handle] + increment + unwinding
        return commands, integrals

    def equilibrium(self, measurements: Mapping[str, Array], handles: Handles) -> Handles:
        return {
            loop.handle: clip(handles[loop.handle] + loop.proportional(measurements), loop.low, loop.high)
            for loop in self.loops
        }


def default_pi(plant: Plant, *, oxygen_setpoint: ArrayLike = 2.0, nitrate_setpoint: ArrayLike = 1.0) -> PI:
    """BSM1's default control: oxygen in the last tank by its KLa, and nitrate in tank 2 by Qa."""
    return PI((oxygen_loop(plant, plant.tank_count, oxygen_setpoint), nitrate_loop(plant, nitrate_setpoint)))


def fixed_oxygen(plant: Plant, *, setpoint: ArrayLike = 2.0, nitrate_setpoint: ArrayLike = 1.0) -> PI:
    """The default loops, with the same oxygen loop on every tank that is aerated in open loop."""
    oxygen = [oxygen_loop(plant, tank, setpoint) for tank in aerated_tanks(plant)]
    return PI((*oxygen, nitrate_loop(plant, nitrate_setpoint)))


def aerated_tanks(plant: Plant) -> list[int]:
    return [tank for tank in range(1, plant.tank_count + 1) if plant.open_loop[f"KLa{tank}"] > 0]


def oxygen_loop(plant: Plant, tank: int, setpoint: ArrayLike) -> Loop:
    air = plant.handles[f"KLa{tank}"]
    return Loop(
        signal=f"tank{tank}.S_O",
        handle=f"KLa{tank}",
        sensor=Sensor.of_class("A", high=10),
        setpoint=setpoint,
        gain=25,
        integral_time=0.002,
        tracking_time=0.001,
        low=air.low,
        high=air.high,
    )


def nitrate_loop(plant: Plant, setpoint: ArrayLike) -> Loop:
    recycle = plant.handles["Qa"]
    return Loop(
        signal="tank2.S_NO",
        handle="Qa",
        sensor=Sensor.of_class("B0", high=20),
        setpoint=setpoint,
        gain=10_000,
        integral_time=0.025,
        tracking_time=0.015,
        low=recycle.low,
        high=recycle.high,
    )
