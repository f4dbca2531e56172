from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from jaxwwtp import InputError
from jaxwwtp.files import read_measurements


def table(times, header="time"):
    return f"{header};a\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


def local_hours(day, zone, step="h"):
    return pd.date_range(day, periods=40, freq=step, tz=zone)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "2025-01-20 13:30"),
        ("time", "2025-01-20T14:30:00.000+01:00"),
        ("time", "2025/01/20 08:00 -0530"),
        ("time", "20.01.25 13.30"),
        ("time", "1/20/2025 1:30:00 PM"),
        ("time", "20-Jan-2025 13:30"),
        ("time", "Jan 20, 2025 1:30 PM"),
        ("time", "20/01/2025 15:30 (CEST) - 20/01/2025 15:45 (CEST)"),
        ("time", "45677.5625"),
        ("time", "1737379800"),
        ("time", "1737379800000"),
        ("time", "202501201330"),
        ("Time (UTC+2)", "2025-01-20 15:30"),
        ("HourDK", "2025-01-20 14:30"),
        ("Date;Time", "20.01.2025;13:30"),
        ("Datum;Ende;Anfang", "20.01.2025;13:45;13:30"),
        ("End;Start", "2025-01-20 14:30;2025-01-20 13:30"),
        ("Time zone: CET\ntime", "2025-01-20 14:30"),
    ],
)
def test_spellings_of_one_instant(write, header, time):
    assert read_measurements(write(table([time], header))).start == datetime(2025, 1, 20, 13, 30, tzinfo=UTC)


def test_hours_counted_from_one_and_midnight_as_24(write):
    counted = read_measurements(write(table([f"2025-01-20;{hour}" for hour in range(1, 25)], "date;hour")))
    assert counted.start == datetime(2025, 1, 20, tzinfo=UTC)
    assert counted.time == pytest.approx(np.arange(24) / 24)
    assert list(read_measurements(write(table(["2025-01-20 12:00", "2025-01-20 24:00"]))).time) == [0, 0.5]


@pytest.mark.parametrize(("header", "per_day"), [("t [h]", 24), ("time_min", 1440), ("Seconds", 86400)])
def test_elapsed_time_in_other_units(write, header, per_day):
    assert read_measurements(write(table([0, 6, 12], header))).time * per_day == pytest.approx([0, 6, 12])


def test_long_steps_without_a_unit_are_not_taken_for_days(write):
    path = write(table(range(0, 1440, 15)))
    with pytest.raises(InputError, match="time_unit='min'"):
        read_measurements(path)
    assert read_measurements(path, time_unit="min").time[-1] == pytest.approx(95 / 96)


def test_day_or_month_first_is_asked_only_when_nothing_settles_it(write):
    path = write(table(["01/02/2025", "02/02/2025", "03/02/2025"]))
    with pytest.raises(InputError, match=r"day first or month first.*day_first=True"):
        read_measurements(path)
    assert list(read_measurements(path, day_first=True).time) == [0, 1, 2]
    assert list(read_measurements(path, day_first=False).time) == [0, 31, 59]
    for layout in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        hourly = read_measurements(write(table(local_hours("2025-02-03", None).strftime(layout))))
        assert hourly.start == datetime(2025, 2, 3, tzinfo=UTC)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["13/01/2025", "14/01/2025", "01/15/2025"], "line 4, column 1"),
        (["2025-02-28", "2025-02-30", "2025-03-01"], "line 3, column 1"),
        (["25-01-20", "25-01-21", "25-01-22"], "may begin with its year"),
        (["2025-01-20 10:00", "2025-01-20 25:00"], "past 24"),
        (["2025-01-20 10:00Z", "2025-01-20 11:00"], "line 3.* no time zone"),
    ],
)
def test_doubtful_dates_are_refused(write, times, message):
    with pytest.raises(InputError, match=message):
        read_measurements(write(table(times)))


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Copenhagen", "Europe/Helsinki"])
@pytest.mark.parametrize(("step", "order"), [("h", 1), ("15min", -1)])
def test_clock_changes_leave_an_even_series(write, day, zone, step, order):
    times = local_hours(day, zone, step)
    path = write(table(times.strftime("%Y-%m-%d %H:%M")[::order]))
    with pytest.warns(UserWarning, match="skip or repeat an hour"):
        inferred = read_measurements(path)
    for found in (inferred, read_measurements(path, timezone=zone)):
        assert found.start == times[0]
        assert found.time == pytest.approx((times - times[0]) / pd.Timedelta(days=1))
        assert list(found["a"]) == list(range(40))[::order]


def test_an_american_clock_change_does_not_tell_the_zone(write):
    path = write(table(local_hours("2025-03-09", "America/Chicago").strftime("%Y-%m-%d %H:%M")))
    with pytest.raises(InputError, match=r"local.*timezone="):
        read_measurements(path)
    assert read_measurements(path, timezone="america/chicago").start == datetime(2025, 3, 9, 6, tzinfo=UTC)


def test_a_wrong_timezone_is_refused(write):
    path = write(table(local_hours("2025-03-30", None)))
    with pytest.raises(InputError, match=r"line 4 lies in the hour that the clock skips"):
        read_measurements(path, timezone="Europe/Berlin")
    with pytest.raises(InputError, match="such as Europe/Oslo"):
        read_measurements(path, timezone="Oslo")
