"""The closed loop in time: sensors, controller, actuators and plant, step by step."""

import dataclasses
import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxwwtp._core.arrays import MINUTES_PER_DAY, SAMPLE_MINUTES, as_float, float_leaves
from jaxwwtp._core.bundles import bundled, for_each, unbundled
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.actuators import actuate, resting_actuators
from jaxwwtp.control.interface import Controller, Observation
from jaxwwtp.control.sensors import Sensor, noise_stream
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.balances import drive
from jaxwwtp.plant.checks import plant_is_valid
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.signals import signals, usual_signal
from jaxwwtp.sim.inflow import inflow_on
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.result import Checkpoint, Result, Running
from jaxwwtp.sim.status import Status, first_of, input_status, state_status

Carry = tuple[PlantState, dict[str, Array], Running]
"""The plant, what its moved handles last delivered, and the controller's side."""

# The influent is kept for every step, and by a reverse gradient the state too, about 1 kB. Beyond this many steps only
# samples are kept. A gradient then repeats the steps between them, which costs one more forward run.
_STEPS_KEPT = 25_000
# Noise is interpolated between minutes. At this point of a minute its variance is that of the whole minute.
_GAUSS_POINT = (3 - 3**0.5) / 6


def inflow_at(plant: Plant, influent: Influent, minute: Array) -> Inflow:
    return inflow_on(plant, influent, as_float(minute) / MINUTES_PER_DAY)


class ClosedLoop(eqx.Module):
    plant: Plant
    influent: Influent
    controller: Controller
    integrator: Integrator

    def take_over(self, start: Checkpoint) -> Checkpoint:
        """The checkpoint with the controller just started on the plant as it is."""
        return dataclasses.replace(start, running=self._fresh_start(start)[0])

    def run(self, start: Checkpoint, samples: int, seed: Array, is_valid: Array | None = None) -> Result:
        """Go on from a checkpoint that has this controller running. The caller may know `plant_is_valid`."""
        plant, step = self.plant, self.integrator.step_minutes
        expected, commanded = self._fresh_start(start)
        if start.running is None or _layout(start.running) != _layout(expected):
            raise InputError(
                "This checkpoint was left by another kind of controller. "
                "Pass state=checkpoint.handed_over() to let this one take over."
            )
        moved = {name: start.handles[name] for name in plant.flowsheet.with_whole_splits(commanded)}
        sample_minutes = start.minute + SAMPLE_MINUTES * jnp.arange(samples, dtype=jnp.int32)
        step_minutes = as_float(sample_minutes[:, None]) + as_float(
            step * np.arange(self.integrator.steps_per_sample)
        )
        noise = bundled(self._noise(seed, start.minute, samples))

        def samples_on(
            through: Any, carry: Any, minute: Array, minutes: Array, noise: Any
        ) -> tuple[Any, Any]:
            """One sample, or all: the influent is looked up before `through` steps them, and checked afterwards."""
            inflows = inflow_at(plant, self.influent, minutes + step / 2)
            carry, outputs = through(carry, (minute, (minutes, inflows, noise)))
            states, *_, actions, _ = unbundled(outputs)
            each = input_status(plant, states, inflows, actions, None if self.integrator.tolerance else step)
            return carry, (
                outputs,
                jnp.where(each.any(-1), jnp.where(each > 0, each, max(Status)).min(-1), 0),
            )

        def sample(carry: Any, inputs: Any) -> tuple[Any, Any]:
            return self._sample(carry, *inputs)

        carry, series = bundled((start.state, moved, start.running)), (sample_minutes, step_minutes, noise)
        if step_minutes.size > _STEPS_KEPT:
            singly = jax.checkpoint(lambda carry, own: samples_on(sample, carry, *own), prevent_cse=False)
            carry, (outputs, inputs) = jax.lax.scan(singly, carry, series)
        else:
            carry, (outputs, inputs) = samples_on(functools.partial(jax.lax.scan, sample), carry, *series)
        (state, delivered, running), (states, measurements, log, commands, actions, solved) = unbundled(
            (carry, outputs)
        )

        reached = jnp.append(state_status(states), state_status(state))
        statuses = first_of(
            (~(plant_is_valid(plant) if is_valid is None else is_valid), Status.INVALID_PLANT),
            (reached[:-1] > 0, reached[:-1]),
            (inputs > 0, inputs),
            (~solved, Status.SOLVER_FAILED),
            (reached[1:] > 0, reached[1:]),
        )
        first = jnp.argmax(statuses > 0)
        time, ok = as_float(sample_minutes) / MINUTES_PER_DAY, statuses[first] == Status.OK
        return Result(
            plant=plant,
            time=time,
            states=states,
            inflows=inflow_at(plant, self.influent, sample_minutes),
            actions=actions,
            ok=ok,
            commands=commands,
            measurements=measurements,
            log=log,
            end=Checkpoint(
                state, {**plant.open_loop, **delivered}, start.minute + SAMPLE_MINUTES * samples, running
            ),
            status=statuses[first],
            failed_at=jnp.where(ok, jnp.nan, time[first]),
            information=self.controller.information,
        )

    def _sample(self, carry: Any, minute: Array, step_inputs: Any) -> tuple[Any, Any]:
        """Fifteen minutes: plan if it is time to, then step. All that passes in and out is bundled."""
        state, delivered, running = unbundled(carry)
        observation = self._observe(state, delivered, running, minute)
        if period := self.controller.plan_every_minutes:
            memory = jax.lax.cond(
                minute % period == 0,
                lambda kept: self.controller.plan(kept, observation),
                lambda kept: kept,
                running.memory,
            )
            running = dataclasses.replace(running, memory=memory)
            carry = (*carry[:2], dataclasses.replace(carry[2], memory=bundled(memory)))
        log = float_leaves(dict(self.controller.log(running.memory, observation)))
        plant = self.plant.at(observation.time + SAMPLE_MINUTES / MINUTES_PER_DAY / 2)

        def step(before: Any, inputs: Any) -> tuple[Any, Any]:
            return bundled(self._step(plant, unbundled(before), *unbundled(inputs)))

        carry, (commands, actions, solved) = jax.lax.scan(
            jax.checkpoint(step, prevent_cse=False), carry, step_inputs
        )
        first_commands = jax.tree.map(lambda series: series[0], commands)
        return carry, (
            state,
            *bundled((observation.measurements, log)),
            first_commands,
            actions,
            solved.all(),
        )

    def _step(
        self, plant: Plant, carry: Carry, minute: Array, inflow: Inflow, noise: dict[str, Array]
    ) -> tuple[Carry, Any]:
        step = self.integrator.step_minutes
        state, delivered, running = carry
        commands, memory = self.controller.step(
            running.memory, self._observe(state, delivered, running, minute)
        )
        actuators, delivered = actuate(plant, running.actuators, commands, step)
        handles = {**plant.open_loop, **delivered}
        state, solved = self.integrator.advance(plant, state, drive(plant, inflow, handles))
        installed = self.controller.sensors
        true = signals(plant, state, inflow, handles, installed)
        sensors = for_each(
            lambda sensor, *now: sensor.advance(*now, minute + step, step),
            {
                name: (sensor, running.sensors[name], true[name], noise[name])
                for name, sensor in installed.items()
            },
        )
        running = Running(float_leaves(memory, integers=False), sensors, actuators)
        return (state, delivered, running), (float_leaves(dict(commands)), delivered, solved)

    def _observe(self, state: PlantState, delivered: Handles, running: Running, minute: Array) -> Observation:
        information = self.controller.information
        return Observation(
            time=as_float(minute) / MINUTES_PER_DAY,
            measurements={name: sensor.reading for name, sensor in running.sensors.items()},
            handles={**self.plant.open_loop, **delivered},
            state=state if information.state == "true" else None,
            forecast=self.influent if information.sees_future else None,
            step_days=self.integrator.step_days,
        )

    def _fresh_start(self, start: Checkpoint) -> tuple[Running, list[str]]:
        """The controller's side at a takeover, and the handles that it commands."""
        plant, controller = self.plant, self.controller
        inflow = inflow_at(plant, self.influent, start.minute)
        true = signals(plant, start.state, inflow, start.handles, controller.sensors)
        sensors = for_each(
            Sensor.settled_at, {name: (own, true[name]) for name, own in controller.sensors.items()}
        )
        observation = self._observe(start.state, start.handles, Running(None, sensors, {}), start.minute)
        memory = float_leaves(controller.init(observation), integers=False)
        commands, _ = eqx.filter_eval_shape(controller.step, memory, observation)
        return Running(memory, sensors, resting_actuators(plant, commands, start.handles)), list(commands)

    def _noise(self, seed: Array, first_minute: Array, samples: int) -> dict[str, Array]:
        """For the reading that ends each step, the noise during the step that it then steers."""
        steps = np.arange(1, samples * self.integrator.steps_per_sample + 1).reshape(samples, -1)

        def of_sensor(sensor: Sensor, stream: Array) -> Array:
            minutes = (steps + (0 if sensor.sample_minutes else _GAUSS_POINT)) * self.integrator.step_minutes
            whole, weight = (minutes // 1).astype(int), as_float(minutes % 1)
            draws = sensor.unit_noise(seed, stream, first_minute, int(whole.max()) + 2)
            return draws[whole] + weight * (draws[whole + 1] - draws[whole])

        streams = {name: noise_stream(usual_signal(self.plant, name)) for name in self.controller.sensors}
        return for_each(
            of_sensor, {name: (own, streams[name]) for name, own in self.controller.sensors.items()}
        )


def _layout(tree: Any) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    return structure, [jnp.shape(leaf) for leaf in leaves]
