"""Sadeghassadi's adaptive loops with e-modification, and the third loop, on wasting."""

from collections.abc import Mapping

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import clip
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.control.pi import PI, Loop, default_pi
from jaxwwtp.control.sensors import Sensor, installed
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant

Gains = dict[str, Float[Array, " 2"]]
"""θ1 and θ2 of each handle's loop, in units of its K."""
# The e-modification bounds the gains at this many times what the handle's highest value takes.
_HEADROOM = 2.0
_NITRATE_SETPOINT = 7.0
# The paper gives no tuning: a quarter of the range for each g/m³, and an integral time in days.
_WASTING_GAIN, _WASTING_TIME = 0.25, 1.0


class Adaptive(Controller):
    """u = θ1 r - θ2 y - K e, with e = y - r, θ1' = -γ (r e + ν |e| θ1) and θ2' = γ (y e - ν |e| θ2).

    The paper gives no K, γ or ν. K is the PI loop's gain, and γ gives that loop's integral time at its set-point.
    """

    design: PI

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return self.design.sensors

    def init(self, observation: Observation) -> Gains:
        return {
            loop.handle: jnp.array([0.5, -0.5])
            * observation.handles[loop.handle]
            / (loop.gain * loop.setpoint)
            for loop in self.design.loops
        }

    def step(self, memory: Gains, observation: Observation) -> tuple[Handles, Gains]:
        return self.track({}, memory, observation)

    def track(
        self, setpoints: Mapping[str, Array], memory: Gains, observation: Observation
    ) -> tuple[Handles, Gains]:
        """`step`, at other set-points by signal."""
        commands, gains = {}, {}
        for loop in self.design.loops:
            wanted, reading = setpoints.get(loop.signal, loop.setpoint), observation.measurements[loop.signal]
            reading, theta = jnp.where(jnp.isnan(reading), wanted, reading), memory[loop.handle]
            error, regressors = reading - wanted, jnp.stack([wanted, -reading])
            commands[loop.handle] = clip(loop.gain * (theta @ regressors - error), loop.low, loop.high)
            rate = observation.step_days / (2 * loop.setpoint**2 * loop.integral_time)
            # Implicit in the leak, which keeps the bound at any step.
            gains[loop.handle] = (theta - rate * error * regressors) / (
                1 + rate * leak(loop) * jnp.abs(error)
            )
        return commands, gains

    def log(self, memory: Gains, observation: Observation) -> Mapping[str, Array]:
        return {f"theta{n + 1}.{handle}": gains[n] for handle, gains in memory.items() for n in range(2)}


def leak(loop: Loop) -> Array:
    """ν. No θ can outgrow its regressor's largest value over this."""
    return 2 * jnp.abs(loop.gain) * loop.setpoint**2 / (_HEADROOM * loop.high)


def with_wasting_loop(plant: Plant, loops: PI) -> PI:
    """Nitrate in the last tank is held at 7 g/m³ by wasting less than in open loop."""
    if plant.flowsheet.wastes != ("Qw",) or len(plant.flowsheet.trains) > 1:
        raise InputError("The wasting loop needs a plant of one line, with the waste flow Qw. Leave it out.")
    signal, most = f"tank{plant.tank_count}.{plant.kinetics.role('nitrate')}", plant.open_loop["Qw"]
    tuning = (_WASTING_GAIN * most, _WASTING_TIME, _WASTING_TIME / 2)
    third = Loop(
        signal, "Qw", installed(plant, signal), _NITRATE_SETPOINT, *tuning, plant.handles["Qw"].low, most
    )
    return PI([*loops.loops, third])


def adaptive_loops(plant: Plant, *, wasting_loop: bool = False) -> Adaptive:
    """Replace the plant's PI loops by the adaptive loops of Sadeghassadi et al.

    With the set-point r, the reading y and the error e = y - r, each loop gives u and adapts its two gains by

        u = θ1 r - θ2 y - K e,    θ1' = -γ (r e + ν |e| θ1),    θ2' = γ (y e - ν |e| θ2)

    The paper gives no K, γ or ν. Here K is the PI loop's gain, γ gives that loop's integral time, and ν bounds the
    gains at twice what the handle's range takes.

    Args:
        plant: The plant whose loops are made adaptive.
        wasting_loop: Whether to add the paper's third loop, which holds the nitrate in the last tank at 7 g N/m³ by
            wasting less sludge. On BSM1 it stops wasting altogether, which is not sustainable.

    Returns:
        The controller.

    Raises:
        InputError: If one of the plant's loops runs in cycles, or has a set-point of zero.
    """
    loops = default_pi(plant)
    if any(loop.cycle_minutes or not loop.setpoint > 0 for loop in loops.loops):
        raise InputError(
            "Adaptive loops need steady set-points above zero; this plant's loops have none. Use pi."
        )
    return Adaptive(with_wasting_loop(plant, loops) if wasting_loop else loops)
