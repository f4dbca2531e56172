"""From a local clock to UTC, through the hours that clock changes skip and repeat."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from jaxwwtp.errors import InputError

CENTRAL_EUROPE = ZoneInfo("Europe/Brussels")
_WESTERN_EUROPE, _EASTERN_EUROPE = ZoneInfo("Europe/Lisbon"), ZoneInfo("Europe/Athens")
_REGIONS = {"wet": _WESTERN_EUROPE, "cet": CENTRAL_EUROPE, "mez": CENTRAL_EUROPE, "eet": _EASTERN_EUROPE}
_OFFSET_HOURS = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    **dict.fromkeys(["cet", "mez", "west", "bst"], 1),
    **dict.fromkeys(["cest", "mesz", "eet"], 2),
    "eest": 3,
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?")
_ZONE_IN_NAME = re.compile(r"(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?|(?<![a-z])(?:[cew]et|mez)(?![a-z])")
# Europe changes its clocks at one instant, so the hour tells the zone. America's zones all skip 02:00.
EUROPEAN_ZONES = (CENTRAL_EUROPE, _WESTERN_EUROPE, _EASTERN_EUROPE)
OTHER_ZONES = (ZoneInfo("America/New_York"), ZoneInfo("Australia/Sydney"))


@cache
def offset_seconds(mark: str) -> float:
    """Of `Z`, `CEST`, `+01:00` or `UTC-5`; NaN for anything else."""
    if mark.lower() in _OFFSET_HOURS:
        return 3600.0 * _OFFSET_HOURS[mark.lower()]
    match = _OFFSET.fullmatch(mark.lower())
    if match is None or int(match[2]) > 14:
        return np.nan
    return (-1 if match[1] == "-" else 1) * (3600.0 * int(match[2]) + 60 * int(match[3] or 0))


def named_zone(name: str) -> tzinfo:
    """CET and its neighbours follow summer time, as electricity markets mean them."""
    if name.lower() in _REGIONS:
        return _REGIONS[name.lower()]
    if not np.isnan(offset := offset_seconds(name)):
        return timezone(timedelta(seconds=offset)) if offset else UTC
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() not in known:
        cities = [zone for lower, zone in sorted(known.items()) if lower.endswith(f"/{name.lower()}")]
        example = cities[0] if cities else "Europe/Copenhagen"
        raise InputError(f"Unknown timezone {name!r}. Give a name such as {example}, or UTC, or UTC+1.")
    return ZoneInfo(known[name.lower()])


def zone_in_name(label: str) -> tzinfo | None:
    """As in `HourUTC`, `MTU (CET/CEST)` or Energinet's `HourDK`."""
    match = _ZONE_IN_NAME.search(label.lower())
    if match and (match[0] in _REGIONS or not np.isnan(offset_seconds(match[0]))):
        return named_zone(match[0])
    return CENTRAL_EUROPE if re.fullmatch(r"(?:hour|time)[ _]?dk", label.lower().strip()) else None


def both_readings(clock: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and later instant of each reading: different in a repeated hour, NaN in a skipped one."""
    import pandas as pd

    whole = np.floor(clock)
    local = pd.DatetimeIndex(whole.astype(np.int64).astype("datetime64[s]"))

    def instants(summer: bool) -> np.ndarray:
        aware = local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        seconds = aware.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
        return np.where(aware.isna(), np.nan, seconds + (clock - whole))

    one, other = instants(True), instants(False)
    return np.minimum(one, other), np.maximum(one, other)


def to_utc(clock: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, bool]:
    """NaN in a skipped hour. Also whether a repeated hour had to be told apart by the order of the rows."""
    import pandas as pd

    early, late = both_readings(clock, zone)
    twice = np.flatnonzero(late > early)
    if np.sign(np.diff(clock)).sum() < 0:
        twice = twice[::-1]
    readings = pd.Series(clock[twice]).groupby(clock[twice])
    second = twice[readings.cumcount().to_numpy() >= readings.transform("size").to_numpy() / 2]
    early[second] = late[second]
    return early, len(twice) > 0


def follows_clock_changes(clock: np.ndarray, zone: tzinfo) -> bool:
    """Whether even readings lack just the hour that this zone skips, or double the one that it repeats."""
    distinct, counts = np.unique(clock, return_counts=True)
    steps = np.diff(distinct)
    if len(steps) < 3 or (step := np.median(steps)) > 3600:
        return False
    early, late = both_readings(distinct, zone)
    if np.isnan(early).any():
        return False
    skipped = (steps == step + 3600) & (np.diff(early) == step)
    repeated = late > early
    doubled = repeated.any() and (counts[repeated] == 2 * np.median(counts)).all()
    return bool(skipped.any() or doubled)
