"""Economic MPC as a controller: plan, follow the plan, and fall back when planning fails."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp.arrays import MINUTES_PER_DAY, select
from jaxwwtp.control.interface import Controller, Information, Observation
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.mpc.planner import Planner
from jaxwwtp.mpc.space import Plan
from jaxwwtp.plant.handles import Handles


class PlanRecord(eqx.Module):
    """An MPC's memory, as in `result.end.running.memory`. The counts run from its takeover."""

    plan: Plan
    """The last good plan."""
    age_minutes: Array
    """Infinite before the first."""
    fallback: Any
    plans: Array
    failed_plans: Array
    fallback_minutes: Array


class EconomicMPC(Controller):
    """Made by `economic_mpc`. It is given the true state and the true future influent."""

    planner: Planner
    fallback: Controller
    period_minutes: int = eqx.field(static=True)

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return self.fallback.sensors

    @property
    def information(self) -> Information:
        return Information(state="true", forecast="perfect")

    @property
    def plan_every_minutes(self) -> int:
        return self.period_minutes

    def init(self, observation: Observation) -> PlanRecord:
        never, none = jnp.full((), jnp.inf), jnp.int32(0)
        return PlanRecord(
            self.planner.reserve, never, self.fallback.init(observation), none, none, jnp.zeros(())
        )

    def plan(self, memory: PlanRecord, observation: Observation) -> PlanRecord:
        assert observation.state is not None and observation.forecast is not None
        block, current = self._block(memory, observation)
        shifted = jnp.concatenate([memory.plan, self.planner.reserve])[
            block + jnp.arange(self.planner.blocks)
        ]
        plan, cost = self.planner.solve(
            observation.state, observation.handles, observation.forecast, observation.time, shifted, current
        )
        memory = dataclasses.replace(memory, plans=memory.plans + 1)
        return select(
            jnp.isfinite(cost),
            dataclasses.replace(memory, plan=plan, age_minutes=jnp.zeros_like(memory.age_minutes)),
            dataclasses.replace(memory, failed_plans=memory.failed_plans + 1),
        )

    def step(self, memory: PlanRecord, observation: Observation) -> tuple[Handles, PlanRecord]:
        block, current = self._block(memory, observation)
        planned = self.planner.space.handles(memory.plan[block])
        backup, backup_memory = self.fallback.step(memory.fallback, observation)
        open_loop = self.planner.predictor.plant.open_loop
        commands = {
            name: jnp.where(current, planned.get(name, open_loop[name]), backup.get(name, open_loop[name]))
            for name in {**planned, **backup}
        }
        step_minutes = observation.step_days * MINUTES_PER_DAY
        return commands, dataclasses.replace(
            memory,
            age_minutes=memory.age_minutes + step_minutes,
            # While it waits, the fallback is kept ready to take over from whatever the plant receives.
            fallback=select(current, self.fallback.init(observation), backup_memory),
            fallback_minutes=memory.fallback_minutes + jnp.where(current, 0, step_minutes),
        )

    def _block(self, memory: PlanRecord, observation: Observation) -> tuple[Array, Array]:
        """The block of the last good plan that is due, and whether that plan still reaches to now."""
        middle = memory.age_minutes + observation.step_days * MINUTES_PER_DAY / 2
        block = middle / self.planner.predictor.block_minutes
        return jnp.minimum(block, self.planner.blocks - 1).astype(jnp.int32), block < self.planner.blocks
