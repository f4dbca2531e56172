"""A plant's history files, as the rows that a live twin takes in."""

import dataclasses
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from jaxwwtp._core.errors import InputError
from jaxwwtp.files.measurements.reading import read_measurements
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.typical import watching
from jaxwwtp.twin.clock import Moment

Row = tuple[Moment, dict[str, float], dict[str, float]]
"""A time, its readings, and the handles that held since the row before."""

_SECONDS_PER_DAY = 86400


@dataclasses.dataclass(frozen=True)
class PlantHistory:
    series: dict[str, tuple[np.ndarray, np.ndarray]]
    """Whole seconds since `start` or day 0, and values, by name. Missing values are left out."""
    start: datetime | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def moment(self, seconds: float) -> Moment:
        if self.start is None:
            return float(seconds) / _SECONDS_PER_DAY
        return self.start + timedelta(seconds=float(seconds))

    def seconds(self, moment: Moment) -> int:
        if isinstance(moment, datetime) != (self.start is not None):
            raise InputError(
                "The saved state and the history differ in having dates. Use another --out folder."
            )
        if isinstance(moment, datetime):
            assert self.start is not None
            return round((moment - self.start).total_seconds())
        return round(moment * _SECONDS_PER_DAY)

    def last_reading(self, sensors: Collection[str]) -> int:
        return max(int(times[-1]) for name, (times, _) in self.series.items() if name in sensors)

    def rows(self, sensors: Collection[str], handles: Collection[str], after: float) -> list[Row]:
        """Up to the last reading. A handle holds from its row until its next."""
        used = [name for name in self.series if name in sensors or name in handles]
        times = np.unique(np.concatenate([self.series[name][0] for name in used]))
        times = times[(times > after) & (times <= self.last_reading(sensors))]

        def column(name: str) -> list[float]:
            own, values = self.series[name]
            if name in handles:
                return values[np.maximum(np.searchsorted(own, times) - 1, 0)].tolist()
            row = np.minimum(np.searchsorted(own, times), len(own) - 1)
            return np.where(own[row] == times, values[row], np.nan).tolist()

        columns = {name: column(name) for name in used}

        def part(names: Collection[str], row: int) -> dict[str, float]:
            return {name: values[row] for name, values in columns.items() if name in names}

        return [(self.moment(time), part(sensors, row), part(handles, row)) for row, time in enumerate(times)]


def read_history(
    paths: Sequence[str | os.PathLike[str]], options: Mapping[str, Any], plant: Plant | None = None
) -> PlantHistory:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        files = [read_measurements(path, plant=plant, **options) for path in paths]
    starts = [each.start for each in files if each.start is not None]
    if starts and len(starts) < len(files):
        raise InputError("Some history files have dates and some have days. Give all the same kind of time.")
    start, series = min(starts, default=None), {}
    for each in files:
        shift = (each.start - start).total_seconds() if each.start and start else 0
        for name, values in each.values.items():
            known = np.isfinite(values)
            if name in series:
                raise InputError(f"{name} is in two history files. Give it once.")
            if known.any():
                series[name] = np.round(each.time[known] * _SECONDS_PER_DAY + shift), values[known]
    notes = tuple(note for each in files for note in each.notes)
    return PlantHistory(series, start, notes, tuple(str(warning.message) for warning in caught))


def check_history(history: PlantHistory, plant: Plant, sensors: Mapping[str, Any]) -> list[str]:
    """Refuses what cannot be used, and returns warnings of what is lacking."""
    present = [name for name in sensors if name in history.series]
    if not present:
        raise InputError(
            f"The history has none of the twin's sensors: {', '.join(sensors)}. Name its columns so, or map them "
            'in the scenario, as in history.columns."tank5.S_O" = "DO_3".'
        )
    for name, (_, values) in history.series.items():
        gauge = sensors.get(name) or plant.handles.get(name)
        if gauge and not float(gauge.low) - 1 <= np.median(values) <= 1.01 * float(gauge.high):
            raise InputError(
                f"The history's {name} is typically {np.median(values):g}, outside its range of {float(gauge.low):g} "
                f"to {float(gauge.high):g}. Check its unit, or give the scenario the plant's own ranges."
            )
    design = float(plant.design_inflow.flow)
    if (
        "influent.Q" in present
        and not 0.2 < (flow := np.median(history.series["influent.Q"][1])) / design < 5
    ):
        raise InputError(
            f"The history's influent.Q is typically {flow:g} m³/d, and the plant is built for {design:g}. "
            'Give its unit, as in history.units."influent.Q" = "m3/h", or the right plant.'
        )
    absent = [name for name in sensors if name not in present and name not in watching(plant)]
    # A handle that is off in open loop, such as the air of an anoxic tank, is not expected in a history.
    running = [name for name, value in plant.open_loop.items() if "_share" not in name and value > 0]
    unknown = [name for name in running if name not in history.series]
    return [
        *([f"The history lacks these sensors: {', '.join(absent)}."] if absent else []),
        *(
            [f"These handles are not in the history, and were taken as in open loop: {', '.join(unknown)}."]
            if unknown
            else []
        ),
    ]
