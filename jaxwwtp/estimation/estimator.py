"""The one interface of every state estimator."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxwwtp._core.arrays import as_float, as_seed, float_leaves, is_concrete, named_leaves, non_negative
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import OpenLoop
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.estimation import load
from jaxwwtp.estimation.capacity import Capacity, estimated_capacity
from jaxwwtp.estimation.process import Interval, Process, Uncertainty
from jaxwwtp.estimation.readout import Readout
from jaxwwtp.estimation.reestimation import Fit, Reestimation
from jaxwwtp.estimation.screening import Health, followed_temperature, held, screen, unrest
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.aeration import REFERENCE_CELSIUS
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.signals import THERMOMETER, usual_signal
from jaxwwtp.plant.typical import WATCHING, watching
from jaxwwtp.sim.arguments import check_parts, check_state
from jaxwwtp.sim.integrator import Integrator

Judge = Callable[[Array, Array], Health]
"""Screens the new readings, given the mean and the variance of their prediction."""


class Estimate(eqx.Module):
    """An estimator's best guess of the present, as from `StateEstimator.estimate`.

    Attributes:
        state: The contents of the plant.
        plant: The model, with the parameters last accepted, those that are tracked, and the measured temperature.
        inflow: The influent's flow and concentrations.
        load: The influent's ammonium load, as a multiple of the usual one at this time.
        loads: The same for every component, in the order of `kinetics.components`.
        rejected: Whether each sensor's last reading was left out.
        parameters: The values of the parameters that are re-estimated or tracked, by path. They predict well, and need
            not be the true ones.
        tries: How many times the parameters have been fitted anew.
        acceptances: How many of those fits were accepted.
        ok: False if the model diverged in the last update, which then left the state as it was.
        spreads: The relative standard deviation of each tracked parameter.
        contradicted: Whether each sensor has lately kept disagreeing with the model. Either of the two may be wrong.
    """

    state: PlantState
    plant: Plant
    inflow: Inflow
    load: Array
    loads: Float[Array, " component"]
    rejected: dict[str, Bool[Array, ""]]
    parameters: dict[str, Array]
    tries: Array
    acceptances: Array
    ok: Bool[Array, ""]
    spreads: dict[str, Array] = eqx.field(default_factory=dict)
    contradicted: dict[str, Bool[Array, ""]] = eqx.field(default_factory=dict)

    @property
    def flow(self) -> Array:
        return self.inflow.flow


class Memory(eqx.Module):
    """Plain arrays of fixed shapes."""

    last: Interval
    updates: Array
    belief: Any
    health: Health
    fit: Fit | None
    ok: Bool[Array, ""]


class StateEstimator(eqx.Module):
    """The base class of the estimators, which infer a plant's state and influent from noisy sensors.

    Use `EnsembleFilter` or `MovingHorizon`. Call `init` once, `update` at the end of every 15 minutes, and `estimate`
    at will. The estimator itself never changes: what it has learned is in the memory that you pass along.

    Attributes:
        plant: The model.
        sensors: A `Sensor` for each signal that is read, as from `default_sensors`.
        usual: The dry-weather pattern of the influent, or a constant influent. It gives the composition that no sensor
            sees.
        reestimation: Which parameters are fitted anew, and how. With None there is no such fit.
        uncertainty: How far reality is taken to depart from the model.
        step_minutes: The integration step of the model, in minutes. It must divide 15.
        seed: The seed of the estimator's random draws.
    """

    plant: Plant
    sensors: Mapping[str, Sensor] = eqx.field(converter=dict)
    usual: Influent
    reestimation: Reestimation | None = eqx.field(default=None, kw_only=True)
    uncertainty: Uncertainty = eqx.field(default_factory=Uncertainty, kw_only=True)
    step_minutes: float = eqx.field(static=True, default=3.0, kw_only=True)
    seed: Array = eqx.field(default=0, converter=as_seed, kw_only=True)

    def __check_init__(self) -> None:
        check_parts(self.plant, self.usual, OpenLoop())
        if not self.sensors or not all(isinstance(sensor, Sensor) for sensor in self.sensors.values()):
            raise InputError(
                "sensors must give a Sensor for each signal name, as default_sensors(plant) does."
            )
        if not self.screened:
            raise InputError("A thermometer alone says nothing of the plant's state. Add another sensor.")
        if is_concrete(self.usual) and not np.all(np.asarray(self.usual.flow) > 0):
            raise InputError(
                "The usual influent needs a positive flow at all times. Smooth it, or use its mean."
            )
        if self.reestimation is not None:
            self.reestimation.check(self.process)
        eqx.filter_eval_shape(Process.check, self.process)

    @property
    def screened(self) -> list[str]:
        """The sensors whose readings are predicted. Temperature is taken as it is measured."""
        # Sorted, since a dictionary loses its order in `jit`.
        names = sorted(self.sensors, key=lambda name: usual_signal(self.plant, name))
        return [name for name in names if name != THERMOMETER]

    @property
    def process(self) -> Process:
        variables = [usual_signal(self.plant, name).partition(".")[2] for name in self.screened]
        readout = Readout({name: self.sensors[name] for name in self.screened}, variables)
        plant = float_leaves(self.plant)
        if THERMOMETER in self.sensors and plant.temperature is None:
            plant = plant.with_parameters({"temperature": REFERENCE_CELSIUS})
        return Process(
            plant, readout, self.usual, self.uncertainty, Integrator(step_minutes=self.step_minutes)
        )

    def init(self, time: ArrayLike, state_guess: PlantState) -> Memory:
        """Start estimating, before any reading.

        Args:
            time: The time in days, on the clock of `usual`.
            state_guess: A first guess of the state, such as `steady_state(plant)`.

        Returns:
            The first memory.
        """
        check_state(self.plant, state_guess)
        return _init(self, as_float(time), float_leaves(state_guess))

    def update(
        self,
        memory: Memory,
        time: ArrayLike,
        readings: Mapping[str, ArrayLike],
        handles: Mapping[str, ArrayLike],
    ) -> Memory:
        """Take in the means of one quarter of an hour.

        Args:
            memory: What `init` or the last `update` returned.
            time: The end of the quarter-hour, in days.
            readings: The mean reading of each sensor, by signal. A missing one is NaN.
            handles: The mean that the plant received from each manipulated variable. One that is left out is at its
                open-loop value, and one that is NaN stays as it was.

        Returns:
            The new memory.
        """
        readings = {**dict.fromkeys([*WATCHING, *watching(self.plant)], np.nan), **readings}
        if absent := [name for name in self.sensors if name not in readings]:
            raise InputError(
                f"There is no reading for {', '.join(absent)}. Give NaN for one that is missing."
            )
        self.plant.check_handles(handles)
        read = {name: readings[name] for name in self.sensors}
        for name, value in {"time": time, **read, **handles}.items():
            if np.shape(value) != ():
                raise InputError(
                    f"{name} must be one number for the 15 minutes; got shape {np.shape(value)}."
                )
        given: tuple[Any, Any, Any] = time, read, {**self.plant.open_loop, **handles}
        return _update(self, memory, *float_leaves(given))

    @eqx.filter_jit
    def estimate(self, memory: Memory) -> Estimate:
        """Give the best guess of the present.

        Args:
            memory: What `init` or `update` returned.

        Returns:
            An `Estimate` of the state, the influent and the parameters.
        """
        process, fit = self._current(memory), memory.fit
        point, kinetics = process.point(process.physical(self._mean(memory.belief))), process.plant.kinetics
        loads = load.Factors(*point.factors).flow * load.concentration_ratios(kinetics, point.factors)
        plant, names = process.plant_at(point, memory.last.temperature), process.readout.names
        drawn = jax.vmap(process.point)(self._draws(memory.belief, 2 * process.shock_count)).tracked
        leaves = named_leaves(plant)
        return Estimate(
            state=point.state,
            plant=plant,
            inflow=load.disturbed(kinetics, process.usual_at(memory.last.time), point.factors),
            load=loads[kinetics.components.index(kinetics.role("ammonium"))],
            loads=loads,
            rejected=dict(zip(names, memory.health.rejected, strict=True)),
            parameters={path: leaves[path] for path in sorted({*self._parameters(memory), *process.tracked})},
            tries=jnp.int32(0) if fit is None else fit.tries,
            acceptances=jnp.int32(0) if fit is None else fit.acceptances,
            ok=memory.ok,
            spreads=dict(zip(process.tracked, drawn.std(0) / point.tracked, strict=True)),
            contradicted=dict(zip(names, memory.health.contradicted, strict=True)),
        )

    @eqx.filter_jit
    def samples(self, memory: Memory, count: int) -> PlantState:
        """Draw equally likely states, whose spread shows the uncertainty of the estimate.

        Args:
            memory: What `init` or `update` returned.
            count: How many to draw. An `EnsembleFilter` has at most its `members`.

        Returns:
            A `PlantState` with the draws along a first axis.
        """
        process = self.process
        return jax.vmap(lambda draw: process.point(non_negative(draw)).state)(
            self._draws(memory.belief, count)
        )

    @eqx.filter_jit
    def nitrification(self, memory: Memory) -> Capacity:
        """Estimate the sludge's capacity to nitrify. The sensors determine it, unlike the nitrifiers' growth rate.

        Args:
            memory: What `init` or `update` returned.

        Returns:
            The capacity's `value` in kg N/d, and the `low` and `high` of its 90 % interval.
        """
        estimate, draws = self.estimate(memory), self.samples(memory, 2 * self.process.shock_count)
        return estimated_capacity(
            estimate.plant, estimate.state, draws, Reestimation.usual(self.plant).priors
        )

    def _parameters(self, memory: Memory) -> dict[str, Array]:
        if self.reestimation is None or memory.fit is None:
            return {}
        return self.reestimation.values(self.plant, memory.fit.accepted)

    def _current(self, memory: Memory) -> Process:
        return self.process.with_parameters(self._parameters(memory))

    @abc.abstractmethod
    def _start(self, process: Process, time: Array, state: PlantState) -> Any:
        """The belief before any reading."""

    @abc.abstractmethod
    def _assimilate(
        self, process: Process, belief: Any, interval: Interval, number: Array, judge: Judge
    ) -> tuple[Any, Health, Array]:
        """The belief after one more interval, the verdict on its readings, and whether the model held."""

    @abc.abstractmethod
    def _mean(self, belief: Any) -> Array:
        """The present point, as a vector."""

    @abc.abstractmethod
    def _draws(self, belief: Any, count: int) -> Array:
        """Possible present points, as rows."""

    @abc.abstractmethod
    def _scaled(self, belief: Any, scales: Array) -> Any:
        """The belief with each entry of its points multiplied."""


@eqx.filter_jit
def _init(estimator: StateEstimator, time: Array, state: PlantState) -> Memory:
    process, reestimation = estimator.process, estimator.reestimation
    health, last = Health.unknown(len(process.readout.names)), process.blank(time)
    if THERMOMETER in estimator.sensors:
        last = dataclasses.replace(last, temperature=process.plant.temperature)
    fit = None if reestimation is None else reestimation.start(process, last, state, estimator.seed)
    return Memory(last, jnp.int32(0), estimator._start(process, time, state), health, fit, jnp.array(True))


@eqx.filter_jit
def _update(
    estimator: StateEstimator, memory: Memory, time: Array, read: dict[str, Array], handles: dict[str, Array]
) -> Memory:
    process, number = estimator._current(memory), memory.updates + 1
    readings = held(process.readout, memory.health, as_float([read[name] for name in process.readout.names]))
    received = as_float([handles[name] for name in process.plant.handle_names])
    received = jnp.where(jnp.isfinite(received), non_negative(received), memory.last.handles)
    interval = Interval(time, readings, received, unrest(process.readout, memory.health, memory.last.unrest))
    if memory.last.temperature is not None:
        celsius = followed_temperature(memory.last.temperature, read[THERMOMETER], memory.updates)
        interval = dataclasses.replace(interval, temperature=celsius)
    usual = process.usual_readings(estimator._mean(memory.belief), time)

    def judge(expected: Array, variance: Array) -> Health:
        return screen(process.readout, memory.health, readings, expected, variance, usual)

    belief, health, ok = estimator._assimilate(process, memory.belief, interval, number, judge)
    fit = memory.fit
    if estimator.reestimation is not None and fit is not None:
        trusted = dataclasses.replace(interval, readings=jnp.where(health.rejected, jnp.nan, readings))
        fit, scales = estimator.reestimation.update(
            estimator.process, fit, trusted, number, estimator._mean(belief), estimator.seed
        )
        belief = estimator._scaled(belief, scales)
    return Memory(interval, number, belief, health, fit, ok)
