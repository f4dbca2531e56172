"""Parameters fitted anew on a moving window, and accepted only if they predict its held-out end better."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp._core.arrays import (
    SAMPLES_PER_DAY,
    Parameter,
    as_float,
    clip,
    is_concrete,
    named_leaves,
    parameter,
)
from jaxwwtp._core.errors import InputError
from jaxwwtp.estimation.kalman import (
    Forecast,
    Members,
    normal_draws,
    standardised,
    unrelated_shocks,
)
from jaxwwtp.estimation.process import Interval, Process
from jaxwwtp.estimation.screening import at_inlet
from jaxwwtp.plant.paths import GROUPS, path_of
from jaxwwtp.plant.plant import Plant, PlantState

DEFAULT_PRIORS = {
    "kinetics.mu_A": 0.25,
    "kinetics.K_NH": 0.1,
    "kinetics.K_OA": 0.1,
    "kinetics.mu_H": 0.1,
    "kinetics.K_OH": 0.1,
    "kinetics.b_H": 0.1,
    "kinetics.k_h": 0.1,
    "kinetics.eta_g": 0.1,
    "kinetics.eta_h": 0.1,
    "kinetics.Y_H": 0.05,
    "kinetics.K_NH_A": 0.1,
    "kinetics.K_O_A": 0.1,
    "kinetics.k_STO": 0.1,
    "kinetics.k_H": 0.1,
    "kinetics.eta_NO_H": 0.1,
    "kinetics.q_PP": 0.1,
    "kinetics.mu_AOB": 0.25,
    "kinetics.K_FA": 0.1,
    "kinetics.K_OA1": 0.1,
    "kinetics.mu_NOB": 0.1,
    "kinetics.K_FNA": 0.5,
    "aeration.transfer_efficiency": 0.1,
    "settler.v0": 0.1,
    "settler.r_p": 0.1,
}
"""Those of them that a plant has are re-estimated by default."""
# Until the plant has forgotten the first guess of its solubles, a misfit says nothing of the parameters.
_SETTLING_SAMPLES = SAMPLES_PER_DAY // 2
# No value strays further from the model's than this many of its prior's standard deviations.
_REACH = 4.0
# Sensors see only the nitrifiers' mass times their growth rate. Holding the mass to its balance tells them apart.
_NITRIFIERS_PER_DAY, _NITRIFIERS_AT_FIRST = 0.005, 0.05


class Fit(eqx.Module):
    """Parameters are held as logarithms of their ratio to the model's, in standard deviations of the prior."""

    window: Interval
    members: Members
    """Points at the window's start, each followed by parameters of its own: all that earlier data told."""
    accepted: Float[Array, " parameter"]
    tries: Array
    acceptances: Array


def _as_priors(priors: Mapping[str, ArrayLike]) -> dict[str, Array]:
    return {name: as_float(spread) for name, spread in priors.items()}


class Reestimation(eqx.Module):
    """How a state estimator fits its model's parameters anew as it goes.

    Once a period, it fits them to the last period but one, and tests the result on the last period. New values are
    accepted only if they predict those held-out readings better than the old ones.

    Attributes:
        priors: The parameters to fit, by name or path, each with its relative standard deviation about the model's
            value.
        period_hours: The length of a period, a whole number of hours.
        drift: How far a parameter may move in a day, as a share of its prior's standard deviation.
        margin: By how much new values must raise the log-likelihood of the held-out readings.
        members: The size of the ensemble with which the fit is made.
    """

    priors: dict[str, Parameter] = eqx.field(converter=_as_priors)
    period_hours: int = eqx.field(static=True, default=24)
    drift: Parameter = parameter(0.08)
    margin: Parameter = parameter(2.0)
    members: int = eqx.field(static=True, default=96)

    @classmethod
    def usual(cls, plant: Plant) -> "Reestimation":
        """Give the twin's default: the main kinetic, settling and aeration parameters, fitted once a day.

        Args:
            plant: The model. Only parameters that it has are chosen.

        Returns:
            The `Reestimation`.
        """
        paths = named_leaves(plant)
        return cls({path: spread for path, spread in DEFAULT_PRIORS.items() if path in paths})

    def check(self, process: Process) -> None:
        leaves = named_leaves(process.plant)
        if not self.priors:
            raise InputError(
                "Re-estimation needs at least one parameter. To switch it off, pass reestimation=None."
            )
        if len(self._by_path(process.plant)) < len(self.priors):
            raise InputError(f"A parameter is named twice among {', '.join(self.priors)}. Remove one.")
        for name, spread in self._by_path(process.plant).items():
            if is_concrete(leaves[name]) and not leaves[name] > 0:
                raise InputError(f"{name} is {leaves[name]}, and only a positive value can be re-estimated.")
            if spread.shape != () or (is_concrete(spread) and not 0 < spread <= 1):
                raise InputError(
                    f"The prior of {name} is a relative spread above 0 and up to 1; got {spread}."
                )
        if not isinstance(self.period_hours, int) or self.period_hours < 1:
            raise InputError(f"period_hours must be a whole number, at least 1; got {self.period_hours}.")
        if is_concrete((self.drift, self.margin)) and not (0 <= self.drift <= 1 and self.margin >= 0):
            raise InputError(
                f"drift must be from 0 to 1 and margin at least 0; got {self.drift} and {self.margin}."
            )
        if self.members < (least := 3 * process.essential_shocks + len(self.priors)):
            raise InputError(
                f"Re-estimating these parameters needs at least {least} members; got {self.members}."
            )

    @property
    def period(self) -> int:
        """In samples."""
        return self.period_hours * SAMPLES_PER_DAY // 24

    def values(self, plant: Plant, deviations: Float[Array, " parameter"]) -> dict[str, Array]:
        leaves, bounded = named_leaves(plant), clip(deviations, -_REACH, _REACH)
        return {
            path: leaves[path] * jnp.exp(spread * deviation)
            for (path, spread), deviation in zip(self._by_path(plant).items(), bounded, strict=True)
        }

    def start(self, process: Process, blank: Interval, state: PlantState, seed: Array) -> Fit:
        count = len(self.priors)
        draws = standardised(normal_draws(~seed, 0, (self.members, process.shock_count + count)))
        points = jax.vmap(
            lambda shocks: process.first_guess(blank.time, state, shocks, _NITRIFIERS_AT_FIRST)
        )(draws[:, count:])
        window = jax.tree.map(lambda leaf: jnp.repeat(leaf[None], 2 * self.period, axis=0), blank)
        return Fit(
            window,
            jnp.hstack([points, draws[:, :count]]),
            as_float(np.zeros(count)),
            jnp.int32(0),
            jnp.int32(0),
        )

    def update(
        self, process: Process, fit: Fit, interval: Interval, number: Array, present: Array, seed: Array
    ) -> tuple[Fit, Array]:
        """Record an interval, and fit if it is time to. Also gives the scales that suit `present` to the result."""
        window = jax.tree.map(lambda rows, new: jnp.concatenate([rows[1:], new[None]]), fit.window, interval)
        return jax.lax.cond(
            (number % self.period == 0) & (number >= 2 * self.period),
            lambda fit: self._attempt(process, fit, number, present, seed),
            lambda fit: (fit, jnp.ones_like(present)),
            dataclasses.replace(fit, window=window),
        )

    def _by_path(self, plant: Plant) -> dict[str, Array]:
        paths = {path: leaf for path, leaf in named_leaves(plant).items() if path.startswith(GROUPS)}
        return dict(sorted({path_of(name, paths): spread for name, spread in self.priors.items()}.items()))

    def _attempt(
        self, process: Process, fit: Fit, number: Array, present: Array, seed: Array
    ) -> tuple[Fit, Array]:
        size = len(present)
        process = eqx.tree_at(lambda old: old.uncertainty.nitrifiers, process, as_float(_NITRIFIERS_PER_DAY))
        start = self._drifted(fit.members, normal_draws(~seed, number + 1, (self.members, len(self.priors))))

        # One loop makes all three passes, so that the plant is compiled once: fit, test the old, test the new.
        def one_pass(fitted: Members, index: Array) -> tuple[Members, Any]:
            tested = jnp.where(index == 1, fit.accepted, fitted[:, size:].mean(0))
            members = jnp.where(index == 0, fitted, fitted.at[:, size:].set(tested))
            rows = jnp.minimum(index, 1) * self.period + jnp.arange(self.period)
            end, loss = self._filter(
                process,
                members,
                jax.tree.map(lambda leaf: leaf[rows], fit.window),
                number - 2 * self.period + rows,
                seed,
            )
            return jnp.where((index == 0) & jnp.isfinite(loss), end, fitted), (end[:, :size].mean(0), loss)

        fitted, (ends, losses) = jax.lax.scan(one_pass, start, jnp.arange(3))
        better = jnp.isfinite(losses[0]) & (losses[2] + self.margin < losses[1])
        accepted = jnp.where(better, fitted[:, size:].mean(0), fit.accepted)
        scales = jnp.where(better, _sludge_scales(process, present, ends[2]), 1)
        return Fit(fit.window, fitted, accepted, fit.tries + 1, fit.acceptances + better), scales

    def _filter(
        self, process: Process, members: Members, intervals: Interval, numbers: Array, seed: Array
    ) -> tuple[Members, Array]:
        """The members after these intervals, and the negative log-likelihood of each reading before it was used."""
        count = len(self.priors)

        def cycle(members: Members, row: tuple[Interval, Array]) -> tuple[Members, Array]:
            interval, number = row

            def advance(member: Array, shocks: Array) -> tuple[Array, Array]:
                own = process.with_parameters(self.values(process.plant, member[-count:]))
                point, expected = own.advance(member[:-count], shocks, interval)
                return jnp.concatenate([point, member[-count:]]), expected

            draws = normal_draws(seed, number, (self.members, process.shock_count))
            telling = at_inlet(process.readout) | (number >= _SETTLING_SAMPLES)
            readings = jnp.where(telling, interval.readings, jnp.nan)
            return Forecast.of(advance, members, draws).corrected(process, readings, parameters=count)

        members, losses = jax.lax.scan(cycle, members, (intervals, numbers))
        return members, losses.sum()

    def _drifted(self, members: Members, draws: Array) -> Members:
        """A period's drift. It is drawn towards the prior, so what the data never show stays as uncertain as that."""
        count, kept = len(self.priors), jnp.exp(-(self.drift**2) * self.period / SAMPLES_PER_DAY / 2)
        drifted = kept * members[:, -count:] + jnp.sqrt(1 - kept**2) * unrelated_shocks(members, draws)
        excess = drifted.mean(0) - clip(drifted.mean(0), 1 - _REACH, _REACH - 1)
        return members.at[:, -count:].set(drifted - excess)


def _sludge_scales(process: Process, present: Array, wanted: Array) -> Array:
    """An estimator makes up for wrong rates with wrong biomass and tracked numbers. New rates must undo that."""
    kinetics, ones = process.plant.kinetics, process.point(jnp.ones_like(present))
    has, needs = (process.point(point).state.tanks @ process.plant.volumes for point in (present, wanted))
    solid = np.isin(kinetics.components, kinetics.particulates) & (has > 0) & (needs > 0)
    rows = jnp.where(solid, needs / jnp.where(solid, has, 1), 1)
    tracked = process.point(wanted).tracked / process.point(present).tracked
    scales = ones.state.tanks * rows[:, None], tracked
    return eqx.tree_at(lambda point: (point.state.tanks, point.tracked), ones, scales).flat()
