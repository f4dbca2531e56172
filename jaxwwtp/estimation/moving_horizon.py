"""Moving-horizon estimation by Gauss-Newton steps on the plant's exact derivatives."""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxwwtp._core.arrays import as_float, select
from jaxwwtp._core.errors import InputError
from jaxwwtp.estimation.elimination import solved, whitened
from jaxwwtp.estimation.estimator import Judge, StateEstimator
from jaxwwtp.estimation.kalman import normal_draws, robust_variance
from jaxwwtp.estimation.process import Interval, Process
from jaxwwtp.estimation.screening import Health
from jaxwwtp.estimation.start import possible_start, start_shock_count
from jaxwwtp.plant.plant import PlantState
from jaxwwtp.sim.lanes import in_lanes

# Entries count by their relative error when directions are ranked, but one near zero by this, in its unit.
_SMALL_ENTRY = 0.5
# Derivatives say little about a step of more standard deviations than this.
_LONGEST_STEP = 4.0
# Rates saturate, so no step may change a tank's concentration by more than the first of these shares. One that
# asks for more than the second is followed by another.
_MOST_CHANGE, _SETTLED_CHANGE = 0.75, 0.25
_MOST_STEPS = 10


class Horizon(eqx.Module):
    """The unknowns are standard normal: weights of the `directions`, then each interval's shocks."""

    arrival: Float[Array, " entry"]
    """The window's first point, as far as the readings before it tell."""
    directions: Float[Array, "direction entry"]
    """A square root of its covariance."""
    window: Interval
    """All but the newest interval, which the next update brings."""
    filled: Bool[Array, " interval"]
    unknowns: Float[Array, " unknown"]
    """The last solution, from which the next starts."""
    present: Float[Array, " entry"]
    present_directions: Float[Array, "unknown entry"]


class _Step(NamedTuple):
    number: Array
    change: Array
    """The largest relative change in a tank that it asked for."""
    solution: Array
    after: Horizon
    """The belief, if this step is the last."""
    health: Health


class MovingHorizon(StateEstimator):
    """Moving-horizon estimation: it finds the most likely course of the plant over the last few quarter-hours.

    The unknowns are the state at the window's start and the random disturbances within it. All that earlier readings
    told is kept in a prior on that start, the arrival cost. Each update takes a Gauss-Newton step from the last
    solution, so a reading is refitted for as long as it stays in the window. After a surprise, such as the first
    readings, it takes several shorter steps. Its other arguments and its methods are those of `StateEstimator`.

    Attributes:
        intervals: The length of the window in quarter-hours, at least 2.
        directions: The rank of the arrival cost: in how many directions the state at the window's start is uncertain.
    """

    intervals: int = eqx.field(static=True, default=4, kw_only=True)
    directions: int = eqx.field(static=True, default=36, kw_only=True)

    def __check_init__(self) -> None:
        if self.intervals < 2 or self.directions < self.process.essential_shocks:
            raise InputError(
                f"A moving horizon needs at least 2 intervals and {self.process.essential_shocks} directions; "
                f"got {self.intervals} and {self.directions}."
            )

    def _start(self, process: Process, time: Array, state: PlantState) -> Horizon:
        none = jnp.zeros(start_shock_count(process))
        guess, along = jax.linearize(lambda shocks: possible_start(process, time, state, shocks), none)
        count, earlier = self.directions + self.intervals * process.shock_count, self.intervals - 1
        directions = jax.vmap(along)(jnp.eye(count, len(none)))
        window = jax.tree.map(lambda leaf: jnp.repeat(leaf[None], earlier, axis=0), process.blank(time))
        return Horizon(
            guess,
            directions[: self.directions],
            window,
            jnp.zeros(earlier, bool),
            jnp.zeros(count),
            guess,
            directions,
        )

    def _assimilate(
        self, process: Process, belief: Horizon, interval: Interval, number: Array, judge: Judge
    ) -> tuple[Horizon, Health, Array]:
        def improve(last: _Step) -> _Step:
            def judge_once(expected: Array, variance: Array) -> Health:
                return select(last.number == 0, judge(expected, variance), last.health)

            return self._step(process, belief, interval, judge_once, last)

        unjudged = Health.unknown(len(interval.readings))
        found = jax.lax.while_loop(
            lambda last: (last.number < _MOST_STEPS) & (last.change > _SETTLED_CHANGE),
            improve,
            _Step(jnp.int32(0), as_float(jnp.inf), belief.unknowns, belief, unjudged),
        )
        after = found.after
        ok = jnp.isfinite(
            after.present.sum() + after.arrival.sum() + after.directions.sum() + after.unknowns.sum()
        )
        # After a failure, the window starts afresh from the last sound estimate.
        restart = dataclasses.replace(
            belief,
            arrival=belief.present,
            filled=jnp.zeros_like(belief.filled),
            unknowns=jnp.zeros_like(belief.unknowns),
            window=dataclasses.replace(belief.window, readings=belief.window.readings * jnp.nan),
        )
        return select(ok, after, restart), found.health, ok

    def _step(
        self, process: Process, belief: Horizon, interval: Interval, judge: Judge, last: _Step
    ) -> _Step:
        window = jax.tree.map(lambda rows, new: jnp.concatenate([rows, new[None]]), belief.window, interval)
        filled, start = jnp.append(belief.filled, True), last.solution
        (points, expected), (point_slopes, slopes) = self._linearised(process, belief, start, window, filled)
        noise = jax.vmap(process.reading_variance)(expected)

        # The newest readings are judged by what the earlier ones predict of them.
        misfits = window.readings - expected + jnp.tensordot(start, slopes, 1)
        before, root = _posterior(slopes[:, :-1], misfits[:-1], noise[:-1])
        spread = jnp.sum((root @ slopes[:, -1]) ** 2, axis=0)
        predicted = expected[-1] + (before - start) @ slopes[:, -1]
        health = judge(predicted, spread + noise[-1])
        trusted = jnp.where(health.rejected, jnp.nan, interval.readings)
        noise = noise.at[-1].set(robust_variance(process, trusted - predicted, spread, noise[-1]))
        misfits = misfits.at[-1].set(jnp.where(health.rejected, jnp.nan, misfits[-1]))

        solution, root = _posterior(slopes, misfits, noise)
        relative = jnp.tensordot(solution - start, point_slopes, 1) / (jnp.abs(points) + _SMALL_ENTRY)
        change = jnp.abs(jax.vmap(process.point)(relative).state.tanks).max()
        step = (solution - start) / jnp.maximum(change / _MOST_CHANGE, 1)
        present = points[-1] + step @ point_slopes[:, -1]
        solution = start + jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        arrival, directions, weights = self._arrival(
            process, points[0], point_slopes[:, 0], start, solution, (slopes[:, :1], misfits[:1], noise[:1])
        )
        later = solution[self.directions + process.shock_count :]
        window = dataclasses.replace(window, readings=window.readings.at[-1].set(trusted))
        after = Horizon(
            arrival,
            directions,
            jax.tree.map(lambda rows: rows[1:], window),
            filled[1:],
            jnp.concatenate([weights, later, jnp.zeros(process.shock_count)]),
            present,
            root @ point_slopes[:, -1],
        )
        return _Step(last.number + 1, change, solution, after, health)

    def _linearised(
        self, process: Process, belief: Horizon, start: Array, window: Interval, filled: Array
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The point and the readings of each interval, and their derivatives, with the unknowns first."""

        def advance(point: Array, row: tuple[Array, Interval, Array]) -> tuple[Array, tuple[Array, Array]]:
            shocks, interval, is_filled = row
            moved, expected = process.advance(point, shocks, interval)
            moved = jnp.where(is_filled, moved, point)
            return moved, (moved, expected)

        def course(unknowns: Array) -> tuple[Array, Array]:
            first = belief.arrival + unknowns[: self.directions] @ belief.directions
            shocks = unknowns[self.directions :].reshape(self.intervals, -1)
            return jax.lax.scan(advance, first, (shocks, window, filled))[1]

        values, slopes = in_lanes(lambda tangent: jax.jvp(course, [start], tangent), [jnp.eye(len(start))])
        return (values[0][0], values[1][0]), slopes

    def _arrival(
        self,
        process: Process,
        point: Array,
        slopes: Array,
        start: Array,
        solution: Array,
        first: tuple[Array, Array, Array],
    ) -> tuple[Array, Array, Array]:
        """The oldest interval folded into the arrival cost: its mean, its directions, and the solution's weights."""
        known = self.directions + process.shock_count
        mean, root = _posterior(first[0][:known], *first[1:])
        directions = root @ slopes[:known]
        relative = directions / (jnp.abs(point) + _SMALL_ENTRY)
        largest = jnp.linalg.eigh(relative @ relative.T)[1][:, -self.directions :].T
        arrival = point + (mean - start[:known]) @ slopes[:known]
        return (
            arrival,
            largest @ directions,
            largest @ solved(root @ root.T, root @ (solution[:known] - mean)[:, None])[:, 0],
        )

    def _mean(self, belief: Horizon) -> Array:
        return belief.present

    def _draws(self, belief: Horizon, count: int) -> Array:
        return (
            belief.present
            + normal_draws(self.seed, 0, (count, len(belief.unknowns))) @ belief.present_directions
        )

    def _scaled(self, belief: Horizon, scales: Array) -> Horizon:
        return dataclasses.replace(belief, arrival=belief.arrival * scales, present=belief.present * scales)


def _posterior(slopes: Array, misfits: Array, noise: Array) -> tuple[Array, Array]:
    """The least-squares unknowns under their prior, and R, where RᵀR is their covariance. NaN is left out."""
    used = jnp.isfinite(misfits)
    weights = jnp.where(used, jax.lax.rsqrt(noise), 0)
    jacobian = (slopes * weights).reshape(len(slopes), -1)
    identity = jnp.eye(len(slopes))
    root = whitened(identity + jacobian @ jacobian.T, identity)
    return root.T @ (root @ (jacobian @ (jnp.where(used, misfits, 0) * weights).ravel())), root
