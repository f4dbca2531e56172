"""The blower's range and the rate limits, imposed on any controller."""

from collections.abc import Mapping
from typing import Any

from jaxtyping import Array

from jaxwwtp.control.constraints import Constraints
from jaxwwtp.control.interface import Controller, Observation, Wrapper
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant

Memory = tuple[Any, dict[str, Array]]
"""That of the controller within, and the last commands."""


class Constrained(Wrapper):
    """Made by `constrained`."""

    plant: Plant
    constraints: Constraints

    def init(self, observation: Observation) -> Memory:
        before = {name: observation.handles[name] for name in self._bound}
        return self.controller.init(observation), {
            **before,
            **self.constraints.within_blower(self.plant, before),
        }

    def plan(self, memory: Memory, observation: Observation) -> Memory:
        return self.controller.plan(memory[0], observation), memory[1]

    def step(self, memory: Memory, observation: Observation) -> tuple[Handles, Memory]:
        commands, within = self.controller.step(memory[0], observation)
        wanted = {name: commands.get(name, self.plant.open_loop[name]) for name in self._bound}
        allowed = self.constraints.reachable(self.plant, wanted, memory[1], observation.step_days)
        return {**commands, **allowed}, (within, allowed)

    def log(self, memory: Memory, observation: Observation) -> Mapping[str, Array]:
        return self.controller.log(memory[0], observation)

    @property
    def _bound(self) -> list[str]:
        air = self.plant.air_handles if self.constraints.blower_capacity is not None else ()
        return self.plant.flowsheet.with_whole_splits([*air, *self.constraints.rates(self.plant)])


def constrained(controller: Controller, plant: Plant, constraints: Constraints | None) -> Controller:
    """Impose the blower's range and the rate limits on any controller.

    Each command is moved to the nearest one that they allow. The other constraints, such as on the sludge age, are not
    imposed here, since only a planner can keep them.

    Args:
        controller: The controller whose commands are limited.
        plant: The plant that it controls.
        constraints: The operator's constraints, or None.

    Returns:
        The wrapped controller, or `controller` itself if there is neither a blower capacity nor a rate limit.
    """
    if constraints is None or not constraints.bind_handles:
        return controller
    constraints.check(plant)
    return Constrained(controller, plant, constraints)
