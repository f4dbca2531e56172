"""The carbon intensity of the grid's electricity from a file. It is read like prices, and kept like them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxwwtp._core.errors import unknown_name
from jaxwwtp.files.options import HeldSeriesOptions
from jaxwwtp.files.prices.columns import market_habits, rows_of_area
from jaxwwtp.files.prices.reading import PriceReading, held_series, reading_of
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import emit, listing
from jaxwwtp.files.table.opening import PathLike, open_table
from jaxwwtp.files.table.placeholders import without_placeholders
from jaxwwtp.files.table.quality import with_quality_applied
from jaxwwtp.files.table.series import as_series
from jaxwwtp.files.table.times import time_columns
from jaxwwtp.files.table.words import is_time_name, key

if TYPE_CHECKING:
    from jaxwwtp.inputs.prices import Prices

_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237, "lbs": 0.45359237}
_MWH = {"kwh": 1e-3, "mwh": 1.0}
_UNIT = re.compile(r"(?<![a-z])(kg|g|t|lbs?)[ _]?(?:co[2₂][ _-]?(?:eq?)?)?[ _]?(?:/|per)[ _]?([km]wh)")
_USUAL_UNITS = ("g/kWh", "kg/kWh", "kg/MWh", "t/MWh", "lb/MWh")
_NAME = re.compile("co2|intensit|emission")
# In g/kWh. Lignite alone gives about half of the highest, and no grid stays under the lowest.
_LOWEST_MEAN, _HIGHEST = 2, 2500


def read_grid_intensity(path: PathLike, **options: Any) -> Prices:
    """Read a table of time and the carbon intensity of electricity.

    Args:
        path: The file. Values without a unit are taken as g/kWh, with a warning.
        **options: Those of `read_prices`, except `currency`. Here `unit` is such as `"g/kWh"` or `"t/MWh"`.

    Returns:
        `Prices` in kg CO2e per MWh, which is the same as g/kWh. Pass them as `grid` to `evaluate` or a planner.

    Raises:
        InputError: If the file cannot be read, is ambiguous, or does not cover the days that are asked for.
    """
    reading = load_grid_intensity(path, **options)
    emit(path, reading.warnings)
    return reading.prices


def load_grid_intensity(path: PathLike, **options: Any) -> PriceReading:
    """`read_grid_intensity` with the start date and the notes, and without raising warnings."""
    from jaxwwtp.inputs.prices import CARBON

    settings = HeldSeriesOptions.checked(options)
    table, has_areas = rows_of_area(open_table(path, settings, "grid", prefer="grid"), settings)
    if settings.area and not has_areas:
        table.context.warn(f"The file names no area, so it is not known to be for {settings.area}.")
    table, habits = with_quality_applied(table), market_habits(table)
    column = _intensity_column(table, settings)
    table.context.note(f"The carbon intensity is from {column}.")
    values = _in_grams_per_kwh(table, column, settings.unit)
    series = as_series(table, {"price": values}, habits.zone, usual_ends=habits.stamps_are_ends)
    return reading_of(held_series(series, CARBON, "value"), settings)


def _intensity_column(table: Table, options: HeldSeriesOptions) -> Column:
    for name in options.columns:
        if name not in (known := ["time", "intensity", "quality"]):
            raise unknown_name("name in the option columns", name, known)
    if "intensity" in options.columns:
        return table.find(options.columns["intensity"])
    times = time_columns(table)
    numeric = [
        c for c in table.columns if c.kind == "number" and c not in times and not is_time_name(c.label)
    ]
    named = [c for c in numeric if _NAME.search(key(c.label)) or _UNIT.search(_with_unit(c))]
    if len(named) != 1:
        problem = f"any of {listing(c.label for c in named)} could be" if named else "no column is named as"
        choices = table.references(named or numeric) or "NAME"
        raise table.context.error(f"{problem} the carbon intensity.", columns={"intensity": choices})
    return named[0]


def _in_grams_per_kwh(table: Table, column: Column, option: str | None) -> np.ndarray:
    context, values = table.context, without_placeholders(table, column)
    if np.isnan(values).all():
        raise context.error(f"{column} has no values in it.", columns={"intensity": "NAME"})
    if unit := _UNIT.search(option.lower() if option else _with_unit(column)):
        values = values * (_KILOGRAMS[unit[1]] / _MWH[unit[2]])
    elif stated := option or column.unit:
        raise context.error(f"{stated!r} is not a known unit of carbon intensity.", unit=_USUAL_UNITS)
    else:
        context.warn(f"{column} has no unit and was read as g/kWh.", unit=_USUAL_UNITS[1:])
    if (wrong := (values < 0) | (values > _HIGHEST)).any():
        remark = f"is not from 0 to {_HIGHEST} g/kWh. Correct it, or give its unit with the option unit."
        raise table.bad_cell(int(wrong.argmax()), column, remark)
    if not unit and np.nanmean(values) < _LOWEST_MEAN:
        raise context.error(f"{column} has no unit, and is too low for g/kWh.", unit=_USUAL_UNITS)
    return values


def _with_unit(column: Column) -> str:
    return f"{column.label} {column.unit}".lower()
