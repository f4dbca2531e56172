"""The entry to simulation: check the arguments, run the compiled loop, report failure."""

import dataclasses

import diffrax
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import as_seed, float_leaves, is_concrete
from jaxwwtp._core.bundles import unbundled
from jaxwwtp._core.compiling import compiled, compiled_hastily
from jaxwwtp.control.interface import Controller, OpenLoop
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.checks import plant_is_valid
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.parts import compact
from jaxwwtp.plant.plant import Plant, PlantState
from jaxwwtp.sim.arguments import check_parts, check_state, sample_count
from jaxwwtp.sim.integrator import Integrator, as_integrator
from jaxwwtp.sim.loop import ClosedLoop
from jaxwwtp.sim.result import Checkpoint, Result, as_checkpoint
from jaxwwtp.sim.steady import steady_state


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
    """Simulate a plant on an influent, in open loop or under a controller.

    The first call compiles the simulation, and later calls with other numbers but the same shapes reuse that code.
    `jax.jit`, `jax.vmap`, and forward and reverse gradients all pass through.

    Args:
        plant: The plant, as from `bsm1` or `load_plant`.
        influent: What enters it, as from `synthetic_influent` or `read_influent`.
        days: The length of the run in days, a multiple of 15 minutes. By default it is the influent's duration. An
            influent that is shorter than the run repeats.
        state: Where to start. By default it is the plant's open-loop steady state. The `end` of an earlier result
            continues that run, with its clock and its controller's memory.
        controller: What moves the manipulated variables. By default they stay at their open-loop values.
        solver: Any diffrax solver, or an `Integrator`, which also sets the step. By default it is `Rosenbrock2` at
            steps of one minute.
        seed: The seed of the sensor noise, a whole number.
        throw: Whether a failed run raises. Under `jax.jit` or `jax.vmap` it cannot. A failed run that does not raise
            has a `status` other than 0, and NaN scores.

    Returns:
        A `Result`, with a sample every 15 minutes.

    Raises:
        InputError: If an argument is wrong, or the influent does not have the plant's components.
        SimulationError: If the run diverges or leaves physical bounds.

    Examples:
        A fortnight of dry weather under the default PI loops, continued by a fortnight with rain:

        >>> plant = ww.bsm1()
        >>> loops = ww.default_pi(plant)
        >>> dry = ww.simulate(plant, ww.synthetic_influent("dry"), controller=loops)
        >>> wet = ww.simulate(plant, ww.synthetic_influent("rain"), controller=loops, state=dry.end)
        >>> float(wet.time[0]), round(float(wet["tank5.S_O"].mean()), 1)
        (14.0, 2.0)
    """
    controller = OpenLoop() if controller is None else controller
    check_parts(plant, influent, controller)
    samples, integrator = sample_count(days, influent), as_integrator(solver)

    plant, influent = with_safe_step(float_leaves(plant)), float_leaves(influent)
    state = steady_state(plant, throw=throw) if state is None else state
    check_state(plant, state)
    controller, start = float_leaves((controller, as_checkpoint(state, plant)), integers=False)

    loop = ClosedLoop(plant, influent, controller, integrator)
    loop, start = compact(plant, (loop, start))
    # Compiled apart, so that starting a run and continuing one share the loop's code.
    start = taken_over(loop, start) if start.running is None else start
    packed = _run(loop, start, samples, as_seed(seed), plant_is_valid(plant))
    result = dataclasses.replace(unbundled(packed), plant=plant)
    if throw and is_concrete(result):
        result.check()
    return result


@compiled_hastily
def taken_over(loop: ClosedLoop, start: Checkpoint) -> Checkpoint:
    """In its `compact` form."""
    loop, start = unbundled((loop, start))
    return compact(loop.plant, loop.take_over(start))


@compiled
def _run(loop: ClosedLoop, start: Checkpoint, samples: int, seed: Array, is_valid: Array) -> Result:
    loop, start = unbundled((loop, start))
    result = loop.run(start, samples, seed, is_valid)
    return compact(loop.plant, dataclasses.replace(result, plant=None))
