"""A plant's measurements from a file."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from jaxwwtp.errors import unknown_name
from jaxwwtp.files import units
from jaxwwtp.files.influent_columns import ASM1_ORDER
from jaxwwtp.files.options import MeasurementOptions
from jaxwwtp.files.signal_faults import clipped, flat_lined
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import emit, listing
from jaxwwtp.files.table.dates import DAY
from jaxwwtp.files.table.long_form import widened
from jaxwwtp.files.table.opening import PathLike, open_table
from jaxwwtp.files.table.series import Series, as_series
from jaxwwtp.files.table.times import time_columns
from jaxwwtp.files.table.words import is_time_name, key

_BIO_P = ("S_PO4", "S_HCO", "TP", "X_H", "X_A", "X_PAO", "X_PP", "X_PHA", "X_STO")
_VARIABLES = {key(name): name for name in (*ASM1_ORDER, "TSS", "COD", "BOD5", "TKN", "TN", "Q", *_BIO_P)}
_SIGNAL = re.compile(r"(influent|effluent|underflow|(?:tank|layer)\d+?)([a-z].*)")
_HANDLE = re.compile(r"(kla|qcarb|qair)(\d+)|(qa|qr|qw)()")
_SENTINELS = (-999, -9999, -99999, -32768)


@dataclass(frozen=True)
class Measurements:
    """Signals at the file's own times. A gap stays NaN, and a flagged value is kept as it is."""

    time: np.ndarray
    """Days since `start`, rising."""
    values: dict[str, np.ndarray]
    """Under a canonical name in the plant's units; under any other tag as in the file."""
    flat: dict[str, np.ndarray]
    """Where each signal stands still for hours."""
    clipped: dict[str, np.ndarray]
    """Where each signal sits at the end of its range."""
    start: datetime | None
    """The UTC instant of day 0, if the file has dates."""
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.values:
            raise unknown_name("signal", name, self.values)
        return self.values[name]

    def trusted(self, name: str) -> np.ndarray:
        """A signal with NaN also where it is flat-lined or clipped."""
        values = self[name]
        return np.where(self.flat[name] | self.clipped[name], np.nan, values)


def read_measurements(path: PathLike, **options: Any) -> Measurements:
    """Read a SCADA export or laboratory sheet: one column for each signal, or rows of time, tag and value.

    `columns={"tank5.S_O": "DO_3"}` picks tags and gives them canonical names, and
    `units={"influent.Q": "m3/h"}` gives units that the file lacks. For the other options see docs/files.md.
    """
    settings = MeasurementOptions.checked(options)
    table = open_table(path, settings)
    measurements = measurements_in(table, settings)
    emit(path, table.context.warnings)
    return measurements


def canonical_name(tag: str) -> str | None:
    """The plant's name for a tag that differs from it only in case or punctuation."""
    if (signal := _SIGNAL.fullmatch(key(tag))) and signal[2] in _VARIABLES:
        return f"{signal[1]}.{_VARIABLES[signal[2]]}"
    if handle := _HANDLE.fullmatch(key(tag)):
        return handle[0].capitalize().replace("Kla", "KLa")
    return "blower.kW" if key(tag) == "blowerkw" else None


def measurements_in(table: Table, options: MeasurementOptions) -> Measurements:
    table = widened(table)
    context, columns = table.context, _signal_columns(table, options)
    for name in options.units:
        if name not in columns or canonical_name(name) is None:
            choices = [name for name in columns if canonical_name(name)] or [
                "the names in the option columns"
            ]
            raise context.error(str(unknown_name("signal in the option units", name, choices)))
    series = as_series(
        table, {name: _values(table, name, column, options) for name, column in columns.items()}
    )

    first = float(series.seconds[0])
    origin = series.clock.seconds(0.0 if options.origin is None else options.origin, first)
    flat, at_limit = {}, {}
    for name, values in series.values.items():
        # A pump or blower may well be held, or be at its limit.
        sensed = np.full_like(values, np.nan) if _HANDLE.fullmatch(key(name)) else values
        flat[name], at_limit[name] = flat_lined(series.seconds, sensed, options.flat_hours), clipped(sensed)
    _report(series, flat, at_limit)
    days = (series.seconds - origin) / DAY
    return Measurements(
        days, series.values, flat, at_limit, series.clock.instant(origin), tuple(context.notes)
    )


def _signal_columns(table: Table, options: MeasurementOptions) -> dict[str, Column]:
    if chosen := {name: tag for name, tag in options.columns.items() if name != "time"}:
        for name in chosen:
            if canonical_name(name) != name:
                place = name.partition(".")[0] if canonical_name(f"{name.partition('.')[0]}.Q") else "tank5"
                examples = [f"{place}.{variable}" for variable in _VARIABLES.values()]
                raise unknown_name(
                    "signal", name, [*examples, "influent.Q", "KLa5", "Qa", "Qr", "Qw", "Qcarb1"]
                )
        return {name: table.find(tag) for name, tag in chosen.items()}

    context, main = table.context, time_columns(table)[0]
    others = [c for c in table.columns if c is not main and (key(c.name) == "t" or not is_time_name(c.label))]
    signals = [c for c in others if c.kind in ("number", "missing") and (c.label or not table.has_header)]
    if skipped := [column.label for column in others if column.kind == "text"]:
        context.note(f"Columns of text were left out: {listing(skipped)}.")
    columns: dict[str, Column] = {}
    for column in signals:
        name = canonical_name(column.name) or column.name or f"column {column.position}"
        if name in columns:
            raise context.error(
                f"columns {columns[name].position} and {column.position} are both {name!r}. "
                "Rename one, or pick signals by number with the option columns."
            )
        columns[name] = column
    if not columns:
        raise context.error("it has no column of numbers beside the time.")
    if own := [name for name in columns if canonical_name(name) is None]:
        context.note(
            f"{len(own)} tag(s) keep the file's names and units. The options columns and units map them to "
            "names such as tank5.S_O."
        )
    return columns


def _values(table: Table, name: str, column: Column, options: MeasurementOptions) -> np.ndarray:
    context, values = table.context, table.numbers(column)
    if (marks := np.isin(values, _SENTINELS) | (np.abs(values) > 1e30)).any():
        context.warn(f"{marks.sum()} value(s) such as {values[marks][0]:g} in {column} count as missing.")
        values = np.where(marks, np.nan, values)
    if canonical_name(name) is None:
        return values
    if unit := options.units.get(name, column.unit):
        return values * units.factor(name, unit, context)
    if canonical_name(column.name) != name and units.quantity_of(name) != "concentration":
        example = units.plant_unit(name).replace("m3/d", "m3/h")
        raise context.error(f"{column} has no unit, which {name} needs.", units={name: example})
    context.note("Signals without a unit were read as g/m3, m3/d or 1/d.")
    return values


def _report(series: Series, flat: dict[str, np.ndarray], at_limit: dict[str, np.ndarray]) -> None:
    context, steps = series.table.context, np.diff(series.seconds)
    if (long := steps > 1.5 * series.step).any():
        context.note(
            f"The usual step is {series.step / 60:.4g} min; "
            f"{long.sum()} are longer, up to {steps.max() / 3600:.4g} h."
        )
    missing = {name: np.isnan(values) for name, values in series.values.items()}
    if empty := [name for name, flags in missing.items() if flags.all()]:
        context.warn(f"No values at all: {listing(empty)}.")
    if count := sum(int(flags.sum()) for flags in missing.values() if not flags.all()):
        context.note(f"{count} missing value(s) stay missing.")
    for fault, flags_by_name in [("Flat-lined", flat), ("Clipped at the end of the range", at_limit)]:
        counts = [f"{name} ({flags.sum()})" for name, flags in flags_by_name.items() if flags.any()]
        if counts:
            context.warn(f"{fault}, with the number of samples: {', '.join(counts)}.")
