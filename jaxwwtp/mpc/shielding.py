"""A shield: the smallest change to any controller's actions that keeps the predicted effluent within limits."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool

from jaxwwtp._core.arrays import MINUTES_PER_DAY, SAMPLE_MINUTES, as_float, float_leaves, select
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import Controller, Information, Observation
from jaxwwtp.control.outage import shut
from jaxwwtp.control.pi import PI
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.inputs.forecast.forecaster import Forecaster
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.stochastic.disturbance import Disturbance
from jaxwwtp.mpc.descent import descend
from jaxwwtp.mpc.design import block_count, check_iterations
from jaxwwtp.mpc.foresight import Foresight, as_foresight
from jaxwwtp.mpc.prediction import Predictor
from jaxwwtp.mpc.setpoints import is_setpoint
from jaxwwtp.mpc.space import Plan, PlanSpace, usual_handles
from jaxwwtp.mpc.terms.effluent_limits import limits
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.trajectory import Trajectory
from jaxwwtp.plant.typical import relative_size
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.loop import ClosedLoop
from jaxwwtp.sim.result import Checkpoint, Result

# The controller is left alone while its own future stays below this share of every limit.
_ALARM = 0.98
# The price of excess over a limit, in mean squared changes. It is steep enough to make the limits exact.
_LIMIT_WEIGHT = 300.0
# A smaller change, as a share of a handle's range, is no reason to take that handle over.
_LEAST_CHANGE = 0.005
_STEP_MINUTES = 3.75
# The noise in a prediction must not be that of the run.
_NOISE_SEED = 2**32 - 1


class ShieldRecord(eqx.Module):
    guarded: Any
    """The memory of the controller within."""
    forecast: Any
    changes: Plan
    """To the controller's own predicted actions."""
    action: Array
    """The first block of the changed plan."""
    unavoidable: Array
    failed: Array

    @property
    def taken_over(self) -> Bool[Array, " handle"]:
        return jnp.abs(self.changes[0]) > _LEAST_CHANGE


class _Following(Controller):
    """A controller that goes on from its memory, and makes no new plan."""

    controller: Controller
    memory: Any
    plant: Plant
    closed: dict[str, Array]

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return self.controller.sensors

    @property
    def information(self) -> Information:
        return self.controller.information

    def init(self, observation: Observation) -> Any:
        return self.memory

    def step(self, memory: Any, observation: Observation) -> tuple[Handles, Any]:
        commands, memory = self.controller.step(memory, dataclasses.replace(observation, closed=self.closed))
        return shut(self.plant, commands, self.closed), memory


class Shield(Controller):
    """A controller inside a safety filter. Make it with `shield`.

    It is given the true state, and passes on only what the controller within may know.

    Attributes:
        guarded: The controller within.
        predictor: The model on which changes are tried, with the handles that may change.
        foresight: Where its forecast of the influent comes from.
        iterations: The most gradient evaluations in each search.
        blocks: The number of periods in its horizon.
    """

    guarded: Controller
    predictor: Predictor
    foresight: Foresight
    iterations: Array
    blocks: int = eqx.field(static=True)

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return {**self.foresight.sensors, **self.guarded.sensors}

    @property
    def information(self) -> Information:
        own, guarded = Information("true", self.foresight.name), self.guarded.information
        knows_more = guarded.forecast == "perfect" or (guarded.sees_future and not own.sees_future)
        return Information("true", guarded.forecast) if knows_more else own

    @property
    def plan_every_minutes(self) -> int:
        return math.gcd(self.predictor.block_minutes, self.guarded.plan_every_minutes or 0)

    def init(self, observation: Observation) -> ShieldRecord:
        still, no = jnp.zeros((self.blocks, len(self.predictor.space.names))), jnp.array(False)
        guarded = self.guarded.init(observation.as_seen_by(self.guarded))
        return ShieldRecord(guarded, self.foresight.init(observation), still, still[0], no, no)

    def plan(self, memory: ShieldRecord, observation: Observation) -> ShieldRecord:
        if period := self.guarded.plan_every_minutes:
            seen = observation.as_seen_by(self.guarded)
            guarded = observation.every(period, lambda kept: self.guarded.plan(kept, seen), memory.guarded)
            memory = dataclasses.replace(memory, guarded=guarded)
        return observation.every(
            self.predictor.block_minutes, lambda kept: self._check(kept, observation), memory
        )

    def step(self, memory: ShieldRecord, observation: Observation) -> tuple[Handles, ShieldRecord]:
        wanted, guarded = self.guarded.step(memory.guarded, observation.as_seen_by(self.guarded))
        safe, open_loop = self.predictor.space.handles(memory.action), self.predictor.plant.open_loop
        changed = {
            name: jnp.where(taken, safe[name], wanted.get(name, open_loop[name]))
            for name, taken in zip(safe, memory.taken_over, strict=True)
        }
        return {**wanted, **changed}, dataclasses.replace(memory, guarded=guarded)

    def log(self, memory: ShieldRecord, observation: Observation) -> Mapping[str, Array]:
        return {
            **self.guarded.log(memory.guarded, observation.as_seen_by(self.guarded)),
            "shield.change": jnp.where(memory.taken_over, jnp.abs(memory.changes[0]), 0).max(),
            "shield.unavoidable": as_float(memory.unavoidable),
            "shield.failed": as_float(memory.failed),
        }

    def _check(self, memory: ShieldRecord, observation: Observation) -> ShieldRecord:
        forecast = self.foresight.update(memory.forecast, observation)
        samples = self.blocks * self.predictor.block_minutes // SAMPLE_MINUTES
        influent = self.foresight.future(forecast, observation, samples)
        own = self._unshielded(memory.guarded, observation, influent, samples)
        calm = dataclasses.replace(self.init(observation), guarded=memory.guarded, forecast=forecast)
        return jax.lax.cond(
            own.ok & (_share_of_limits(own).max() < _ALARM),
            lambda: calm,
            lambda: self._corrected(calm, memory.changes, observation, influent, own),
        )

    def _unshielded(self, memory: Any, observation: Observation, influent: Influent, samples: int) -> Result:
        assert observation.state is not None
        integrator = Integrator(step_minutes=round(observation.step_days * MINUTES_PER_DAY, 12))
        following = _Following(self.guarded, memory, self.predictor.plant, observation.closed)
        loop = ClosedLoop(self.predictor.plant, influent, following, integrator)
        start = Checkpoint(observation.state, observation.handles, observation.minute)
        return loop.run(loop.take_over(start), samples, jnp.uint32(_NOISE_SEED))

    def _corrected(
        self,
        calm: ShieldRecord,
        last_changes: Plan,
        observation: Observation,
        influent: Influent,
        own: Result,
    ) -> ShieldRecord:
        predictor, space, state = self.predictor, self.predictor.space, observation.state
        assert state is not None
        by_block = {name: series.reshape(self.blocks, -1).mean(1) for name, series in own.handles().items()}
        others = {name: by_block[name] for name in own.actions}
        nominal, outlook = space.scaled(by_block), predictor.outlook(influent, observation.time, self.blocks)

        outlook = dataclasses.replace(outlook, closed=observation.closed)

        def cost(plan: Plan) -> tuple[Array, Array]:
            prediction = predictor.predict(state, observation.handles, plan, outlook, others)
            excess = limits(prediction) / relative_size(predictor.plant)
            return jnp.square(plan - nominal).sum(1).mean() + _LIMIT_WEIGHT * excess, prediction.ok

        start = nominal + jnp.concatenate([last_changes[1:], last_changes[-1:]])
        plan, value = descend(cost, space.project, start, self.iterations)
        over = _share_of_limits(predictor.predict(state, observation.handles, plan, outlook, others)) > 1
        unavoidable = over[: len(over) // self.blocks].any()
        return select(
            jnp.isfinite(value),
            dataclasses.replace(calm, changes=plan - nominal, action=plan[0], unavoidable=unavoidable),
            dataclasses.replace(calm, failed=jnp.array(True)),
        )


def shield(
    controller: Controller,
    plant: Plant,
    *,
    handles: Iterable[str] | None = None,
    forecast: Disturbance | Forecaster | None = None,
    seed: ArrayLike = 0,
    horizon_hours: float = 12,
    period_minutes: int = 30,
    iterations: int = 20,
) -> Shield:
    """Wrap a controller in a safety filter that overrules it only where it would break an effluent limit.

    Once a period, the shield simulates the controller over the horizon. If the effluent would reach 98 % of a limit, it
    searches for the smallest change to the controller's actions that keeps the limits, and applies the first period of
    that change. The shield is given the plant's true state. The controller need not be differentiable.

    Args:
        controller: The controller to guard.
        plant: The shield's model of the plant, with the effluent limits.
        handles: The manipulated variables that the shield may change, by name (`KLa5`) or by kind (`KLa`). By default
            they are those of `economic_mpc`, without step feed and without the waste flow Qw, which acts over weeks.
        forecast: The influent that it expects: None for the true future, a random error to put on that, or a
            `Forecaster`.
        seed: The seed of a random forecast.
        horizon_hours: How far ahead it looks, in hours.
        period_minutes: How often it checks, and how long each change holds, in minutes.
        iterations: The most gradient evaluations in each search.

    Returns:
        A `Shield`, which is a controller. A run's `log` then has `shield.change`, the largest change as a share of a
            handle's range, and the flags `shield.unavoidable` and `shield.failed`.

    Raises:
        InputError: If `handles` names a set-point or a share of a flow.

    Examples:
        >>> plant = ww.bsm1()
        >>> guarded = ww.shield(ww.default_pi(plant), plant, handles=["KLa", "Qa"])
        >>> guarded.plan_every_minutes, guarded.information.state
        (30, 'true')
    """
    if not isinstance(controller, Controller):
        raise InputError(f"A shield goes around a Controller; got {type(controller).__name__}.")
    blocks = block_count(horizon_hours, period_minutes, period_minutes)
    check_iterations(iterations)
    plant = with_safe_step(float_leaves(plant))
    usual = [
        name for name in usual_handles(plant) if name not in plant.flowsheet.wastes and "_share" not in name
    ]
    space = PlanSpace(plant, usual if handles is None else handles)
    if space.splits or any(map(is_setpoint, space.names)):
        raise InputError("A shield changes air, pumps and dosing only. Leave out shares and set-points.")
    predictor = Predictor(plant, Integrator(step_minutes=_STEP_MINUTES), space, PI(()), int(period_minutes))
    return Shield(controller, predictor, as_foresight(plant, forecast, seed), jnp.int32(iterations), blocks)


def _share_of_limits(run: Trajectory) -> Array:
    """At each sample, of the limit that is nearest."""
    effluent = run.stream("effluent")
    return jnp.stack([effluent[name] / limit for name, limit in run.plant.limits.items()]).max(0)
