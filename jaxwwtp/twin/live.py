"""A twin beside a plant that jaxwwtp does not simulate: timestamped measurements in, actions out."""

import dataclasses
import math
import os
import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from jaxwwtp._core.arrays import MINUTES_PER_DAY, SAMPLE_MINUTES, SAMPLES_PER_DAY, float_leaves
from jaxwwtp._core.compiling import compiled
from jaxwwtp._core.errors import InputError, SimulationError, unknown_name
from jaxwwtp.control.interface import Observation
from jaxwwtp.inputs.forecast.forecaster import ForecastMemory
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.mpc.setpoints import is_setpoint
from jaxwwtp.mpc.space import PlanSpace
from jaxwwtp.twin.advice import Advice, foresee
from jaxwwtp.twin.clock import LocalClock, Moment
from jaxwwtp.twin.controller import Twin, TwinRecord
from jaxwwtp.twin.intake import Intake
from jaxwwtp.twin.migration import from_format_1
from jaxwwtp.twin.storage import check_settings, fitted, read_state, write_state

_LONGEST_GAP_DAYS = 30
# Prices are held in a table of one size, so that a new file of them reuses the compiled code.
_PRICE_DAYS_BACK, _PRICE_DAYS = 7, 10


class LiveTwin:
    """A digital twin beside a plant that jaxwwtp does not simulate: timestamped measurements in, actions out.

    Call `step` whenever there are measurements, be it every minute or every quarter of an hour. Unlike the controllers,
    this object keeps its own state, which `save` and `restore` carry over a restart. The first `step` compiles the
    estimator and the planner, which can take minutes.

    Times are datetimes (UTC unless they have a zone), or days from a Monday's midnight. The daily pattern of the
    influent follows the local clock of that zone, also when the clocks change.

    Args:
        twin: What `digital_twin` returned. It must have been made without `grid`. It advises step feed only if its
            `handles` named that.

    Examples:
        >>> live = ww.LiveTwin(ww.digital_twin(ww.bsm1()))
        >>> actions = live.step(0.0, {"tank5.S_NH": 1.2, "tank5.S_O": 2.1, "influent.Q": 18000})
        >>> 0 <= actions["KLa5"] <= 360
        True
        >>> live.save("twin.npz")
    """

    def __init__(self, twin: Twin) -> None:
        if not isinstance(twin, Twin):
            raise InputError(
                f"A LiveTwin takes a twin, as from digital_twin(plant); got {type(twin).__name__}."
            )
        # Whoever applies the actions may have no way to split the influent.
        self._twin = float_leaves(twin.as_asked(), integers=False)
        self._clock: LocalClock | None = None
        if twin.mpc.grid is not None:
            raise InputError(
                "A live twin takes no grid. Give a typical carbon intensity as the plant's footprint.per_kwh."
            )
        self._prices: tuple[Prices, Moment] | None = (
            (twin.mpc.market.prices, 0.0) if twin.mpc.market else None
        )
        self._open_loop = {name: float(value) for name, value in twin.estimator.plant.open_loop.items()}
        self._intake = Intake(0.0, self._open_loop)
        self._memory: TwinRecord = eqx.filter_eval_shape(_init, self._twin, self._observation(0))

    @property
    def time(self) -> Moment | None:
        """The time of the last measurements, or None before the first."""
        minute = self._intake.minute
        return None if self._clock is None else self._clock.instant(minute) or minute / MINUTES_PER_DAY

    @property
    def cautious(self) -> bool:
        """Whether the twin distrusts its model just now, and so plans with wider margins."""
        return self._clock is not None and bool(self._memory.cautious_minutes > 0)

    def step(
        self, time: Moment, measurements: Mapping[str, float], handles: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """Take in measurements, and say what to do from now on. It plans anew once a period.

        If it has no sound plan, it warns and gives its typical actions.

        Args:
            time: When the readings were taken. It must be later than the last time, by at most 30 days.
            measurements: The readings by signal, with concentrations in g/m³ and flows in m³/d. One that is left out or
                NaN is missing.
            handles: What the plant received since the last call, by manipulated variable. One that is left out is taken
                to be as last advised or reported.

        Returns:
            The value to apply for each handle or set-point that the twin moves, with KLa in 1/d and flows in m³/d.

        Raises:
            InputError: If a name is unknown, the time is out of order, or the prices do not cover it.
        """
        self.observe(time, measurements, handles)
        mpc = self._twin.mpc
        if not self._memory.control.age_minutes < mpc.plan_every_minutes and self._intake.just_closed:
            self._replan()
        control = self._memory.control
        block = float(control.age_minutes) / mpc.planner.predictor.block_minutes
        if block >= mpc.planner.blocks:
            warnings.warn("The twin has no sound plan, so it gives its typical actions.", stacklevel=2)
        row = (
            np.asarray(control.plan)[int(block)] if block < mpc.planner.blocks else mpc.planner.reserve[0, 0]
        )
        actions = {
            name: float(value) for name, value in jax.device_get(_actions(mpc.planner.space, row)).items()
        }
        self._intake.handles.update({name: actions[name] for name in actions if not is_setpoint(name)})
        return actions

    def observe(
        self, time: Moment, measurements: Mapping[str, float], handles: Mapping[str, float] | None = None
    ) -> None:
        """Take in measurements without planning, as when catching up on a history.

        Args:
            time: When the readings were taken. It must be later than the last time, by at most 30 days.
            measurements: The readings by signal, as for `step`.
            handles: What the plant received since the last call, as for `step`.
        """
        readings = _numbers("sensor", measurements, list(self._twin.sensors))
        received = _numbers("handle", handles or {}, list(self._open_loop))
        clock = self._clock or LocalClock.starting(time)
        minute = clock.minute(time)
        if self._clock is None:
            self._clock, self._intake = clock.following(time), Intake(minute, {**self._open_loop, **received})
            # The first readings stand for the last whole quarter-hour, so that the first plan knows them.
            self._memory = _init(self._twin, self._observation(self._intake.quarter - 1))
            self._take_in(self._intake.quarter, readings, self._intake.handles)
            return
        if not 0 < minute - self._intake.minute <= _LONGEST_GAP_DAYS * MINUTES_PER_DAY:
            raise InputError(
                f"{clock.show(minute)} must be later than the last measurements, of {clock.show(self._intake.minute)}, "
                f"and by at most {_LONGEST_GAP_DAYS} days. Give them in order, or start a new twin."
            )
        self._clock = clock.following(time)
        if change := self._clock.ahead - clock.ahead:
            self._memory = _put_forward(self._memory, change / MINUTES_PER_DAY)
        for quarter in self._intake.advance(minute, readings, received):
            self._take_in(*quarter)

    def advice(self) -> Advice:
        """Give a whole plan from the last complete quarter-hour on. The twin does not assume that it is followed.

        Returns:
            An `Advice`, with the schedule over the horizon and the effluent that it should give.

        Raises:
            InputError: If there have been no measurements yet.
            SimulationError: If the twin finds no sound plan.
        """
        if self._clock is None:
            raise InputError("The twin has no measurements yet. Give it some through step() or observe().")
        if self._memory.control.age_minutes != 0:
            self._replan()
        if self._memory.control.age_minutes != 0:
            raise SimulationError(
                "The twin found no sound plan. Check the units of measurements and handles."
            )
        quarter = self._intake.quarter
        foreseen = foresee(self._priced(), self._memory, self._observation(quarter))
        actions, effluent, low, high = jax.device_get(foreseen)
        estimate, names = (
            self._twin.estimator.estimate(self._memory.estimation),
            self._twin.mpc.planner.space.names,
        )
        capacity = self._twin.estimator.nitrification(self._memory.estimation)
        return Advice(
            (quarter + np.arange(len(actions[names[0]]))) / SAMPLES_PER_DAY,
            self._clock.instant(quarter * SAMPLE_MINUTES),
            {name: actions[name] for name in names},
            effluent,
            low,
            high,
            parameters={name: float(value) for name, value in estimate.parameters.items()},
            rejected=tuple(name for name, left_out in estimate.rejected.items() if left_out),
            contradicted=tuple(name for name, doubt in estimate.contradicted.items() if doubt),
            cautious=self.cautious,
            nitrification={name: float(value) for name, value in capacity._asdict().items()},
        )

    def set_prices(self, prices: Prices, start: Moment) -> None:
        """Give the twin newer electricity prices.

        Until this is called, day 0 of the prices that it was made with is day 0 of its clock.

        Args:
            prices: The new prices, as from `read_prices`.
            start: The time of their day 0.

        Raises:
            InputError: If the twin was made without prices.
        """
        if self._prices is None:
            raise InputError(
                "This twin was made without prices. Make it with digital_twin(plant, prices=...)."
            )
        self._prices = prices, start

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the twin's state to a file. A crash leaves the old file or the new one, whole.

        Args:
            path: The file, such as `twin.npz`. One that is already there is replaced.

        Raises:
            InputError: If there have been no measurements yet.
        """
        if self._clock is None:
            raise InputError("The twin has no measurements yet, so there is nothing to save.")
        monday = self._clock.monday and self._clock.monday.isoformat()
        clock = {**dataclasses.asdict(self._clock), "monday": monday}
        header = {**clock, "intake": dataclasses.asdict(self._intake), "settings": self._settings()}
        write_state(Path(path), header, self._memory)

    def restore(self, path: str | os.PathLike[str]) -> None:
        """Go on from a saved state.

        Args:
            path: A file that `save` wrote, for a twin with the same sensors, handles and horizon.

        Raises:
            InputError: If the file cannot be read, or is from a twin with other settings.
        """
        header, arrays = read_state(Path(path))
        if header["format"] == 1:
            header, arrays = from_format_1(header, arrays, self._twin, self._fresh(arrays))
        memory = fitted(Path(path), arrays, self._memory)
        check_settings(Path(path), header["settings"], self._settings())
        monday = header["monday"] and datetime.fromisoformat(header["monday"])
        self._clock = LocalClock(monday, header.get("zone"), header.get("ahead", 0.0))
        self._intake, self._memory = Intake(**header["intake"]), memory

    def _fresh(self, arrays: Mapping[str, np.ndarray]) -> TwinRecord:
        """The memory of a twin that starts at the time of a stored state."""
        time = np.float64(arrays.get("estimation.last.time", 0))
        return _init(self._twin, dataclasses.replace(self._observation(0), time=time))  # type: ignore[arg-type]

    def _settings(self) -> dict[str, list[str]]:
        """Those that give the memory's numbers their meaning, beyond its shapes."""
        estimator = self._twin.estimator
        return {
            "sensors": sorted(estimator.sensors),
            "handles": list(self._twin.mpc.planner.space.names),
            "re-estimated parameters": sorted(estimator.reestimation.priors)
            if estimator.reestimation
            else [],
        }

    def _take_in(self, quarter: int, means: Mapping[str, float], handles: Mapping[str, float]) -> None:
        seen: dict[str, Any] = {
            name: np.float64(means.get(name, np.nan)) for name in self._twin.estimator.sensors
        }
        self._memory = _assimilate(self._twin, self._memory, self._observation(quarter, handles), seen)

    def _replan(self) -> None:
        self._memory = _replan(self._priced(), self._memory, self._observation(self._intake.quarter))

    def _observation(self, quarter: int, handles: Mapping[str, float] | None = None) -> Observation:
        numbers = {name: np.float64(value) for name, value in (handles or self._intake.handles).items()}
        no_readings = dict.fromkeys(self._twin.sensors, np.float64(np.nan))
        time = np.float64((self._clock or LocalClock(None)).pattern_days(quarter * SAMPLE_MINUTES))
        return Observation(time, no_readings, numbers, None, None, 1 / SAMPLES_PER_DAY)  # type: ignore[arg-type]

    def _priced(self) -> Twin:
        """With the prices of the last week and of the horizon, as far as they are published, on the twin's clock."""
        if self._prices is None or self._clock is None:
            return self._twin
        (prices, start), now = self._prices, self._intake.quarter / SAMPLES_PER_DAY
        offset = (self._clock.minute(start) if start else 0) / MINUTES_PER_DAY
        if not offset <= now < offset + float(prices.end):
            raise InputError(
                f"The prices do not cover {self._clock.show(self._intake.minute)}. Give newer ones."
            )
        first = max(now - _PRICE_DAYS_BACK, math.ceil(offset * SAMPLES_PER_DAY - 1e-6) / SAMPLES_PER_DAY)
        grid = np.arange(_PRICE_DAYS * SAMPLES_PER_DAY) / SAMPLES_PER_DAY
        table = Prices(grid, prices.expected(first - offset + grid, now - offset), published=0)
        origin = self._clock.pattern_days(first * MINUTES_PER_DAY)
        shifted = eqx.tree_at(lambda p: (p.time, p.end), table, (table.time + origin, table.end + origin))
        return eqx.tree_at(lambda twin: twin.mpc.market.prices, self._twin, shifted)


def _numbers(kind: str, given: Mapping[str, float], names: list[str]) -> dict[str, float]:
    """Without the missing ones."""
    numbers = {}
    for name, value in given.items():
        if name not in names:
            raise unknown_name(kind, name, names)
        try:
            numbers[name] = math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be one number, or NaN if it is missing; got {value!r}.") from None
    return {name: number for name, number in numbers.items() if math.isfinite(number)}


def _put_forward(memory: TwinRecord, days: float) -> TwinRecord:
    """The forecast takes durations from times, and a change of the clocks takes none."""
    if not isinstance(memory.control.forecast, ForecastMemory):
        return memory
    return eqx.tree_at(lambda old: old.control.forecast.time, memory, replace_fn=lambda time: time + days)


_replan = compiled(Twin.replan)


@compiled
def _init(twin: Twin, observation: Observation) -> TwinRecord:
    return float_leaves(twin.init(observation), integers=False)


@compiled
def _actions(space: PlanSpace, row: Array) -> dict[str, Array]:
    return space.handles(space.rounded(row))


@compiled
def _assimilate(
    twin: Twin, memory: TwinRecord, observation: Observation, readings: dict[str, Array]
) -> TwinRecord:
    # One long step ages the plan and meters the demand. The plant's own loops are not the twin's to run.
    _, control = twin.mpc.step(memory.control, observation)
    control = dataclasses.replace(control, integrals=twin.mpc.planner.predictor.loops.init(observation))
    memory = twin.assimilate(
        dataclasses.replace(memory, control=control), observation, readings, observation.handles
    )
    return float_leaves(memory, integers=False)
