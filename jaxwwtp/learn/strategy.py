"""The thesis's planner: each period, a strategy over discrete set-points is learned from noisy rollouts."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import MINUTES_PER_DAY, as_seed
from jaxwwtp._core.errors import InputError
from jaxwwtp.inputs.stochastic.load import AccumulatingError
from jaxwwtp.mpc.controller import EconomicMPC
from jaxwwtp.mpc.design import MOST_SCENARIOS, economic_mpc
from jaxwwtp.mpc.planner import Branches, Planner
from jaxwwtp.mpc.prediction import Outlook
from jaxwwtp.mpc.setpoints import SETUPS, is_setpoint
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant, PlantState
from jaxwwtp.plant.signals import own_signal, signal
from jaxwwtp.sim.lanes import for_members

RUNS_PER_GENERATION = 32
_MOST_OBSERVED = 4
# How far a generation's good runs move the strategy, and the share of choices that stay random.
_STEP, _EXPLORATION = 0.6, 0.05
# The weight that the strategy at first gives to the last plan's choices.
_TRUST = 0.5
Strategy = Float[Array, "block cell handle level"]
"""The probability of each level. A cell says which observed variables are above their usual value."""


class StrategyLearner(Planner):
    """Monte Carlo policy improvement. A generation's runs share one future, so that luck does not rank them."""

    seed: Array
    good_runs: Array
    """In each generation."""
    observed: tuple[str, ...] = eqx.field(static=True)

    def solve(
        self, state: PlantState, previous: Handles, outlook: Outlook, warm_start: Branches, warm: Array
    ) -> tuple[Branches, Array]:
        levels, exists = self._levels()
        uniform = exists / exists.sum(-1, keepdims=True)
        nearest = jnp.argmin(jnp.where(exists, jnp.abs(warm_start[:, 0, :, None] - levels), jnp.inf), -1)
        first = _TRUST * jax.nn.one_hot(nearest, levels.shape[-1]) + (1 - _TRUST) * uniform
        first = jnp.repeat(first[:, None], 2 ** len(self.observed), axis=1)
        minute = jnp.round(outlook.time[0, 0] * MINUTES_PER_DAY).astype(jnp.int32)
        keys = jax.random.split(jax.random.fold_in(jax.random.key(self.seed), minute), self.futures)

        def generation(carry: tuple[Strategy, Array], drawn: tuple[Outlook, Array]) -> Any:
            (strategy, usual), (future, key) = carry, drawn
            luck = jax.random.uniform(key, (RUNS_PER_GENERATION, self.blocks, len(levels), 1))
            explorer = (1 - _EXPLORATION) * strategy + _EXPLORATION * uniform
            costs, (cells, choices, seen) = for_members(
                lambda own: self._rollout(state, previous, future, explorer, usual, own), luck
            )
            good = (jnp.argsort(jnp.argsort(costs)) < self.good_runs) & jnp.isfinite(costs)
            chosen = jax.nn.one_hot(choices, levels.shape[-1]) * good[:, None, None, None]
            visits = jax.nn.one_hot(cells, strategy.shape[1])
            # A cell that few good runs reached leans on what all of them did.
            pooled = chosen.sum(0) / jnp.maximum(good.sum(), 1)
            counts = jnp.einsum("rbc,rbhl->bchl", visits, chosen) + 2 * pooled[:, None] + 1e-9 * strategy
            strategy += _STEP * (counts / counts.sum(-1, keepdims=True) - strategy)
            return (strategy, jnp.nanmedian(seen, 0)), costs.min()

        unseen = jnp.full((self.blocks, len(self.observed)), jnp.inf)
        (strategy, _), costs = jax.lax.scan(generation, (first, unseen), (outlook, keys))
        # All runs start alike, in the first cell. Later blocks only seed the next period's learning.
        likeliest = jnp.argmax(jnp.concatenate([strategy[:1, 0], strategy[1:].mean(1)]), -1)
        plan = levels[jnp.arange(len(levels)), likeliest]
        return jnp.broadcast_to(plan[:, None], warm_start.shape), costs.min()

    def _rollout(
        self,
        state: PlantState,
        previous: Handles,
        future: Outlook,
        strategy: Strategy,
        usual: Array,
        luck: Array,
    ) -> tuple[Array, Any]:
        predictor, (levels, exists) = self.predictor, self._levels()
        plant, loops = predictor.plant, [loop.handle for loop in predictor.loops.loops]

        def block(carry: tuple[PlantState, Handles], inputs: Any) -> Any:
            (now, before), (ahead, table, thresholds, draw) = carry, inputs
            inflow = jax.tree.map(lambda steps: steps[0], ahead.at_steps)
            handles = {**plant.open_loop, **{name: before[name] for name in loops}}
            seen = jnp.array([signal(plant, now, inflow, handles, name) for name in self.observed])
            cell = jnp.sum((seen > thresholds) * 2 ** jnp.arange(len(self.observed)))
            choice = jnp.minimum((draw > table[cell].cumsum(-1)).sum(-1), exists.sum(-1) - 1)
            plan = levels[jnp.arange(len(levels)), choice][None]
            prediction = predictor.predict(now, before, plan, ahead)
            after = {
                **self.space.handles(plan[0]),
                **{name: prediction.actions[name][-1, -1] for name in loops},
            }
            cost = jnp.where(prediction.ok, self.objective(prediction) * prediction.days, jnp.inf)
            return (prediction.end, after), (cost, cell, choice, seen)

        def by_block(series: Array) -> Array:
            if series.ndim == 0:
                return jnp.broadcast_to(series, (self.blocks,))
            return series.reshape(self.blocks, -1, *series.shape[1:])

        start = state, {name: previous[name] for name in [*self.space.names, *loops]}
        (end, _), (costs, *steps) = jax.lax.scan(
            block, start, (jax.tree.map(by_block, future), strategy, usual, luck)
        )
        total = costs.sum() + self.terminal(plant, end)
        return jnp.where(jnp.isnan(total), jnp.inf, total), steps

    def _levels(self) -> tuple[Array, Array]:
        """Padded to one length, and which of them exist."""
        own = [self.space.levels[name] for name in self.space.names]
        most = max(map(len, own))
        padded = jnp.stack([jnp.pad(values, (0, most - len(values))) for values in own])
        return padded, jnp.arange(most) < jnp.array([len(values) for values in own])[:, None]


def rl_mpc(
    plant: Plant,
    *,
    handles: Sequence[str] | None = None,
    runs: int = 512,
    good_share: float = 0.2,
    observed: Sequence[str] | None = None,
    forecast_error: float = 0.05,
    period_minutes: int = 90,
    seed: int = 0,
    **planning: Any,
) -> EconomicMPC:
    """Build the Aalborg thesis's planner, which learns a strategy over discrete set-points anew each period.

    It uses no gradients. It simulates generations of random strategies on a noisy forecast, and moves towards the
    choices of the best. It is given the plant's true state.

    Args:
        plant: The planner's model.
        handles: The set-points that it moves, written as for `economic_mpc`. By default they are one for the oxygen in
            tanks 3 to 5, and one for the nitrate in tank 2.
        runs: The budget of simulations for each period, rounded down to whole generations of 32.
        good_share: The best share of each generation, from which the strategy learns.
        observed: Up to four signals that the strategy may react to. By default it is the ammonium in the last tank.
        forecast_error: The `std_error` of the `AccumulatingError` on its forecast.
        period_minutes: How often it plans, and how long each set-point holds, in minutes.
        seed: The seed of the forecast's errors and of the search.
        **planning: Further arguments of `economic_mpc`, such as `horizon_hours`, `levels` or `prices`.

    Returns:
        The controller, an `EconomicMPC` with this search in place of the gradient one.
    """
    handles = [own_signal(plant, name) for name in SETUPS["mpc-3ac-rc"]] if handles is None else handles
    observed = (own_signal(plant, f"tank{plant.tank_count}.S_NH"),) if observed is None else tuple(observed)
    if not all(map(is_setpoint, handles)):
        raise InputError(f"rl-mpc chooses among set-points, such as tank5.S_O; got {', '.join(handles)}.")
    if not 2 * RUNS_PER_GENERATION <= runs <= MOST_SCENARIOS * RUNS_PER_GENERATION:
        raise InputError(
            f"runs must be from {2 * RUNS_PER_GENERATION} to {MOST_SCENARIOS * RUNS_PER_GENERATION}; got {runs}."
        )
    if not 0 < good_share < 1:
        raise InputError(f"good_share must lie between 0 and 1; got {good_share}.")
    if len(observed) > _MOST_OBSERVED:
        raise InputError(f"A strategy can observe at most {_MOST_OBSERVED} variables. Leave some out.")
    mpc = economic_mpc(
        plant,
        handles=handles,
        discrete=True,
        forecast=AccumulatingError(std_error=forecast_error),
        scenarios=runs // RUNS_PER_GENERATION,
        period_minutes=period_minutes,
        block_minutes=period_minutes,
        seed=seed,
        **planning,
    )
    fields = {field.name: getattr(mpc.planner, field.name) for field in dataclasses.fields(Planner)}
    good_runs = jnp.int32(math.ceil(good_share * RUNS_PER_GENERATION))
    return dataclasses.replace(
        mpc, planner=StrategyLearner(**fields, seed=as_seed(seed), good_runs=good_runs, observed=observed)
    )
