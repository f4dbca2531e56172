"""A description's sensors and loops, with typical values for what it leaves out."""

import jax

from jaxwwtp._core.errors import InputError
from jaxwwtp.layout.description import ControlLoop, Instrument, Layout, TimerTable
from jaxwwtp.plant.equipment import Equipment, LoopDesign, SensorDesign, Timer
from jaxwwtp.plant.parts import state_shapes
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.signals import signals
from jaxwwtp.plant.typical import (
    NOISE_PER_RANGE,
    typical_loop,
    typical_loops,
    typical_sensor,
    typical_signals,
)


def equipment(plant: Plant, layout: Layout, tank_names: tuple[str, ...]) -> Equipment:
    loops = layout.loops
    if loops is None:
        loops = {handle: ControlLoop(signal=signal) for handle, signal in typical_loops(plant).items()}
    sensors = (
        dict.fromkeys(typical_signals(plant), Instrument()) if layout.sensors is None else layout.sensors
    )
    held = [loop.signal for loop in loops.values()]
    if twice := [signal for signal in held if held.count(signal) > 1]:
        raise InputError(f"Two loops hold {twice[0]}, and would fight over it. Give each its own signal.")
    sensors = {**sensors, **{signal: sensors.get(signal, Instrument()) for signal in held}}
    if layout.sensors is not None or layout.loops is not None:
        _check_signals(plant, list(sensors))
    moved = [*loops, *(name for loop in loops.values() for name in loop.followers), *layout.timers]
    plant.check_handles(moved)
    if twice := [handle for handle in moved if moved.count(handle) > 1]:
        raise InputError(
            f"{twice[0]} is moved twice among the loops, their followers and the timers. Leave one out."
        )
    if layout.scored_days and not layout.scored_days[0] < layout.scored_days[1]:
        raise InputError("scored_days needs a first day and a later last one, as in [245, 609].")
    return Equipment(
        sensors=tuple(_sensor(plant, *item) for item in sensors.items()),
        loops=tuple(_loop(plant, *item) for item in loops.items()),
        tank_names=tank_names,
        step_feed=layout.influent.step_feed,
        timers=tuple(_timer(*item) for item in layout.timers.items()),
        scored_days=layout.scored_days,
        storm_flow=layout.influent.storm_flow,
    )


def _check_signals(plant: Plant, names: list[str]) -> None:
    if bare := [name for name in names if "." not in name]:
        raise InputError(f"A sensor measures a variable at a place, as in tank5.S_O; got {bare[0]}.")
    jax.eval_shape(
        lambda p, state: signals(p, state, p.design_inflow, p.open_loop, names), plant, state_shapes(plant)
    )


def _sensor(plant: Plant, signal: str, given: Instrument) -> SensorDesign:
    high = given.high or typical_sensor(plant, signal).high
    noise = NOISE_PER_RANGE * high if given.noise is None else given.noise
    return SensorDesign(signal, given.kind or typical_sensor(plant, signal).kind, high, noise)


def _timer(handle: str, given: TimerTable) -> Timer:
    days = [*given.days, given.cycle_days]
    if days[0] or days != sorted(set(days)) or len(given.values) != len(given.days):
        raise InputError(
            f"timers.{handle} needs days that rise from 0 to below its cycle_days, and a value for each."
        )
    return Timer(handle, given.days, given.values, given.cycle_days)


def _loop(plant: Plant, handle: str, given: ControlLoop) -> LoopDesign:
    if not plant.movable([handle]):
        raise InputError(
            f"The loop on {given.signal} cannot move {handle}, which has no range. Give it a high."
        )
    if given.on_share < 1 and not given.cycle_minutes:
        raise InputError(f"loops.{handle}.on_share is a share of a cycle. Give cycle_minutes too.")
    stated = {**given.model_dump(exclude_none=True), "followers": tuple(given.followers.items())}
    if given.integral_time and given.setpoint is not None and given.gain is not None:
        return LoopDesign(**{"handle": handle, "tracking_time": given.integral_time / 2, **stated})
    return typical_loop(plant, handle, given.signal)._replace(**stated)
