"""Whether a run can be trusted: a value inside `jit`, an exception outside."""

import enum
import functools
from collections.abc import Callable
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxwwtp._core.arrays import named_leaves
from jaxwwtp._core.errors import InputError, SimulationError
from jaxwwtp._core.stacks import stacked
from jaxwwtp.plant.checks import can_run_dry, check_plant, remainders
from jaxwwtp.plant.flowsheet import INFLUENT
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.pace import outpaced
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.routing import Routing, at_each_instant
from jaxwwtp.plant.units.anaerobic.digester import SOUR_PH

# How far below zero, in g/m³, a solver's error may take a concentration.
NEGATIVE_SLACK = 0.05
# A gram per millilitre: no mixture in a plant holds more.
_HIGHEST_CONCENTRATION = 1e6
# Lags and interpolation can leave a closed valve a rounding error below zero.
_ROUNDING = 1e-2


class Status(enum.IntEnum):
    """The first thing that went wrong in a run, as in `Status(int(result.status))`.

    `result.check()` explains it in words, with a remedy.

    Attributes:
        OK: Nothing went wrong.
        INVALID_PLANT: A number of the plant is impossible.
        INVALID_INFLUENT: The influent has a negative or missing value.
        INVALID_HANDLES: The controller commanded something that is not a number, or gave a flow nowhere to go.
        NO_EFFLUENT: More is wasted than flows in, so a settler's effluent would be negative.
        SOLVER_FAILED: An adaptive solver could not meet its tolerance.
        DIVERGED: A concentration is not finite.
        OUT_OF_BOUNDS: A concentration is clearly negative, or impossibly high.
        UNBALANCED_FLOWS: Pumps draw more from a unit than it receives.
        STEP_TOO_LONG: A tank or a settler layer is flushed too fast for the solver's steps. See `with_safe_step`.
        DIGESTER_SOUR: The digester's pH has fallen so far that it makes acids in place of methane.
        DIGESTER_UNSOLVED: The digester's pH or its dissolved hydrogen could not be found.
    """

    OK = 0
    INVALID_PLANT = 1
    INVALID_INFLUENT = 2
    INVALID_HANDLES = 3
    NO_EFFLUENT = 4
    SOLVER_FAILED = 5
    DIVERGED = 6
    OUT_OF_BOUNDS = 7
    UNBALANCED_FLOWS = 8
    STEP_TOO_LONG = 9
    DIGESTER_SOUR = 10
    DIGESTER_UNSOLVED = 11


def within_bounds(state: PlantState, slack: float = NEGATIVE_SLACK) -> Bool[Array, "*sample"]:
    """Whether all concentrations are physical; not so if any is NaN."""
    return _everywhere(
        state, lambda c: (c >= -slack) & (c < _HIGHEST_CONCENTRATION), lambda x: (x >= -slack) & (x < jnp.inf)
    )


def input_status(
    plant: Plant, state: PlantState, inflow: Inflow, moved: Handles, step_minutes: float | None = None
) -> Array:
    """The status that influent and moved handles give, for each instant. A fixed step may also be too long."""
    influent_ok = (inflow.flow >= 0) & jnp.all(inflow.concentrations >= 0, axis=-1)
    handles_ok = (stacked(list(moved.values())) >= -_ROUNDING).all(-1) if moved else jnp.array(True)
    handles = {**plant.open_loop, **moved}
    of_flows = at_each_instant(
        lambda routing: _flow_status(routing, step_minutes), plant, state, inflow, handles
    )
    return first_of(
        (~influent_ok, Status.INVALID_INFLUENT),
        (~handles_ok, Status.INVALID_HANDLES),
        (of_flows > 0, of_flows),
    )


def _flow_status(routing: Routing, step_minutes: float | None) -> Array:
    sheet, cases = routing.sheet, list[tuple[Array, Status]]()
    nodes = [node for node in (sheet.node(INFLUENT), *sheet.nodes) if can_run_dry(sheet, node)]
    for node in sorted(nodes, key=lambda node: node.kind != "settler"):
        status = Status.NO_EFFLUENT if node.kind == "settler" else Status.UNBALANCED_FLOWS
        cases += [(jnp.any(left < -_ROUNDING), status) for left in remainders(routing, node)]
    for node in map(sheet.node, sheet.tears):
        solved = jnp.isclose(routing.flow(node), routing.received(node), rtol=1e-4, atol=_ROUNDING)
        cases.append((~solved.all(), Status.UNBALANCED_FLOWS))
    for node in sheet.of_kind("unit"):
        cases += [(raised.any(), Status[name]) for name, raised in routing.call(node, "alarms").items()]
    if step_minutes is not None:
        cases.append((outpaced(routing, step_minutes), Status.STEP_TOO_LONG))
    return first_of(*cases)


def state_status(state: PlantState) -> Array:
    return first_of(
        (~_everywhere(state, jnp.isfinite, jnp.isfinite), Status.DIVERGED),
        (~within_bounds(state), Status.OUT_OF_BOUNDS),
    )


def first_of(*cases: tuple[Array, Array | Status]) -> Array:
    """The status of the first case whose condition holds, else OK."""
    status = jnp.int32(Status.OK)
    for condition, code in reversed(cases):
        status = jnp.where(condition, jnp.int32(code), status)
    return status


def raise_failure(status: Status, day: float, plant: Plant, state: PlantState) -> NoReturn:
    """Explain a status. `state` is the first one after the failure."""
    when = f"at day {day:.3f}"
    if status == Status.INVALID_PLANT:
        check_plant(plant)
    if status == Status.INVALID_INFLUENT:
        raise InputError(f"The influent has a negative or missing value {when}. Correct or fill it.")
    finer = "check the parameters, or pass solver=reference_solver()"
    worst, value = _worst_concentration(plant, state)
    is_short = value < 0 and plant.kinetics.usual_name(worst.rpartition(".")[2]) in ("S_NH", "S_ALK")
    wastes = " or ".join(plant.flowsheet.wastes) or "Qw"
    explanations = {
        Status.INVALID_HANDLES: f"The controller commanded a value that is not a number {when}, or gave a flow "
        "no tank to go to. Check its step().",
        Status.NO_EFFLUENT: f"The waste flow {wastes} exceeds the influent {when}, so a settler's effluent "
        f"would be negative. Lower {wastes}, or check that the influent flow is in m³/d.",
        Status.UNBALANCED_FLOWS: f"Pumps draw more from a tank or another unit than it receives {when}. Lower "
        "the flow that is pumped forward, or its high.",
        Status.STEP_TOO_LONG: f"A tank or settler layer is flushed too fast for the solver's steps {when}. Give the "
        "plant a design flow like the influent's; under jit or in a batch, start from with_safe_step(plant) of the "
        "smallest plant; or pass solver=reference_solver().",
        Status.DIGESTER_SOUR: f"The digester has soured {when}: its pH is below {SOUR_PH:g}, and it makes acids "
        "in place of methane. Feed it less or thicker sludge, or give it more volume.",
        Status.DIGESTER_UNSOLVED: f"The digester's pH or its dissolved hydrogen could not be found {when}. Check "
        "its parameters and its first state, and the alkalinity of the influent.",
        Status.SOLVER_FAILED: f"The solver could not meet its tolerance {when}. Loosen it, or use a solver of "
        "higher order.",
        Status.DIVERGED: f"The simulation diverged {when}: a concentration is not finite. Check the initial state; "
        f"else {finer}.",
        Status.OUT_OF_BOUNDS: f"The simulation left physical bounds {when}: {worst} is {value:.3g}. "
        + ((is_short and plant.kinetics.shortage_remedy()) or f"Check the initial state; else {finer}."),
    }
    raise SimulationError(explanations[status])


def _everywhere(
    state: PlantState, test: Callable[[Array], Array], of_units: Callable[[Array], Array]
) -> Array:
    """For each sample. A further unit's state need not be a concentration, so it has a test of its own."""
    samples = state.tanks.shape[:-2]
    passed = [test(each) for each in (state.tanks, state.settler_solids, state.settler_solubles)]
    passed += map(of_units, jax.tree.leaves(state.units))
    return functools.reduce(
        jnp.logical_and, (each.all(tuple(range(len(samples), each.ndim))) for each in passed)
    )


def _worst_concentration(plant: Plant, state: PlantState) -> tuple[str, float]:
    blocks = [
        ("tank", plant.kinetics.components, state.tanks),
        ("layer", ("TSS",), state.settler_solids[None]),
        ("layer", plant.kinetics.solubles, state.settler_solubles),
    ]
    values = {
        f"{place}{column + 1}.{names[row]}": float(value)
        for place, names, block in blocks
        for (row, column), value in np.ndenumerate(np.asarray(block))
    }
    for path, part in named_leaves(state.units).items():
        rows = plant.kinetics.components if np.shape(part)[-1:] == state.tanks.shape[:1] else None
        for at, value in np.ndenumerate(np.asarray(part)):
            values[f"{path}.{rows[at[-1]]}" if rows else path] = min(float(value), 0)
    name = max(values, key=lambda key: max(-values[key], values[key] - _HIGHEST_CONCENTRATION))
    return name, values[name]
