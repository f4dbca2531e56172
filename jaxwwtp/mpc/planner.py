"""One plan, from a state and a forecast."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp.inputs.influent import Influent
from jaxwwtp.mpc.descent import descend
from jaxwwtp.mpc.objective import Objective
from jaxwwtp.mpc.prediction import Outlook, Predictor
from jaxwwtp.mpc.space import Plan, PlanSpace
from jaxwwtp.mpc.terminal import TerminalValue
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import PlantState

# The share of the iterations that goes to the second starting plan.
_RESERVE_SHARE = 0.1
# With no plan to start from, this many times the usual iterations.
_COLD_START_FACTOR = 5


class Planner(eqx.Module):
    predictor: Predictor
    space: PlanSpace
    objective: Objective
    terminal: TerminalValue
    iterations: Array
    blocks: int = eqx.field(static=True)

    @property
    def reserve(self) -> Plan:
        """A plan that owes nothing to the past, and so leads out of a bad basin such as giving up on air."""
        return jnp.tile(self.terminal.typical, (self.blocks, 1))

    def cost(self, state: PlantState, handles: Handles, outlook: Outlook, plan: Plan) -> tuple[Array, Array]:
        """The objective with the terminal value, per day, and whether the prediction behind it is sound."""
        prediction = self.predictor.predict(state, handles, self.space.handles(plan), outlook)
        afterwards = self.terminal(prediction.plant, prediction.end) / prediction.days
        return self.objective(prediction) + afterwards, prediction.ok

    def solve(
        self,
        state: PlantState,
        handles: Handles,
        forecast: Influent,
        now: Array,
        warm_start: Plan,
        warm: Array,
    ) -> tuple[Plan, Array]:
        """The best plan found from now on, and its cost, which is infinite if no plan was sound."""
        outlook = self.predictor.outlook(forecast, now, self.blocks)
        cost = functools.partial(self.cost, state, handles, outlook)
        for_reserve = jnp.ceil(_RESERVE_SHARE * self.iterations)
        budgets = jnp.where(
            warm,
            jnp.stack([self.iterations, for_reserve]),
            jnp.stack([0, _COLD_START_FACTOR * self.iterations]),
        )
        plans, costs = jax.lax.map(
            lambda attempt: descend(cost, self.space.project, *attempt),
            (jnp.stack([warm_start, self.reserve]), budgets.astype(jnp.int32)),
        )
        return plans[jnp.argmin(costs)], costs.min()
