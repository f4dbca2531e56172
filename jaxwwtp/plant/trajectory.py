"""What a plant did over time: the common ground of simulation, scoring and planning."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxwwtp._core.bundles import for_each
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.signals import signal, stream

Value = TypeVar("Value")


class Trajectory(eqx.Module):
    """What a plant did over time, in samples 15 minutes apart.

    It is what a simulation's `Result` and a planner's `Prediction` have in common. Indexing it, as in
    `trajectory["effluent.TN"]`, gives any signal or manipulated variable by name.

    Attributes:
        plant: The plant that ran.
        time: The time of each sample, in days.
        states: The plant's state at each sample.
        inflows: The influent at each sample.
        actions: What the plant received from each handle that moved, as the mean over each integration step after a
            sample.
        ok: False if the run failed.
    """

    plant: Plant
    time: Float[Array, " sample"]
    states: PlantState
    inflows: Inflow
    actions: dict[str, Float[Array, "sample step"]]
    ok: Bool[Array, ""]

    def handles(self) -> dict[str, Float[Array, " sample"]]:
        """Give the course of every manipulated variable, whether it moved or not.

        Returns:
            By handle name, the mean that the plant received over the 15 minutes after each sample. KLa is in 1/d, and
                flows are in m³/d.
        """
        return {name: jnp.broadcast_to(value, self.time.shape) for name, value in self.received().items()}

    def received(self) -> dict[str, Array]:
        """Like `handles`, but with a single number for each handle that stays in open loop."""
        means = for_each(lambda steps: steps.mean(-1), {name: (own,) for name, own in self.actions.items()})
        return {**self.plant.open_loop, **means}

    def stream(self, place: str) -> dict[str, Float[Array, " sample"]]:
        """Give all variables of one place in the plant.

        Args:
            place: Such as `"influent"`, `"effluent"`, `"waste"`, `"tank5"`, `"layer10"` or a unit's outlet.

        Returns:
            A series for each variable, by name. Components and composites such as `TSS` and `TN` are in g/m³, and the
                flow `Q`, where the place has one, is in m³/d.

        Raises:
            InputError: If the plant has no such place.
        """
        return per_member(lambda run: stream(run.plant, run.states, run.inflows, run.received(), place), self)

    def __getitem__(self, name: str) -> Float[Array, " sample"]:
        """Look up one series, as in `result["effluent.TN"]`.

        Args:
            name: A signal, written as a place and a variable (`"tank5.S_O"`, `"influent.Q"`), or a handle (`"KLa5"`).

        Returns:
            Its true value at each sample, free of sensor noise. Concentrations are in g/m³, and flows in m³/d.

        Raises:
            InputError: If there is no such signal or handle.
        """

        def series(run: Trajectory) -> Array:
            return jnp.broadcast_to(
                signal(run.plant, run.states, run.inflows, run.received(), name), run.time.shape
            )

        return per_member(series, self)

    def samples(self, start: int, stop: int) -> "Trajectory":
        """Cut out a stretch.

        Args:
            start: The index of its first sample. There are 96 samples in a day.
            stop: The index after its last sample.

        Returns:
            A `Trajectory` of those samples.
        """
        time, states, inflows, actions = jax.tree.map(
            lambda series: series[start:stop], (self.time, self.states, self.inflows, self.actions)
        )
        return Trajectory(self.plant, time, states, inflows, actions, self.ok)


def per_member(function: Callable[[Any], Value], trajectory: Trajectory) -> Value:
    """Apply `function` to a trajectory, or to each member of one that came out of `vmap`."""
    for _ in range(trajectory.time.ndim - 1):
        function = eqx.filter_vmap(function)
    return function(trajectory)
