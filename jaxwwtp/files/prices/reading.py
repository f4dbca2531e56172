"""Electricity prices from a file."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxwwtp.files.options import HeldSeriesOptions, PriceOptions
from jaxwwtp.files.prices.columns import is_price, market_habits, price_column, rows_of_area
from jaxwwtp.files.prices.units import price_unit, unit_columns
from jaxwwtp.files.table.columns import Table
from jaxwwtp.files.table.context import emit
from jaxwwtp.files.table.dates import DAY
from jaxwwtp.files.table.intervals import regular_lengths
from jaxwwtp.files.table.opening import PathLike, open_table
from jaxwwtp.files.table.placeholders import without_placeholders
from jaxwwtp.files.table.quality import with_quality_applied
from jaxwwtp.files.table.roles import warn_of_unused
from jaxwwtp.files.table.series import Series, as_series
from jaxwwtp.files.table.times import time_columns

if TYPE_CHECKING:
    from jaxwwtp.inputs.prices import Prices

_SLACK_SECONDS = 1.0
_HIGHEST_PRICE = 1e9
_SMALLEST_PLACEHOLDER = 9999  # a market's own limits include -999.99
# Real prices have stayed at exactly zero for some hours, but not for most of a day.
_ZERO_HOURS_AT_END, _ZERO_HOURS = 6, 20


@dataclass(frozen=True)
class PriceReading:
    prices: Prices
    start: datetime | None
    """The UTC instant of day 0, if the file has dates."""
    notes: tuple[str, ...]
    """All that was assumed."""
    warnings: tuple[str, ...]
    """The notes that could change a result, which the user should see."""


@dataclass(frozen=True)
class PriceSeries:
    series: Series
    """Only the rows with a `price`, per MWh."""
    ends: np.ndarray
    """Until when each holds, in the seconds of the series."""
    currency: str
    noun: str = "price"
    """What messages call one of its values."""

    @property
    def gaps(self) -> np.ndarray:
        """The rows after which a price is missing."""
        return np.flatnonzero(self.series.seconds[1:] > self.ends[:-1] + _SLACK_SECONDS)


def read_prices(path: PathLike, **options: Any) -> Prices:
    """Read electricity prices: a download from Energinet, ENTSO-E, SMARD or Nord Pool, or a plain table.

    Args:
        path: The file.
        **options: `start` is the date and time of day 0, by default the file's first local midnight. `days` is how many
            days the prices must cover; they go on to the end of the file. `area`, `currency` and `unit` settle what the
            file leaves open. The manual's page on files lists them all.

    Returns:
        The `Prices`, per MWh.

    Raises:
        InputError: If the file cannot be read, is ambiguous, or does not cover the days that are asked for.
    """
    reading = load_prices(path, **options)
    emit(path, reading.warnings)
    return reading.prices


def load_prices(path: PathLike, **options: Any) -> PriceReading:
    """`read_prices` with the start date and the notes, and without raising warnings."""
    settings = PriceOptions.checked(options)
    return reading_of(price_series(open_table(path, settings, "prices", prefer="prices"), settings), settings)


def reading_of(found: PriceSeries, settings: HeldSeriesOptions) -> PriceReading:
    """The stretch that the options ask for, with times in days."""
    from jaxwwtp.inputs.prices import Prices

    begin, rows = covering_rows(found, settings)
    days = np.maximum(found.series.seconds[rows] - begin, 0) / DAY
    days[0] = 0
    end = (found.ends[rows][-1] - begin) / DAY
    published = _published(found.series, settings.publication_hour)[rows]
    prices = Prices(days, found.series.values["price"][rows], end, found.currency, (published - begin) / DAY)
    context = found.series.table.context
    return PriceReading(
        prices, found.series.clock.instant(begin), tuple(context.notes), tuple(context.warnings)
    )


def price_series(table: Table, options: PriceOptions) -> PriceSeries:
    table, area_is_settled = rows_of_area(table, options)
    table, habits = with_quality_applied(table), market_habits(table)
    column = price_column(table, options, area_is_settled=area_is_settled)
    prices = without_placeholders(table, column, _SMALLEST_PLACEHOLDER)
    if np.isnan(prices).all():
        raise table.context.error(f"{column} has no prices in it.", columns={"price": "NAME"})
    if (absurd := np.abs(prices) > _HIGHEST_PRICE).any():
        raise table.bad_cell(int(absurd.argmax()), column, "is too large for a price. Correct it.")
    table.context.note(f"Prices are from {column}.")
    currency, factor = price_unit(table, column, prices, options, habits.unit)
    series = as_series(table, {"price": factor * prices}, habits.zone, usual_ends=habits.stamps_are_ends)
    used = [column, *time_columns(table), *unit_columns(table)]
    # Another area's or market's prices may be a few whole numbers too.
    warn_of_unused(table, [c for c in table.columns if c not in used and not is_price(c)])
    found = held_series(series, currency)
    _warn_of_zeros(found)
    return found


def held_series(series: Series, currency: str, noun: str = "price") -> PriceSeries:
    """The rows that have a value, each of which holds for one interval."""
    ends, known = _interval_ends(series, noun), ~np.isnan(series.values["price"])
    if not known.all():
        # Downloads often end in hours yet to be published, but a late beginning moves day 0.
        report = series.table.context.note if known[0] else series.table.context.warn
        report(f"{(~known).sum()} row(s) have no {noun}, the first at {series.line(int(known.argmin()))}.")
    _warn_of_ends(series, ends)
    return PriceSeries(series.select(known), ends[known], currency, noun)


def _warn_of_zeros(found: PriceSeries) -> None:
    series = found.series
    edges = np.flatnonzero(np.diff(np.concatenate([[0], series.values["price"] == 0, [0]])))
    for first, after in edges.reshape(-1, 2):
        hours = (found.ends[after - 1] - series.seconds[first]) / 3600
        if hours >= (_ZERO_HOURS_AT_END if after == len(found.ends) else _ZERO_HOURS):
            series.table.context.warn(
                f"The prices are exactly zero for {hours:.4g} hours from {series.line(first)}. They were kept, but "
                "may stand for unpublished prices. If so, remove those rows, or end the run before them."
            )
            return


def _warn_of_ends(series: Series, ends: np.ndarray) -> None:
    """Whole days from 01:00 to midnight betray stamps at the ends of intervals, whatever the header says."""
    context, step = series.table.context, ends[0] - series.seconds[0]
    moments = [series.clock.instant(at) for at in (series.seconds[0] - step, series.seconds[-1])]
    local = [moment.astimezone(series.clock.zone).time() for moment in moments if moment]
    if local == [time(), time()] and step < DAY / 2 and not context.options.stamps:
        context.warn(
            "The times run from one step after midnight to midnight, so they may mark the ends of intervals. "
            "They were taken as starts.",
            stamps="end",
        )


def _published(series: Series, hour: float) -> np.ndarray:
    """That hour of the local day before each price's, in the seconds of the series."""
    import pandas as pd

    zone = series.clock.zone
    if zone is None:
        return ((series.seconds + _SLACK_SECONDS) // DAY - 1 + hour / 24) * DAY
    local = pd.to_datetime(series.seconds + _SLACK_SECONDS, unit="s", utc=True).tz_convert(zone)
    codes, days = pd.factorize(local.date)
    eves = [datetime.combine(day, time(), zone) + timedelta(hours=hour - 24) for day in days]
    return np.array([eve.timestamp() for eve in eves])[codes]


def _interval_ends(series: Series, noun: str) -> np.ndarray:
    """A price lasts one market interval, whose length may change within a file; a longer step is a gap."""
    context, seconds = series.table.context, series.seconds
    if len(seconds) < 2:
        raise context.error(f"it has one {noun} only, so how long that holds is unknown. Add a later row.")
    steps = np.diff(seconds)
    interval = regular_lengths(steps)
    if interval is None:
        context.warn(
            f"The times are uneven, so each {noun} was held until the next, and the last to the end of its day."
        )
        days = (seconds[-1] - seconds[0]) // DAY + 1
        return np.append(seconds[1:], seconds[0] + days * DAY)
    # A day on which the clock is set back has 25 hours, and is no gap in daily prices.
    is_gap = steps > interval + np.where(interval >= DAY, 3600, 0) + _SLACK_SECONDS
    return np.append(np.where(is_gap, seconds[:-1] + interval, seconds[1:]), seconds[-1] + interval[-1])


def covering_rows(found: PriceSeries, options: HeldSeriesOptions) -> tuple[float, slice]:
    """Day 0, and the rows from there to the first gap or the end."""
    series, context, noun = found.series, found.series.table.context, found.noun
    clock, begin = series.clock, _begin(series, options, noun)
    wanted_end = begin + (options.days or 0) * DAY
    needed = f"the run needs {clock.show(begin)}" + (f" to {clock.show(wanted_end)}" if options.days else "")
    first = int(np.searchsorted(series.seconds, begin + _SLACK_SECONDS / 2, side="right")) - 1
    if first < 0 or max(wanted_end - _SLACK_SECONDS, begin + _SLACK_SECONDS) > found.ends[-1]:
        raise context.error(
            f"its {noun}s cover {clock.show(series.seconds[0])} to {clock.show(found.ends[-1])}, "
            f"but {needed}. Download {noun}s for those dates, or change the run's start or days."
        )
    later_gaps = found.gaps[found.gaps >= first]
    last = int(later_gaps[0]) if len(later_gaps) else len(series.seconds) - 1
    if len(later_gaps):
        gap = f"no {noun} from {clock.show(found.ends[last])} to {clock.show(series.seconds[last + 1])}"
        if options.days is None or found.ends[last] < max(
            wanted_end - _SLACK_SECONDS, begin + _SLACK_SECONDS
        ):
            raise context.error(
                f"it has {gap}, after {series.table.line(series.rows[last])}. "
                "Fill that in, or choose a stretch without it through the options start and days."
            )
        context.note(f"There is {gap}, so later {noun}s are not used.")
    context.note(f"Day 0 of the {noun}s is {clock.show(begin)}.")
    return begin, slice(first, last + 1)


def _begin(series: Series, options: HeldSeriesOptions, noun: str) -> float:
    clock, first = series.clock, float(series.seconds[0])
    instant = clock.instant(first)
    if instant is None and isinstance(options.start, datetime):
        series.table.context.warn(
            f"The {noun}s have no dates, so they start with the run, whatever its hour."
        )
    elif options.start is not None:
        return clock.seconds(options.start, first)
    if instant is None:
        return first
    local = instant.astimezone(clock.zone)
    day = local.date() + timedelta(days=local.time() != time())
    return clock.seconds(day, first)
