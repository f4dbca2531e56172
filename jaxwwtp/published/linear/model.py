"""Linear models of the plant by automatic differentiation, discretised and reduced."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxwwtp._core.arrays import MINUTES_PER_DAY
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp._core.imports import extra
from jaxwwtp.control.interface import OpenLoop
from jaxwwtp.plant.balances import derivative, drive
from jaxwwtp.plant.plant import Inflow, Plant
from jaxwwtp.plant.signals import signal
from jaxwwtp.sim.result import Checkpoint
from jaxwwtp.sim.steady import equilibrium


@dataclasses.dataclass(frozen=True)
class LinearModel:
    """A state-space model of a plant, in departures from an operating point, as from `linearise`.

        x' = A x + B u,    y = C x

    Time is in days. In a discrete model, the first equation gives the next state.

    Attributes:
        A: The state matrix.
        B: The input matrix, with a column for each input.
        C: The output matrix, with a row for each output.
        inputs: The names of the inputs, which are handles and influent variables in their own units.
        outputs: The names of the outputs, which are concentrations in g/m³.
        input_point: The inputs' values at the operating point.
        output_point: The outputs' values there.
        step_days: The step of a discrete model in days, or 0 in continuous time.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    input_point: np.ndarray
    output_point: np.ndarray
    step_days: float = 0.0

    def discretised(self, minutes: float) -> Self:
        """Turn a continuous model into a discrete one. It is exact for inputs that hold over each step.

        Args:
            minutes: The length of a step, in minutes.

        Returns:
            The discrete model.
        """
        if self.step_days:
            raise InputError("This model is already discrete. Discretise the continuous one.")
        (states, inputs), days = self.B.shape, minutes / MINUTES_PER_DAY
        joint = scipy.linalg.expm(days * np.block([[self.A, self.B], [np.zeros((inputs, states + inputs))]]))
        return dataclasses.replace(self, A=joint[:states, :states], B=joint[:states, states:], step_days=days)

    def reduced(self, order: int, input_scales: np.ndarray | None = None) -> Self:
        """Reduce a stable model by balanced truncation.

        Args:
            order: The most states to keep.
            input_scales: The typical size of each input, by which it counts. By default it is its value at the
                operating point, or 1 where that is zero.

        Returns:
            The reduced model, with the same inputs and outputs.
        """
        scales = np.where(self.input_point, self.input_point, 1) if input_scales is None else input_scales
        poles = np.linalg.eigvals(self.A)
        if (np.abs(poles).max() >= 1) if self.step_days else (poles.real.max() >= 0):
            raise InputError(
                "The plant is not stable at this operating point, so it cannot be reduced. Choose another."
            )

        def root_of_gramian(dynamics: np.ndarray, spread: np.ndarray) -> np.ndarray:
            if self.step_days:
                gramian = scipy.linalg.solve_discrete_lyapunov(dynamics, spread @ spread.T)
            else:
                gramian = scipy.linalg.solve_continuous_lyapunov(dynamics, -spread @ spread.T)
            values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
            return vectors * np.sqrt(np.maximum(values, 0))

        reached, seen = root_of_gramian(self.A, self.B * scales), root_of_gramian(self.A.T, self.C.T)
        left, hankel, right = np.linalg.svd(seen.T @ reached)
        kept = slice(min(order, int((hankel > 1e-7 * hankel[0]).sum())))
        to_full, to_reduced = (
            side[:, kept] * hankel[kept] ** -0.5 for side in (reached @ right.T, seen @ left)
        )
        return dataclasses.replace(
            self, A=to_reduced.T @ self.A @ to_full, B=to_reduced.T @ self.B, C=self.C @ to_full
        )

    def to_control(self) -> Any:
        """A python-control `StateSpace`. Its names have `_` for `.`, which that library reserves."""
        inputs, outputs = (
            [name.replace(".", "_") for name in names] for names in (self.inputs, self.outputs)
        )
        return extra("control", "control").ss(
            self.A, self.B, self.C, 0, self.step_days, inputs=inputs, outputs=outputs
        )


def linearise(
    plant: Plant, inputs: Sequence[str], outputs: Sequence[str], at: Checkpoint | None = None
) -> LinearModel:
    """Linearise a plant at a steady state, by automatic differentiation.

    Args:
        plant: The plant.
        inputs: Manipulated variables such as `"KLa5"`, and influent variables such as `"influent.Q"`.
        outputs: Concentrations in the plant, such as `"tank5.S_O"`.
        at: A steady state on the design inflow, as from `equilibrium`. By default it is that of the open loop.

    Returns:
        A `LinearModel` in continuous time, with all the plant's states.

    Raises:
        InputError: If an input is unknown, or an output is a flow, a handle or a variable of the influent.
    """
    known = [*plant.handle_names, *(f"influent.{name}" for name in ["Q", *plant.kinetics.components])]
    for name in inputs:
        if name not in known:
            raise unknown_name("input", name, known)
    for name in outputs:
        if name in known or name.endswith(".Q") or name.startswith("influent."):
            raise InputError(f"{name} is no state of the plant. Choose an output such as tank5.S_O.")
    at = equilibrium(plant, OpenLoop()) if at is None else at
    A, B, C, *points = (
        np.asarray(leaf, float) for leaf in _jacobians(plant, at, tuple(inputs), tuple(outputs))
    )
    return LinearModel(A, B, C, tuple(inputs), tuple(outputs), points[0], points[1])


@eqx.filter_jit
def _jacobians(
    plant: Plant, at: Checkpoint, inputs: tuple[str, ...], outputs: tuple[str, ...]
) -> tuple[Array, ...]:
    (state, unravel), design = ravel_pytree(at.state), plant.design_inflow
    point = jnp.stack([signal(plant, at.state, design, at.handles, name) for name in inputs])

    def rates(flat: Array, values: Array) -> Array:
        given = dict(zip(inputs, values, strict=True))
        usual = zip(plant.kinetics.components, design.concentrations, strict=True)
        concentrations = jnp.stack([given.get(f"influent.{name}", value) for name, value in usual])
        inflow = Inflow(given.get("influent.Q", design.flow), concentrations, design.temperature)
        handles = {name: given.get(name, value) for name, value in at.handles.items()}
        return ravel_pytree(derivative(plant, unravel(flat), drive(plant, inflow, handles)))[0]

    def read(flat: Array) -> Array:
        return jnp.stack([signal(plant, unravel(flat), design, at.handles, name) for name in outputs])

    return *jax.jacfwd(rates, (0, 1))(state, point), jax.jacrev(read)(state), point, read(state)
