"""Economic MPC as a controller: plan, follow the plan, and fall back when planning fails."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp._core.arrays import MINUTES_PER_DAY, SAMPLE_MINUTES, SAMPLES_PER_DAY, select
from jaxwwtp.control.interface import Controller, Information, Observation
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.metrics.bills import Demand
from jaxwwtp.metrics.footprint import sample_intensity
from jaxwwtp.mpc.discharges import Discharges, no_discharges, recorded, since_midnight
from jaxwwtp.mpc.foresight import Foresight
from jaxwwtp.mpc.market import Market
from jaxwwtp.mpc.planner import Branches, Planner
from jaxwwtp.mpc.prediction import Outlook
from jaxwwtp.mpc.setpoints import at_setpoints, direct, is_setpoint
from jaxwwtp.mpc.space import Plan
from jaxwwtp.plant.handles import Handles


class PlanRecord(eqx.Module):
    """An MPC's memory, as in `result.end.running.memory`. The counts run from its takeover."""

    plan: Plan
    """The last good plan, as it is followed."""
    branches: Branches
    """The same as it was found, for the next search to start from."""
    age_minutes: Array
    """Infinite before the first."""
    integrals: dict[str, Array]
    """Of the loops beneath the plan."""
    forecast: Any
    demand: Demand | None
    fallback: Any
    plans: Array
    failed_plans: Array
    fallback_minutes: Array
    discharges: Discharges = eqx.field(default_factory=dict)
    """Empty unless there are daily limits."""


class EconomicMPC(Controller):
    """Economic model predictive control as a controller. Make it with `economic_mpc`.

    Once a period it plans from the plant's true state, and in between it follows that plan.

    Attributes:
        planner: The optimiser, with its model, its objective and the handles that it moves.
        foresight: Where its forecast of the influent comes from.
        market: The electricity prices and the tariff, or None.
        fallback: The controller that takes over when planning has failed and the last good plan has run out.
        grid: The carbon intensity of electricity over time, or None.
    """

    planner: Planner
    foresight: Foresight
    market: Market | None
    fallback: Controller
    grid: Prices | None = None

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return {**self.foresight.sensors, **self.fallback.sensors, **self.planner.predictor.loops.sensors}

    @property
    def information(self) -> Information:
        return Information(state="true", forecast=self.foresight.name)

    @property
    def plan_every_minutes(self) -> int:
        return self.planner.period_blocks * self.planner.predictor.block_minutes

    def init(self, observation: Observation) -> PlanRecord:
        planner, none = self.planner, jnp.int32(0)
        constraints = planner.predictor.constraints
        return PlanRecord(
            plan=planner.space.rounded(planner.reserve[:, 0]),
            branches=planner.reserve,
            age_minutes=jnp.full((), jnp.inf),
            integrals=planner.predictor.loops.init(observation),
            forecast=self.foresight.init(observation),
            demand=None if self.market is None else Demand(),
            fallback=self.fallback.init(observation),
            plans=none,
            failed_plans=none,
            fallback_minutes=jnp.zeros(()),
            discharges=no_discharges(constraints.daily_limits if constraints else ()),
        )

    def plan(self, memory: PlanRecord, observation: Observation) -> PlanRecord:
        return self.replan(self.observe(memory, observation), observation)

    def observe(self, memory: PlanRecord, observation: Observation) -> PlanRecord:
        """With the forecast brought up to date."""
        return dataclasses.replace(memory, forecast=self.foresight.update(memory.forecast, observation))

    def replan(self, memory: PlanRecord, observation: Observation) -> PlanRecord:
        assert observation.state is not None
        planner, (block, current) = self.planner, self._block(memory, observation)
        shifted = jnp.concatenate([memory.branches, planner.reserve])[block + jnp.arange(planner.blocks)]
        branches, cost = planner.solve(
            observation.state,
            self.previous(memory, observation),
            self.outlook(memory, observation, planner.futures),
            jnp.where(current, shifted, planner.space.rounded(planner.reserve)),
            current,
        )
        memory = dataclasses.replace(memory, plans=memory.plans + 1)
        plan, fresh = planner.space.rounded(branches.mean(1)), jnp.zeros_like(memory.age_minutes)
        discharges = self._expected_discharges(memory, observation, plan) if memory.discharges else {}
        return select(
            jnp.isfinite(cost),
            dataclasses.replace(
                memory, plan=plan, branches=branches, age_minutes=fresh, discharges=discharges
            ),
            dataclasses.replace(memory, failed_plans=memory.failed_plans + 1),
        )

    def step(self, memory: PlanRecord, observation: Observation) -> tuple[Handles, PlanRecord]:
        predictor, (block, current) = self.planner.predictor, self._block(memory, observation)
        planned = predictor.space.handles(memory.plan[block])
        by_loops, integrals = at_setpoints(predictor.loops, planned).step(memory.integrals, observation)
        wanted = {**direct(planned), **by_loops}
        backup, backup_memory = self.fallback.step(memory.fallback, observation)
        open_loop = predictor.plant.open_loop
        commands = {
            name: jnp.where(current, wanted.get(name, open_loop[name]), backup.get(name, open_loop[name]))
            for name in {**wanted, **backup}
        }
        step_minutes = observation.step_days * MINUTES_PER_DAY
        return commands, dataclasses.replace(
            memory,
            age_minutes=memory.age_minutes + step_minutes,
            # Whichever waits is kept ready to take over from what the plant receives.
            integrals=select(current, integrals, predictor.loops.init(observation)),
            fallback=select(current, self.fallback.init(observation), backup_memory),
            fallback_minutes=memory.fallback_minutes + jnp.where(current, 0, step_minutes),
            demand=memory.demand
            and memory.demand.after(predictor.plant, observation.handles, observation.time, step_minutes),
        )

    def log(self, memory: PlanRecord, observation: Observation) -> Mapping[str, Array]:
        planned = self.planner.space.handles(memory.plan[self._block(memory, observation)[0]])
        return {f"setpoint.{name}": value for name, value in planned.items() if is_setpoint(name)}

    def previous(self, memory: PlanRecord, observation: Observation) -> Handles:
        """What a prediction starts from: the handles, the set-points and the loops' integrals."""
        planner = self.planner
        last_block = jnp.ceil(memory.age_minutes / planner.predictor.block_minutes - 1e-6) - 1
        followed = memory.plan[jnp.clip(last_block, 0, planner.blocks - 1).astype(jnp.int32)]
        return {**planner.space.handles(followed), **observation.handles, **memory.integrals}

    def outlook(self, memory: PlanRecord, observation: Observation, futures: int) -> Outlook:
        """With the futures on a leading axis, if there are several."""
        predictor, blocks, now = self.planner.predictor, self.planner.blocks, observation.time
        samples = blocks * predictor.block_minutes // SAMPLE_MINUTES

        def of_future(influent: Influent) -> Outlook:
            today = since_midnight(memory.discharges, now)
            outlook = dataclasses.replace(
                predictor.outlook(influent, now, blocks), today=today, closed=observation.closed
            )
            if (grid := self.grid) is not None:
                intensity = sample_intensity(
                    lambda at: grid.expected(at, now), outlook.time - 1 / SAMPLES_PER_DAY
                )
                outlook = dataclasses.replace(outlook, intensity=intensity)
            if self.market is None or memory.demand is None:
                return outlook
            middles = outlook.time - 0.5 / SAMPLES_PER_DAY
            return dataclasses.replace(outlook, quote=self.market.quote(now, middles, memory.demand.peak_kw))

        if futures == 1:
            return of_future(self.foresight.future(memory.forecast, observation, samples))
        return jax.vmap(of_future)(self.foresight.futures(memory.forecast, observation, samples, futures))

    def _expected_discharges(self, memory: PlanRecord, observation: Observation, plan: Plan) -> Discharges:
        """With those of the period that begins now."""
        assert observation.state is not None
        previous, outlook = self.previous(memory, observation), self.outlook(memory, observation, 1)
        prediction = self.planner.predictor.predict(observation.state, previous, plan, outlook)
        samples = self.plan_every_minutes // SAMPLE_MINUTES
        period = slice(max(samples - SAMPLES_PER_DAY, 0), samples)
        effluent = {name: series[period] for name, series in prediction.stream("effluent").items()}
        return recorded(memory.discharges, prediction.time[period], effluent)

    def _block(self, memory: PlanRecord, observation: Observation) -> tuple[Array, Array]:
        """The block of the last good plan that is due, and whether that plan still reaches to now."""
        middle = memory.age_minutes + observation.step_days * MINUTES_PER_DAY / 2
        block = middle / self.planner.predictor.block_minutes
        return jnp.minimum(block, self.planner.blocks - 1).astype(jnp.int32), block < self.planner.blocks
