"""The entry to simulation: check the arguments, run the compiled loop, report failure."""

import math

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp.arrays import SAMPLE_MINUTES, SAMPLES_PER_DAY, float_leaves, is_concrete
from jaxwwtp.control.interface import Controller, OpenLoop
from jaxwwtp.errors import InputError
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.plant import Plant, PlantState
from jaxwwtp.sim.integrator import Integrator, as_integrator
from jaxwwtp.sim.loop import ClosedLoop
from jaxwwtp.sim.result import Checkpoint, Result
from jaxwwtp.sim.steady import steady_state

LONGEST_RUN_DAYS = 3660


def simulate(
    plant: Plant,
    influent: Influent,
    *,
    days: float | None = None,
    state: PlantState | Checkpoint | None = None,
    controller: Controller | None = None,
    solver: Integrator | diffrax.AbstractSolver | None = None,
    seed: ArrayLike = 0,
    throw: bool = True,
) -> Result:
    """Run a plant. `jit`, `vmap` and forward and reverse gradients pass through.

    Args:
        days: A multiple of 15 minutes; by default the influent's duration. A shorter influent repeats.
        state: Where to start: by default the open-loop steady state. An earlier `result.end` continues that run.
        controller: By default the plant runs in open loop.
        solver: Any diffrax solver, or an `Integrator`; by default `Rosenbrock2` at one-minute steps.
        seed: Of the sensor noise.
        throw: Whether a failed run raises. Under `jit` or `vmap` it cannot: it has a `status` and NaN scores.
    """
    _check_type("plant", plant, Plant, "bsm1()")
    _check_type("influent", influent, Influent, "read_influent(path) or synthetic_influent('dry')")
    controller = OpenLoop() if controller is None else controller
    _check_type("controller", controller, Controller, "default_pi(plant)")
    period = controller.plan_every_minutes
    if period is not None and (period <= 0 or period % SAMPLE_MINUTES):
        raise InputError(f"A controller must plan at a multiple of 15 minutes; got {period}.")
    samples, integrator = sample_count(days, influent), as_integrator(solver)

    plant, influent = float_leaves((plant, influent))
    state = steady_state(plant, throw=throw) if state is None else state
    start = state if isinstance(state, Checkpoint) else Checkpoint(float_leaves(state), plant.open_loop)
    _check_state(plant, start.state)
    controller, start = float_leaves((controller, start), integers=False)

    loop = ClosedLoop(plant, influent, controller, integrator)
    # Compiled apart, so that starting a run and continuing one share the loop's code.
    start = _take_over(loop, start) if start.running is None else start
    result = _run(loop, start, samples, _as_seed(seed))
    if throw and is_concrete(result):
        result.check()
    return result


@eqx.filter_jit
def _take_over(loop: ClosedLoop, start: Checkpoint) -> Checkpoint:
    return loop.take_over(start)


@eqx.filter_jit
def _run(loop: ClosedLoop, start: Checkpoint, samples: int, seed: Array) -> Result:
    return loop.run(start, samples, seed)


def _as_seed(seed: ArrayLike) -> Array:
    if isinstance(seed, int) and not 0 <= seed < 2**32:
        raise InputError(f"seed must be from 0 to {2**32 - 1}; got {seed}.")
    if jnp.shape(seed) != () or not jnp.issubdtype(jnp.result_type(seed), jnp.integer):
        raise InputError("seed must be one whole number. For several, use jax.vmap over them.")
    return jnp.asarray(seed, dtype=jnp.uint32)


def sample_count(days: float | None, influent: Influent) -> int:
    if not is_concrete(influent.duration if days is None else days):
        raise InputError("Under jit, vmap or grad the length of a run must be a Python number: pass days=14.")
    if days is None:
        days = max(1, math.floor(float(influent.duration) * SAMPLES_PER_DAY + 1e-2)) / SAMPLES_PER_DAY
    if days > LONGEST_RUN_DAYS:
        raise InputError(f"A run may last at most {LONGEST_RUN_DAYS} days; got {days:g}. Give fewer days.")
    samples = float(days) * SAMPLES_PER_DAY
    if not samples >= 0.99 or abs(samples - round(samples)) > 1e-2:
        raise InputError(
            f"days must be a positive multiple of 15 minutes (1/96), such as 0.25 or 14; got {days}."
        )
    return round(samples)


def _check_type(name: str, value: object, expected: type, example: str) -> None:
    if not isinstance(value, expected):
        raise InputError(
            f"{name} must be of type {expected.__name__}, as from {example}; got {type(value).__name__}."
        )


def _check_state(plant: Plant, state: PlantState) -> None:
    _check_type("state", state, PlantState, "steady_state(plant) or result.end")
    kinetics, layers = plant.kinetics, plant.settler.layers
    expected = [(len(kinetics.components), plant.tank_count), (layers,), (len(kinetics.solubles), layers)]
    shapes = [jnp.shape(leaf) for leaf in jax.tree.leaves(state)]
    if shapes != expected:
        raise InputError(
            f"The state's tanks, settler_solids and settler_solubles have shapes {shapes}, but this plant "
            f"needs {expected}. For a batch of states, use jax.vmap."
        )
