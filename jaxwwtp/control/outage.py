"""Taking one of a plant's lines out of service for a while."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import Parameter, as_float, is_concrete, parameter
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp.control.interface import Controller, Observation, Wrapper
from jaxwwtp.plant.flowsheet import Flowsheet, Node
from jaxwwtp.plant.handles import Handles, normalise_shares
from jaxwwtp.plant.plant import Plant


class Outage(Wrapper):
    """Made by `out_of_service`."""

    plant: Plant
    closed: tuple[str, ...] = eqx.field(static=True)
    start: Parameter = parameter()
    days: Parameter = parameter()

    def init(self, observation: Observation) -> Any:
        return self.controller.init(self._told(observation))

    def plan(self, memory: Any, observation: Observation) -> Any:
        return self.controller.plan(memory, self._told(observation))

    def step(self, memory: Any, observation: Observation) -> tuple[Handles, Any]:
        observation = self._told(observation)
        commands, memory = self.controller.step(memory, observation)
        return shut(self.plant, commands, observation.closed), memory

    def log(self, memory: Any, observation: Observation) -> Mapping[str, Array]:
        return self.controller.log(memory, self._told(observation))

    def _told(self, observation: Observation) -> Observation:
        elapsed = observation.time + observation.step_days / 2 - self.start
        now, before = as_float((elapsed >= 0) & (elapsed < self.days)), observation.closed
        closed = {name: jnp.maximum(now, before[name]) if name in before else now for name in self.closed}
        return dataclasses.replace(observation, closed={**before, **closed})


def out_of_service(
    controller: Controller,
    plant: Plant,
    line: int,
    *,
    start: ArrayLike = 0.0,
    days: ArrayLike = jnp.inf,
    unit: str | None = None,
) -> Outage:
    """Take one of a plant's parallel lines out of service for a while, under any controller.

    The line's feed goes to the others, and its air and pumps stop. The controller is told once that has happened, and
    planners then plan for the lines that remain.

    Args:
        controller: The controller that runs the plant.
        plant: A plant with several lines.
        line: The number of the line, counted from 1.
        start: The day on which it is shut off.
        days: For how many days. By default it never comes back.
        unit: The name of one of the line's units, if the plant has separate sets of lines, such as of tanks and of
            settlers. By default it is the first unit with several lines.

    Returns:
        The wrapped controller.

    Raises:
        InputError: If the plant has no such line, or one of the line's handles cannot go to zero.
    """
    sheet = plant.flowsheet
    several = [node.name for node in sheet.nodes if node.lines > 1]
    if not several:
        raise InputError(
            "This plant has a single line, which cannot be out of service. Give its units lines = 2."
        )
    if unit is not None and unit not in several:
        raise unknown_name("unit with several lines", unit, several)
    nodes = _joined_line_by_line(sheet, sheet.node(unit or several[0]))
    if not isinstance(line, int) or not 1 <= line <= nodes[0].lines:
        raise InputError(f"{nodes[0].name} has the lines 1 to {nodes[0].lines}; got line {line}.")
    closed = _handles_of(plant, nodes, line - 1)
    if running := [
        name for name in closed if is_concrete(plant.handles[name]) and plant.handles[name].low > 0
    ]:
        raise InputError(f"Line {line} cannot stop, as {running[0]} has a low above 0. Set that to 0.")
    return Outage(controller, plant, closed, start, days)


def shut(plant: Plant, handles: Handles, closed: Handles) -> dict[str, Array]:
    """With those that are `closed` at 0, and their shares of a flow given to the others."""
    if not closed:
        return dict(handles)
    whole = plant.flowsheet.with_whole_splits([*handles, *closed])
    wanted = {name: handles.get(name, plant.handles[name].value) for name in whole}
    wanted |= {name: wanted[name] * (1 - is_closed) for name, is_closed in closed.items()}
    return normalise_shares(wanted, plant.flowsheet.splits)


def _joined_line_by_line(sheet: Flowsheet, first: Node) -> list[Node]:
    nodes = [first]
    for node in nodes:
        near = [target.unit for pipe in sheet.out_of(node.name) for target in pipe.targets]
        near += [pipe.source for pipe, _ in sheet.into(node.name)]
        nodes += [own for own in dict.fromkeys(map(sheet.node, near)) if own.lines > 1 and own not in nodes]
    return nodes


def _handles_of(plant: Plant, nodes: list[Node], line: int) -> tuple[str, ...]:
    sheet, names = plant.flowsheet, list[str]()
    for node in nodes:
        tanks = node.tanks(line) if node.kind == "tanks" else ()
        names += [name for tank in tanks for name in (plant.air_handles[tank - 1], f"Qcarb{tank}")]
        names += [name for name, dose in plant.doses.items() if dose.tank in tanks]
        names += [node.handle_names(handle)[line] for handle in node.handles]
        names += [pipe.pumps[line] for pipe in sheet.out_of(node.name) if pipe.pumped]
        for pipe, target in (way for way in sheet.into(node.name) if way[1].fan > 1):
            branches = zip(pipe.branches, pipe.shares[0], strict=True)
            names += [share for (to, own, _), share in branches if (to, own) == (target, line)]
    return tuple(names)
