"""From a plant's timestamps to the twin's own days, whose day 0 is a Monday."""

import dataclasses
import math
from datetime import UTC, datetime, timedelta
from typing import Any

from jaxwwtp.arrays import MINUTES_PER_DAY
from jaxwwtp.errors import InputError

Moment = float | datetime


@dataclasses.dataclass(frozen=True)
class Clock:
    monday: datetime | None
    """The midnight that begins day 0, in the first timestamp's zone; None where times are days already."""

    @classmethod
    def starting(cls, first: Moment) -> "Clock":
        if not isinstance(first, datetime):
            return cls(None)
        aware = _aware(first)
        midnight = datetime(aware.year, aware.month, aware.day, tzinfo=aware.tzinfo) - timedelta(
            aware.weekday()
        )
        # In UTC, so that differences are true durations when the clocks change.
        return cls(midnight.astimezone(UTC))

    def minute(self, moment: Any) -> float:
        if isinstance(moment, datetime) != (self.monday is not None):
            kind = "a number of days" if self.monday is None else "a datetime"
            raise InputError(
                f"This twin's time is {kind}; got {moment!r}. Keep to one kind, or start a new twin."
            )
        try:
            days = (_aware(moment) - self.monday) / timedelta(1) if self.monday else float(moment)
        except (TypeError, ValueError):
            days = math.nan
        if not abs(days) < 1e5:
            raise InputError(f"A time must be a datetime, or a number of days below 100000; got {moment!r}.")
        # To the second: files round their days, and a hair's breadth would move a reading to the next quarter-hour.
        return round(days * MINUTES_PER_DAY * 60) / 60

    def instant(self, minute: float) -> datetime | None:
        return self.monday and self.monday + timedelta(minutes=minute)

    def show(self, minute: float) -> str:
        instant = self.instant(minute)
        return f"{instant:%Y-%m-%d %H:%M:%S} UTC" if instant else f"day {minute / MINUTES_PER_DAY:g}"


def _aware(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
