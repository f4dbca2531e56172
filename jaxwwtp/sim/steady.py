"""Steady states by root finding, differentiable through the implicit function theorem."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxwwtp._core.arrays import MINUTES_PER_DAY, Tree, float_leaves, is_concrete, select, with_leaves
from jaxwwtp._core.bundles import unbundled
from jaxwwtp._core.compiling import compiled
from jaxwwtp._core.errors import SimulationError
from jaxwwtp.control.interface import Controller, OpenLoop
from jaxwwtp.plant.balances import derivative, drive, loss_rates
from jaxwwtp.plant.checks import plant_is_valid
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.parts import compact, seeded_state
from jaxwwtp.plant.plant import Plant, PlantState
from jaxwwtp.plant.signals import signals
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.lanes import in_lanes
from jaxwwtp.sim.result import Checkpoint
from jaxwwtp.sim.status import Status, first_of, input_status, raise_failure, within_bounds

# Newton's method alone would as gladly find the unstable root with no nitrifiers, so the plant
# first runs for many sludge ages.
_SETTLING_DAYS = 250
_SETTLING_STEP_MINUTES = 5
_NEIGHBOUR_SETTLING_DAYS = 2
_THRIVING_BIOMASS = 1.0
_ANCHOR = 1e-8
_NEWTON_STEPS = 12
# The share of the way to a controller's next value that a handle goes in one settling step.
_HANDLE_RELAXATION = 0.02

# A batch of solves waits for the CPU's thread pool from within it. With a batch on every core, that never ends.
_solve_singly = jax.custom_batching.sequential_vmap(lambda matrix, target: jnp.linalg.solve(matrix, target))

Point = tuple[PlantState, dict[str, Array]]


def steady_state(plant: Plant, *, throw: bool = True) -> PlantState:
    """Find the state in which a plant settles in open loop, on its constant `design_inflow`.

    The plant is first run for 250 days, so that the stable state is found and not one without nitrifiers. Newton's
    method then refines it. Gradients pass through, by the implicit function theorem.

    Args:
        plant: The plant, with its manipulated variables at their open-loop values.
        throw: Whether to raise if there is no physical steady state. Otherwise, and always under `jax.jit` or
            `jax.vmap`, the state is then NaN.

    Returns:
        A `PlantState` in g/m³, which `simulate` takes as `state`.

    Raises:
        InputError: If a number of the plant is impossible.
        SimulationError: If the plant has no physical steady state.

    Examples:
        >>> plant = ww.bsm1()
        >>> state = ww.steady_state(plant)
        >>> ammonium = state.tanks[plant.kinetics.components.index("S_NH")]
        >>> round(float(ammonium[-1]), 2)  # in the last tank
        1.73
    """
    return equilibrium(plant, OpenLoop(), throw=throw).state


def equilibrium(plant: Plant, controller: Controller, *, throw: bool = True) -> Checkpoint:
    """Find where a plant and its manipulated variables settle under a controller, on the `design_inflow`.

    The controller's sensors count as ideal. The method is that of `steady_state`.

    Args:
        plant: The plant.
        controller: A controller that defines `equilibrium`, as `PI` and `OpenLoop` do.
        throw: Whether to raise if there is no physical steady state. Otherwise, and always under `jax.jit` or
            `jax.vmap`, the state is then NaN.

    Returns:
        A `Checkpoint` at day 0, with the steady `state` and `handles`.

    Raises:
        SimulationError: If there is no physical steady state.
    """
    return _checked(_equilibrium, plant, controller, throw)


def kept_equilibrium(plant: Plant, controller: Controller) -> Checkpoint:
    """The same from the disk, if these very numbers were solved before."""
    return _checked(_equilibrium.kept, plant, controller, throw=True)


def _checked(
    solve: Callable[..., tuple[Point, Array]], plant: Plant, controller: Controller, throw: bool
) -> Checkpoint:
    plant = with_safe_step(float_leaves(plant))
    controller = float_leaves(controller, integers=False)
    (state, moved), status = solve(
        compact(plant, plant), controller, None, _SETTLING_DAYS, plant_is_valid(plant)
    )
    checkpoint = Checkpoint(state, {**plant.open_loop, **moved})
    if throw and is_concrete((plant, status)) and int(status) != Status.OK:
        if status in [
            Status.INVALID_PLANT,
            Status.NO_EFFLUENT,
            Status.UNBALANCED_FLOWS,
            Status.DIGESTER_SOUR,
        ]:
            raise_failure(Status(int(status)), 0.0, plant, checkpoint.state)
        raise SimulationError(
            "The plant has no physical steady state on its design_inflow. Check its parameters and open-loop "
            "handles (Qw must remove the sludge that grows), or give simulate() a state to start from. "
            f"{plant.kinetics.shortage_remedy()}".rstrip()
        )
    return checkpoint


def steady_states_near(
    plant: Plant, columns: dict[str, Any], neighbour: PlantState
) -> tuple[PlantState, Array]:
    """The steady states of plants that differ from `plant` by `columns`, many times faster from that of a similar one.

    Also gives whether each was found that way. The others need `steady_state`.
    """
    states, status = _equilibria(plant, columns, neighbour)
    rows = map(plant.kinetics.components.index, plant.kinetics.roles("nitrifiers", "nitrite_oxidisers"))
    nitrifiers = np.asarray(states.tanks)[:, list(rows)]
    # A root without nitrifiers may be the unstable one, which only a long run can tell.
    return states, (np.asarray(status) == Status.OK) & (nitrifiers.min((1, 2)) > _THRIVING_BIOMASS)


def steady_state_near(plant: Plant, neighbour: PlantState) -> PlantState:
    """`steady_state(plant, throw=False)` in the same way, for one plant. Not for use under `jit`."""
    states, is_found = steady_states_near(plant, {}, neighbour)
    return jax.tree.map(lambda leaf: leaf[0], states) if is_found[0] else steady_state(plant, throw=False)


def anchored(change: PlantState, state: PlantState, anchor: PlantState) -> PlantState:
    """A unit may be steady in many states, as a storm tank is in dry weather. A slight pull picks the anchor's."""
    units = jax.tree.map(
        lambda f, now, then: f + _ANCHOR * (then - now), change.units, state.units, anchor.units
    )
    return dataclasses.replace(change, units=units)


@compiled
def _equilibria(plant: Plant, columns: dict[str, Array], start: PlantState) -> tuple[PlantState, Array]:
    def of_member(values: dict[str, Array]) -> tuple[PlantState, Array]:
        own = with_leaves(plant, values)
        (state, _), status = _equilibrium(
            own, OpenLoop(), start, _NEIGHBOUR_SETTLING_DAYS, plant_is_valid(own)
        )
        return state, status

    return jax.vmap(of_member, axis_size=None if columns else 1)(columns)


@compiled
def _equilibrium(
    plant: Plant, controller: Controller, start: PlantState | None, days: int, is_valid: Array
) -> tuple[Point, Array]:
    fixed_plant, fixed_controller, start = unbundled(_without_gradient((plant, controller, start)))
    guess = _settle(fixed_plant, fixed_controller, start, days)
    plant = unbundled(plant)
    flat, unravel = ravel_pytree(guess)
    scale = 1 + jnp.abs(flat)

    def residual(scaled: Array) -> Array:
        state, moved = unravel(scaled * scale)
        driven = drive(plant, plant.design_inflow, {**plant.open_loop, **moved})
        # Dividing by the loss rates turns each residual into a distance from the root.
        rates = jax.lax.stop_gradient(loss_rates(plant, guess[0], driven))
        change = jax.tree.map(
            lambda f, rate: f / (1 + jnp.abs(rate)), derivative(plant, state, driven), rates
        )
        change = anchored(change, state, guess[0])
        pull = jax.tree.map(jnp.subtract, _next_handles(plant, controller, (state, moved)), moved)
        return ravel_pytree((change, pull))[0] / scale

    root, distance = jax.lax.custom_root(residual, flat / scale, _newton, _solve_linear, has_aux=True)
    state, moved = unravel(root * scale)
    inputs = input_status(plant, state, plant.design_inflow, moved)
    converged = _is_negligible(distance) & within_bounds(state)
    status = first_of(
        (~is_valid, Status.INVALID_PLANT),
        (inputs > 0, inputs),
        (~converged, Status.SOLVER_FAILED),
    )
    state = jax.tree.map(lambda leaf: leaf * jnp.where(status == Status.OK, 1, jnp.nan), state)
    return (state, moved), status


def _next_handles(plant: Plant, controller: Controller, point: Point) -> dict[str, Array]:
    state, moved = point
    handles = {**plant.open_loop, **moved}
    measurements = signals(plant, state, plant.design_inflow, handles, controller.sensors)
    return dict(controller.equilibrium(measurements, handles))


def _settle(plant: Plant, controller: Controller, state: PlantState | None, days: int) -> Point:
    """Run towards the stable steady state."""
    state = seeded_state(plant) if state is None else state
    integrator = Integrator(step_minutes=_SETTLING_STEP_MINUTES)

    def step(_: int, point: Point) -> Point:
        state, moved = point
        state, _solved = integrator.advance(
            plant, state, drive(plant, plant.design_inflow, {**plant.open_loop, **moved})
        )
        wanted = _next_handles(plant, controller, point)
        return state, {
            name: value + _HANDLE_RELAXATION * (wanted[name] - value) for name, value in moved.items()
        }

    moved = {name: plant.open_loop[name] for name in _next_handles(plant, controller, (state, {}))}
    return jax.lax.fori_loop(0, days * MINUTES_PER_DAY // _SETTLING_STEP_MINUTES, step, (state, moved))


class _RootSearch(NamedTuple):
    trial: Array
    best: Array
    distance: Array
    steps_left: Array


def _newton(residual: Callable[[Array], Array], guess: Array) -> tuple[Array, Array]:
    """The root and its largest residual. Newton's method may cycle on a kink, so its best point stands.

    The residual appears once in this loop. A library's solver would have the plant compiled four times.
    """

    def improved(search: _RootSearch) -> _RootSearch:
        trial = search.trial
        values, slopes = in_lanes(lambda way: jax.jvp(residual, [trial], way), [jnp.eye(len(trial))])
        distance = jnp.abs(values[0]).max()
        is_done = _is_negligible(distance) & (4 * distance >= search.distance)
        best, least = select(distance < search.distance, (trial, distance), (search.best, search.distance))
        left = jnp.where(is_done | ~jnp.isfinite(distance), 0, search.steps_left - 1)
        return _RootSearch(trial - _solve_singly(slopes.T, values[0]), best, least, left)

    first = _RootSearch(guess, guess, jnp.full((), jnp.inf, guess.dtype), jnp.int32(_NEWTON_STEPS + 1))
    found = jax.lax.while_loop(lambda search: search.steps_left > 0, improved, first)
    return found.best, found.distance


def _is_negligible(distance: Array) -> Array:
    return distance < 100 * jnp.finfo(distance.dtype).eps ** 0.85


def _solve_linear(linear: Callable[[Array], Array], target: Array) -> Array:
    return jnp.linalg.solve(jax.jacfwd(linear)(target), target)


def _without_gradient(tree: Tree) -> Tree:
    arrays, rest = eqx.partition(tree, eqx.is_array)
    return eqx.combine(jax.lax.stop_gradient(arrays), rest)
