"""Values in order of time, each time once."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from jaxwwtp.files.table.columns import Table
from jaxwwtp.files.table.times import Clock, read_times


@dataclass(frozen=True)
class Series:
    seconds: np.ndarray
    values: dict[str, np.ndarray]
    """NaN where missing."""
    rows: np.ndarray
    """Where each time is in the table."""
    clock: Clock
    table: Table

    @property
    def step(self) -> float:
        """The usual time between rows, in seconds; 0 for a single row."""
        return float(np.median(np.diff(self.seconds))) if len(self.seconds) > 1 else 0.0

    def line(self, index: int) -> str:
        return f"{self.table.line(self.rows[index])}, {self.clock.show(self.seconds[index])}"

    def select(self, keep: np.ndarray | slice) -> "Series":
        values = {name: series[keep] for name, series in self.values.items()}
        return replace(self, seconds=self.seconds[keep], values=values, rows=self.rows[keep])


def as_series(table: Table, values: dict[str, np.ndarray], usual_zone: tzinfo | None = None) -> Series:
    seconds, clock = read_times(table, usual_zone)
    series, context = Series(seconds, values, np.arange(len(seconds)), clock, table), table.context
    if (skipped := np.isnan(seconds)).any():
        with_values = skipped & ~np.isnan(list(values.values())).all(axis=0)
        if with_values.any() or skipped.all():
            raise context.error(
                f"{table.line(int((with_values if with_values.any() else skipped).argmax()))} lies in "
                "the hour that the clock skips in spring, so these times do not follow summer time.",
                timezone="UTC+1",
            )
        context.note(f"{skipped.sum()} empty row(s) in the hour that the clock skips were dropped.")
        series = series.select(~skipped)
    if (np.diff(series.seconds) < 0).any():
        context.note("The rows were sorted by time.")
        series = series.select(np.argsort(series.seconds, kind="stable"))
    return _without_repeats(series)


def _without_repeats(series: Series) -> Series:
    first = np.append(True, np.diff(series.seconds) > 0)
    if first.all():
        return series
    import pandas as pd

    context, rule = series.table.context, series.table.context.options.repeated
    groups = pd.DataFrame(series.values).groupby(series.seconds)
    low, high = groups.min().to_numpy(), groups.max().to_numpy()
    differs = ~np.isclose(low, high, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    if differs.any() and rule is None:
        at = np.flatnonzero(series.seconds == series.seconds[first][differs.argmax()])
        raise context.error(
            f"{series.line(at[0])}, has the same time as {series.table.line(series.rows[at[-1]])} "
            f"but other values ({differs.sum()} such times). If the clock was set back, give its timezone; "
            "if not, say which to keep: first, last or mean.",
            repeated="mean",
        )
    merged = groups.agg(rule or "first")
    how = f"keeping the {rule} value" if differs.any() else "as their values agree"
    context.note(f"{(~first).sum()} row(s) that repeat a time were merged, {how}.")
    return replace(series.select(first), values={name: merged[name].to_numpy() for name in series.values})
