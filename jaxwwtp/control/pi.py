"""PI loops with back-calculation anti-windup, and a plant's own."""

import dataclasses
from collections.abc import Mapping, Sequence

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import MINUTES_PER_DAY, Parameter, as_float, clip, float_leaves, parameter
from jaxwwtp._core.bundles import for_each
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.control.sensors import Sensor, installed
from jaxwwtp.plant.equipment import LoopDesign, Timer
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.typical import aerated_tanks, typical_loop


class Loop(eqx.Module):
    """The settings of one PI loop, for `PI`. It holds a signal at a set-point by moving one handle.

    With the error e = setpoint - reading, the command is

        u = gain (e + ∫ e dt / integral_time)

    kept between `low` and `high`. While it is held at either, back-calculation keeps the integral from winding up.

    Attributes:
        signal: What is measured, such as `"tank5.S_O"`.
        handle: The manipulated variable, such as `"KLa5"`.
        sensor: The sensor that measures the signal.
        setpoint: The value to hold, in the signal's unit.
        gain: The proportional gain, in the handle's unit for each unit of the signal. It is negative if raising the
            handle lowers the signal.
        integral_time: The integral time, in days.
        tracking_time: The time constant of the anti-windup, in days.
        low: The lowest command, in the handle's unit.
        high: The highest command.
        cycle_minutes: The length of an on-and-off cycle in minutes, as for intermittent aeration. With 0 the loop is
            always on.
        on_share: The share of each cycle for which the loop is on. For the rest, the handle is at `low` and the
            integral waits.
        followers: Further handles, each with the multiple of the loop's command that it gets.
    """

    signal: str = eqx.field(static=True)
    handle: str = eqx.field(static=True)
    sensor: Sensor
    setpoint: Parameter = parameter()
    gain: Parameter = parameter()
    integral_time: Parameter = parameter()
    tracking_time: Parameter = parameter()
    low: Parameter = parameter()
    high: Parameter = parameter()
    cycle_minutes: int = eqx.field(static=True, default=0)
    on_share: Parameter = parameter(1.0)
    followers: dict[str, Array] = eqx.field(
        default_factory=dict, converter=lambda given: float_leaves(dict(given))
    )

    @property
    def variable(self) -> str:
        return self.signal.partition(".")[2]

    def proportional(self, measurements: Mapping[str, Array]) -> Array:
        """Zero while the reading is missing, so that the handle stays where it is."""
        reading = measurements[self.signal]
        return self.gain * (self.setpoint - jnp.where(jnp.isnan(reading), self.setpoint, reading))


class PI(Controller):
    """A controller of independent PI loops, which act at every integration step.

    `default_pi` builds the plant's own. Each integral starts from what the plant receives at the takeover.

    Attributes:
        loops: The loops. No two may share a signal or a handle.
        timers: Handles that follow a repeating timetable, as in `plant.equipment.timers`.
    """

    loops: Sequence[Loop] = eqx.field(converter=tuple)
    timers: tuple[Timer, ...] = eqx.field(static=True, default=())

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

        def advanced(loop: Loop, reading: Array, integral: Array) -> tuple[Array, Array]:
            proportional = loop.proportional({loop.signal: reading})
            increment = proportional * (step / loop.integral_time)
            # Half the increment gives the continuous loop's mean output over the step.
            wanted = proportional + integral + increment / 2
            command = clip(wanted, loop.low, loop.high)
            after = integral + increment + (command - wanted) * jnp.minimum(step / loop.tracking_time, 1)
            if not loop.cycle_minutes:
                return command, after
            is_on = (observation.time + step / 2) * (MINUTES_PER_DAY / loop.cycle_minutes) % 1 < loop.on_share
            return jnp.where(is_on, command, loop.low), jnp.where(is_on, after, integral)

        # Without their names and sensors, loops are alike.
        arguments = {
            loop.handle: (
                dataclasses.replace(loop, signal="", handle="", sensor=None, followers={}),  # type: ignore[arg-type]
                observation.measurements[loop.signal],
                memory[loop.handle],
            )
            for loop in self.loops
        }
        moved = for_each(advanced, arguments)
        commands = self._with_followers({name: own[0] for name, own in moved.items()})
        timed = {timer.handle: _timed(timer, observation.time + step / 2) for timer in self.timers}
        return timed | commands, {name: own[1] for name, own in moved.items()}

    def equilibrium(self, measurements: Mapping[str, Array], handles: Handles) -> Handles:
        """A loop in cycles has none, so its handle is left at the open-loop value."""
        commands = {
            loop.handle: clip(handles[loop.handle] + loop.proportional(measurements), loop.low, loop.high)
            for loop in self.loops
            if not loop.cycle_minutes
        }
        return self._with_followers(commands)

    def holding(self, setpoints: Mapping[str, ArrayLike | None]) -> "PI":
        """Change the set-points of the loops.

        Args:
            setpoints: The new ones by signal (`"tank5.S_O"`) or by variable (`"S_O"`). The other loops keep theirs.

        Returns:
            A copy of the controller with those set-points.
        """
        chosen = [setpoints.get(loop.signal, setpoints.get(loop.variable)) for loop in self.loops]
        pairs = zip(self.loops, chosen, strict=True)
        loops = [loop if new is None else dataclasses.replace(loop, setpoint=new) for loop, new in pairs]
        return PI(loops, self.timers)

    def _with_followers(self, commands: dict[str, Array]) -> dict[str, Array]:
        leading = [loop for loop in self.loops if loop.handle in commands]
        following = {
            n: factor * commands[own.handle] for own in leading for n, factor in own.followers.items()
        }
        return following | commands


def _timed(timer: Timer, day: Array) -> Array:
    return as_float(timer.values)[(day % timer.cycle_days >= as_float(timer.days)).sum() - 1]


def default_pi(
    plant: Plant, *, oxygen_setpoint: ArrayLike | None = None, nitrate_setpoint: ArrayLike | None = None
) -> PI:
    """Build the plant's own PI loops, the baseline with which other controllers are compared.

    BSM1 has two. One holds the dissolved oxygen in tank 5 at 2 g/m³ by that tank's aeration, `KLa5`. The other holds
    the nitrate in tank 2 at 1 g N/m³ by the internal recycle, `Qa`. Both read noisy sensors.

    Args:
        plant: The plant whose loops, sensors and ranges are used.
        oxygen_setpoint: The set-point of all its oxygen loops, in g/m³. By default each keeps its own.
        nitrate_setpoint: The set-point of all its nitrate loops, in g N/m³. By default each keeps its own.

    Returns:
        A `PI` controller, to pass to `simulate`.

    Raises:
        InputError: If a set-point is given for a variable on which the plant has no loop.

    Examples:
        >>> plant = ww.bsm1()
        >>> controller = ww.default_pi(plant, oxygen_setpoint=1.5)
        >>> result = ww.simulate(plant, ww.synthetic_influent("dry"), controller=controller)
        >>> print(round(float(result["tank5.S_O"].mean()), 1))
        1.5
    """
    loops = PI([_built(plant, design) for design in plant.equipment.loops], plant.equipment.timers)
    given = {"oxygen": oxygen_setpoint, "nitrate": nitrate_setpoint}
    setpoints = {plant.kinetics.role(role): value for role, value in given.items() if value is not None}
    for variable in setpoints:
        if all(loop.variable != variable for loop in loops.loops):
            raise InputError(
                f"The plant has no loop on {variable}. Leave that set-point out, or add the loop."
            )
    return loops.holding(setpoints)


def fixed_oxygen(plant: Plant, *, setpoint: ArrayLike = 2.0, nitrate_setpoint: ArrayLike | None = None) -> PI:
    """Build PI loops that hold the same dissolved oxygen in every tank that is aerated in open loop.

    The plant's own loops on handles other than the air, such as that on nitrate, are kept.

    Args:
        plant: The plant to control.
        setpoint: The dissolved oxygen, in g/m³.
        nitrate_setpoint: The set-point of the plant's nitrate loops, in g N/m³. By default each keeps its own.

    Returns:
        A `PI` controller.
    """
    oxygen = [oxygen_loop(plant, tank, setpoint) for tank in aerated_tanks(plant)]
    own = default_pi(plant, nitrate_setpoint=nitrate_setpoint).loops
    return PI(
        (*oxygen, *(loop for loop in own if loop.handle not in plant.air_handles)), plant.equipment.timers
    )


def oxygen_loop(plant: Plant, tank: int, setpoint: ArrayLike) -> Loop:
    """Without cycles, and with the plant's own tuning if it has one for that tank."""
    ends = plant.air_handles[tank - 1], f"tank{tank}.{plant.kinetics.oxygen}"
    own = [design for design in plant.equipment.loops if (design.handle, design.signal) == ends]
    loop = _built(plant, own[0] if own else typical_loop(plant, *ends))
    return dataclasses.replace(loop, setpoint=setpoint, cycle_minutes=0, on_share=1.0, followers={})


def _built(plant: Plant, design: LoopDesign) -> Loop:
    handle = plant.handles[design.handle]
    return Loop(**design._asdict(), sensor=installed(plant, design.signal), low=handle.low, high=handle.high)
