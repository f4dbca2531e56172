"""The one interface of every controller."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

import equinox as eqx
from jaxtyping import Array

from jaxwwtp.control.sensors import Sensor
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import PlantState


@dataclasses.dataclass(frozen=True)
class Information:
    """What a controller is given beyond its sensors. No real plant offers either."""

    state: Literal["true", "estimated"] = "estimated"
    forecast: str = "none"
    """`"perfect"` for the true future influent, else the name of the controller's own forecast."""


class Observation(eqx.Module):
    """All that a controller may know at one instant."""

    time: Array
    """Days since the start of the influent."""
    measurements: dict[str, Array]
    """The reading of each of the controller's sensors."""
    handles: dict[str, Array]
    """What the plant received over the last step."""
    state: PlantState | None
    """Present only if the controller's `information` asks for it."""
    forecast: Influent | None
    """Likewise."""
    step_days: float = eqx.field(static=True)
    """The time until the next call of `step`."""


class Controller(eqx.Module):
    """Pure functions over a pytree of memory. Subclasses write `step`, and override the rest as needed."""

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        """The sensors to install, by signal name."""
        return {}

    @property
    def information(self) -> Information:
        return Information()

    @property
    def plan_every_minutes(self) -> int | None:
        """How often `plan` is called, a multiple of 15; None for never."""
        return None

    def init(self, observation: Observation) -> Any:
        """The memory with which the controller takes over the plant."""
        return None

    def plan(self, memory: Any, observation: Observation) -> Any:
        """The slow, supervisory part: it updates the memory from which `step` works."""
        return memory

    @abc.abstractmethod
    def step(self, memory: Any, observation: Observation) -> tuple[Handles, Any]:
        """Commands for the next integration step, and the new memory. Handles left out stay in open loop."""

    def log(self, memory: Any, observation: Observation) -> Mapping[str, Array]:
        """Numbers to keep in `result.log`, by name. It is asked every 15 minutes, after any planning."""
        return {}

    def equilibrium(self, measurements: Mapping[str, Array], handles: Handles) -> Handles:
        """A map of the moved handles whose fixed point is this controller's steady state."""
        raise NotImplementedError(
            f"{type(self).__name__} has no steady state. Define its equilibrium(), or simulate until it settles."
        )


class OpenLoop(Controller):
    """Leaves every handle at the plant's open-loop value."""

    def step(self, memory: None, observation: Observation) -> tuple[Handles, None]:
        return {}, memory

    def equilibrium(self, measurements: Mapping[str, Array], handles: Handles) -> Handles:
        return {}
