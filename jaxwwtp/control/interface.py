"""The one interface of every controller."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp._core.arrays import MINUTES_PER_DAY, Tree
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import PlantState


@dataclasses.dataclass(frozen=True)
class Information:
    """What a controller is given beyond its sensors. No real plant offers the true state or the true future.

    Attributes:
        state: `"true"` if its observations include the plant's true state, and otherwise `"estimated"`.
        forecast: `"perfect"` if it uses the true future influent, or `"perturbed"` if it adds an error to that. In both
            cases its observations include the influent. Otherwise this is the name of its own forecast, or `"none"`.
    """

    state: Literal["true", "estimated"] = "estimated"
    forecast: str = "none"

    @property
    def sees_future(self) -> bool:
        return self.forecast in ("perfect", "perturbed")


class Observation(eqx.Module):
    """All that a controller may know at one instant. The simulation passes one to each of its methods.

    Attributes:
        time: The time in days since the start of the influent.
        measurements: The reading of each of the controller's sensors, by signal. A missing reading is NaN.
        handles: What the plant received from each manipulated variable over the last step.
        state: The plant's true state if the controller's `information` asks for it, and otherwise None.
        forecast: The true influent if the controller's `information` asks for it, and otherwise None.
        step_days: The time until the next call of `step`, in days.
        closed: For each handle of a line that can be out of service, 1 while it is and otherwise 0.
    """

    time: Array
    measurements: dict[str, Array]
    handles: dict[str, Array]
    state: PlantState | None
    forecast: Influent | None
    step_days: float = eqx.field(static=True)
    closed: dict[str, Array] = eqx.field(default_factory=dict)

    @property
    def minute(self) -> Array:
        return jnp.round(self.time * MINUTES_PER_DAY).astype(jnp.int32)

    def every(self, minutes: int, update: Callable[[Tree], Tree], memory: Tree) -> Tree:
        """Update a memory only at regular times, in a way that JAX can compile.

        Args:
            minutes: The period, in minutes.
            update: A function from the memory to a new one of the same shapes.
            memory: The present memory.

        Returns:
            `update(memory)` if the time is a multiple of the period, and otherwise `memory`.
        """
        return jax.lax.cond(self.minute % minutes == 0, update, lambda kept: kept, memory)

    def as_seen_by(self, controller: "Controller") -> "Observation":
        """Only what a controller within another may know."""
        information = controller.information
        return dataclasses.replace(
            self,
            measurements={name: self.measurements[name] for name in controller.sensors},
            state=self.state if information.state == "true" else None,
            forecast=self.forecast if information.sees_future else None,
        )


class Controller(eqx.Module):
    """The base class of all controllers. To write your own, subclass it and define `step`.

    A controller turns sensor readings into commands for the manipulated variables, which the API calls handles. Its
    fields are its settings, and do not change during a run. Whatever does change, such as an integral, goes in its
    memory: any nest of arrays, tuples and dictionaries, which `init` makes and `step` returns anew.

    The methods are compiled by JAX. So they must have no side effects, the memory must keep its shapes, and a choice
    that depends on a reading is written with `jax.numpy.where` in place of `if`.

    Examples:
        A proportional controller for the dissolved oxygen in tank 5:

        >>> class Proportional(ww.Controller):
        ...     gain: float = 50.0
        ...
        ...     @property
        ...     def sensors(self):
        ...         return {"tank5.S_O": ww.Sensor.of_class("A", high=10)}
        ...
        ...     def step(self, memory, observation):
        ...         error = 2 - observation.measurements["tank5.S_O"]
        ...         return {"KLa5": 130 + self.gain * error}, memory
        >>> result = ww.simulate(ww.bsm1(), ww.synthetic_influent("dry"), controller=Proportional())
        >>> print(round(float(result["tank5.S_O"].mean())))
        2
    """

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        """The sensors to install, by signal name, such as `"tank5.S_O"`. By default there are none."""
        return {}

    @property
    def information(self) -> Information:
        """What the controller is given beyond its sensors. By default it is given nothing more."""
        return Information()

    @property
    def plan_every_minutes(self) -> int | None:
        """How often `plan` is called, in minutes: a multiple of 15, or None (the default) for never."""
        return None

    def init(self, observation: Observation) -> Any:
        """Make the memory with which the controller takes over the plant.

        Args:
            observation: What is known at the takeover.

        Returns:
            The first memory. By default it is None.
        """
        return None

    def plan(self, memory: Any, observation: Observation) -> Any:
        """Do the slow, supervisory part of the control, once every `plan_every_minutes`.

        Args:
            memory: The memory so far.
            observation: What is known now.

        Returns:
            The new memory, from which `step` then works.
        """
        return memory

    @abc.abstractmethod
    def step(self, memory: Any, observation: Observation) -> tuple[Handles, Any]:
        """Decide the commands for the next integration step, which by default lasts a minute.

        Args:
            memory: What `init`, `plan` or the last `step` returned.
            observation: What is known now, with the sensors' readings in `observation.measurements`.

        Returns:
            The commands by handle name (KLa in 1/d, flows in m³/d), and the new memory. A handle that is left out stays
                at its open-loop value.
        """

    def log(self, memory: Any, observation: Observation) -> Mapping[str, Array]:
        """Report numbers to keep with the run. It is asked every 15 minutes, after any planning.

        Args:
            memory: The present memory.
            observation: What is known now.

        Returns:
            Single numbers by name, which become the series of `result.log`. By default there are none.
        """
        return {}

    def equilibrium(self, measurements: Mapping[str, Array], handles: Handles) -> Handles:
        """Describe the controller's steady state, for `jaxwwtp.sim.equilibrium`. Defining it is optional.

        Args:
            measurements: The true value of each of the controller's signals.
            handles: The present value of every handle.

        Returns:
            The next value of each handle that it moves. The steady state is where these equal the present ones.

        Raises:
            NotImplementedError: Unless the subclass defines it.
        """
        raise NotImplementedError(
            f"{type(self).__name__} has no steady state. Define its equilibrium(), or simulate until it settles."
        )


class Wrapper(Controller):
    """Stands between another controller and the plant, and knows and plans what that one does."""

    controller: Controller

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return self.controller.sensors

    @property
    def information(self) -> Information:
        return self.controller.information

    @property
    def plan_every_minutes(self) -> int | None:
        return self.controller.plan_every_minutes


class OpenLoop(Controller):
    """The controller that does nothing: every manipulated variable stays at the plant's open-loop value."""

    def step(self, memory: None, observation: Observation) -> tuple[Handles, None]:
        return {}, memory

    def equilibrium(self, measurements: Mapping[str, Array], handles: Handles) -> Handles:
        return {}
