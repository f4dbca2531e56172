"""Francisco et al.: constrained, offset-free linear MPC with feed-forward and a Riccati terminal weight."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import qpax
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import as_float, float_leaves
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp.control.interface import Controller, Information, Observation, OpenLoop
from jaxwwtp.control.pi import default_pi
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.signals import own_signal
from jaxwwtp.published.linear.design import HANDLES, design
from jaxwwtp.published.linear.model import LinearModel, linearise
from jaxwwtp.published.zones import two_loops
from jaxwwtp.sim.result import Checkpoint
from jaxwwtp.sim.steady import equilibrium

OperatingPoint = Literal["pi", "open-loop"]
DISTURBANCES = ("influent.S_S", "influent.Q")
MOVE_WEIGHTS = (0.0017, 0.028)
"""What `train` finds for BSM1."""
# One normalised disturbance is BSM1's largest dry-weather rise, as a share of the mean.
_LARGEST_RISE = 0.745
_ORDER = 16


class LinearMemory(NamedTuple):
    estimate: Array
    handles: Float[Array, " 2"]
    """Normalised."""


class LinearMPC(Controller):
    """Made by `linear_mpc`."""

    advance: Array
    reading: Array
    correction: Array
    to_state: Array
    hessian: Array
    linear: Array
    unconstrained: Array
    """The best moves, from the controller's state."""
    low: Float[Array, " 2"]
    high: Float[Array, " 2"]
    points: dict[str, Array]
    scales: dict[str, Array]
    feed_forward: Array
    inputs: tuple[str, ...] = eqx.field(static=True)
    outputs: tuple[str, ...] = eqx.field(static=True)
    period_minutes: int = eqx.field(static=True)

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return dict.fromkeys([*self.outputs, *self.inputs[HANDLES:]], Sensor())

    @property
    def information(self) -> Information:
        """Its sensors are ideal, and one reads what no probe can."""
        return Information(state="true")

    def init(self, observation: Observation) -> LinearMemory:
        handles = jnp.clip(self._normalised(observation.handles, self.inputs[:HANDLES]), self.low, self.high)
        # At rest, with the offsets explaining why the handles are where they are.
        return LinearMemory(jnp.zeros(len(self.advance)).at[-HANDLES:].set(-handles), handles)

    def step(self, memory: LinearMemory, observation: Observation) -> tuple[Handles, LinearMemory]:
        memory = observation.every(self.period_minutes, lambda kept: self._decided(kept, observation), memory)
        moved = zip(self.inputs, memory.handles, strict=False)
        return {name: self.points[name] + self.scales[name] * value for name, value in moved}, memory

    def moves(self, state: Array, handles: Array) -> Float[Array, "move 2"]:
        """The best series of moves that keeps the handles within their range."""
        free = self.unconstrained @ state
        count = len(free) // HANDLES
        sums = as_float(np.kron(np.tri(count), np.eye(HANDLES)))
        rows = jnp.concatenate([sums, -sums])
        room = jnp.concatenate([jnp.tile(self.high - handles, count), jnp.tile(handles - self.low, count)])

        def constrained() -> Array:
            size, none = jnp.abs(self.hessian).max(), jnp.zeros((0, len(free)))
            found = qpax.solve_qp(
                self.hessian / size,
                self.linear @ state / size,
                none,
                jnp.zeros(0),
                rows,
                room,
                solver_tol=1e-9,
            )[0]
            return jnp.where(jnp.isfinite(found).all(), found, free)

        return jax.lax.cond((rows @ free <= room).all(), lambda: free, constrained).reshape(count, HANDLES)

    def _decided(self, memory: LinearMemory, observation: Observation) -> LinearMemory:
        readings = observation.measurements
        surprise = self._normalised(readings, self.outputs) - self.reading @ memory.estimate
        estimate = memory.estimate + self.correction @ jnp.nan_to_num(surprise)
        disturbances = self.feed_forward * jnp.nan_to_num(self._normalised(readings, self.inputs[HANDLES:]))
        state = self.to_state @ jnp.concatenate([estimate, memory.handles, disturbances])
        handles = jnp.clip(memory.handles + self.moves(state, memory.handles)[0], self.low, self.high)
        return LinearMemory(self.advance @ jnp.concatenate([estimate, handles, disturbances]), handles)

    def _normalised(self, values: Mapping[str, Array], names: Sequence[str]) -> Array:
        return as_float([(values[name] - self.points[name]) / self.scales[name] for name in names])


@dataclasses.dataclass(frozen=True)
class Problem:
    """What is controlled by what, and where."""

    plant: Plant
    at: Checkpoint
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    scales: np.ndarray
    """One normalised unit of each input. The outputs stay in g/m³."""
    period_minutes: int

    def model(self, plant: Plant, at: Checkpoint) -> LinearModel:
        """Discrete, reduced and normalised."""
        full = linearise(plant, self.inputs, self.outputs, at).discretised(self.period_minutes)
        return dataclasses.replace(full, B=full.B * self.scales).reduced(_ORDER, np.ones(len(self.inputs)))


def problem(plant: Plant, operating_point: str, disturbances: Sequence[str], period_minutes: int) -> Problem:
    if operating_point not in ("pi", "open-loop"):
        raise unknown_name("operating point", operating_point, ["pi", "open-loop"])
    loops, inflow = two_loops(plant, "linear-mpc"), plant.design_inflow
    means = {
        f"influent.{name}": value
        for name, value in zip(plant.kinetics.components, inflow.concentrations, strict=True)
        if value
    }
    means["influent.Q"] = inflow.flow
    disturbances = [own_signal(plant, name) for name in disturbances]
    if not disturbances or len(set(disturbances)) < len(disturbances):
        raise InputError(
            "linear-mpc needs measured disturbances, each named once. To ignore them, set feed_forward to false."
        )
    for name in disturbances:
        if name not in means:
            raise unknown_name("disturbance", name, means)
    units = [plant.open_loop[loop.handle] or loop.high for loop in loops]
    inputs = np.array([*units, *(_LARGEST_RISE * means[name] for name in disturbances)], float)
    return Problem(
        plant,
        equilibrium(plant, default_pi(plant) if operating_point == "pi" else OpenLoop()),
        (*(loop.handle for loop in loops), *disturbances),
        tuple(loop.signal for loop in loops),
        inputs,
        int(period_minutes),
    )


def linear_mpc(
    plant: Plant,
    *,
    move_weights: Sequence[float] = MOVE_WEIGHTS,
    operating_point: OperatingPoint = "pi",
    disturbances: Sequence[str] = DISTURBANCES,
    feed_forward: bool = True,
    period_minutes: int = 15,
    moves: int = 10,
    highest_air: float | None = None,
) -> LinearMPC:
    """Build the constrained, offset-free linear MPC of Francisco et al.

    It holds the nitrate and the oxygen of the plant's two loops at their values in a steady state, by the internal
    recycle Qa and the last tank's air. Its model is the plant's Jacobian, reduced to 16 states. Its sensors are ideal.

    Args:
        plant: A plant like BSM1, with a loop on nitrate by Qa and one on oxygen in the last tank.
        move_weights: The weights R on the moves of Qa and of the air, against a weight of 1 on each error in g/m³. A
            move is measured in the handle's open-loop value. The defaults are what `train` finds for BSM1.
        operating_point: The steady state that is held: `"pi"` for that under the plant's loops, or `"open-loop"`, as in
            the paper.
        disturbances: The influent's signals that are measured for feed-forward.
        feed_forward: Whether those measurements are used.
        period_minutes: How often it moves, in minutes.
        moves: The control horizon, in periods.
        highest_air: A bound on the air below the handle's own, in the handle's unit. The paper's is a KLa of 240 a day.

    Returns:
        The controller.
    """
    if len(move_weights) != HANDLES or not all(0 < weight < np.inf for weight in move_weights):
        raise InputError(
            f"move_weights must be two positive numbers, for Qa and the air; got {move_weights}."
        )
    posed = problem(plant, operating_point, disturbances, period_minutes)
    model, loops = posed.model(plant, posed.at), two_loops(plant, "linear-mpc")
    designed = design(model, move_weights)
    hessian, linear = designed.condensed(moves)
    ends = np.array([[loop.low for loop in loops], [loop.high for loop in loops]], float)
    ends[1, 1] = min(ends[1, 1], np.inf if highest_air is None else highest_air)
    low, high = (ends - model.input_point[:HANDLES]) / posed.scales[:HANDLES]
    if not (high > 0).all() and highest_air is not None:
        raise InputError(
            f"highest_air must be above the operating point's {model.input_point[1]:g}. Raise it."
        )
    names = [*posed.inputs, *posed.outputs]
    controller = LinearMPC(
        advance=as_float(designed.advance),
        reading=as_float(designed.reading),
        correction=as_float(designed.correction),
        to_state=as_float(designed.to_state),
        hessian=as_float(hessian),
        linear=as_float(linear),
        unconstrained=as_float(-np.linalg.solve(hessian, linear)),
        low=low,
        high=high,
        points=dict(zip(names, as_float(np.r_[model.input_point, model.output_point]), strict=True)),
        scales=dict(zip(names, as_float(np.r_[posed.scales, 1, 1]), strict=True)),
        feed_forward=as_float(feed_forward),
        inputs=posed.inputs,
        outputs=posed.outputs,
        period_minutes=posed.period_minutes,
    )
    return float_leaves(controller)
