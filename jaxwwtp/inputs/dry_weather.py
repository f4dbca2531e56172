"""Telling the weekly dry-weather pattern of an evenly sampled series from its rain."""

import numpy as np

WEEK = 7
_ROUNDS = 4
# Rain lifts the flow this many standard deviations above the pattern, and at least by this share of it.
_RAIN_SIGMAS, _RAIN_SHARE = 3.5, 0.3
# It lasts for as long as the flow stays this far above.
_WET_SIGMAS, _WET_SHARE = 2.0, 0.15


def find_rain(flow: np.ndarray, per_day: int) -> np.ndarray:
    """Which samples are wet."""
    sample = np.arange(len(flow))
    # Medians by time of day hardly notice the rain. Later rounds add the week, from the dry samples alone.
    expected = np.array([np.median(flow[slot::per_day]) for slot in range(per_day)])[sample % per_day]
    wet = np.zeros(len(flow), dtype=bool)
    for _ in range(_ROUNDS):
        # Where a pump stands still at night, any flow at all would be a large multiple of the pattern.
        ratio = (flow - expected) / np.maximum(expected, 0.25 * flow.mean())
        # Rain only adds, so the spread is taken below the median.
        low, middle = np.quantile(ratio[~wet], [0.1587, 0.5])
        sigma = np.log1p(middle) - np.log1p(max(low, -0.99))
        raised = ratio > max(np.expm1(_WET_SIGMAS * sigma), _WET_SHARE)
        clear = ratio > max(np.expm1(_RAIN_SIGMAS * sigma), _RAIN_SHARE)
        spell = spell_numbers(raised)
        wet = raised & np.isin(spell, spell[clear])
        expected = weekly_pattern(flow, ~wet, per_day)[sample % (WEEK * per_day)]
    return wet


def spell_numbers(wet: np.ndarray) -> np.ndarray:
    """For each wet sample, which unbroken spell it is in, counted from 0."""
    return np.cumsum(wet & ~np.concatenate([[False], wet[:-1]])) - 1


def weekly_pattern(values: np.ndarray, dry: np.ndarray, per_day: int) -> np.ndarray:
    """The dry mean at each time of the week.

    Each day is the mean day at a level of its own, and differs in shape only as far as the difference repeats
    from week to week. Noise left in the pattern would be added a second time by random draws.
    """
    sample, values = np.flatnonzero(dry), values[dry]
    day, seen = slot_means(values, sample % per_day, per_day)
    day = np.interp(np.arange(per_day), np.flatnonzero(seen), day[seen > 0], period=per_day)
    weekday = sample // per_day % WEEK
    found, usual = (slot_means(series, weekday, WEEK)[0] for series in (values, day[sample % per_day]))
    mean_days = np.outer(np.divide(found, usual, out=np.ones(WEEK), where=usual > 0), day).ravel()

    slot = sample % (WEEK * per_day)
    offsets, counts = slot_means(values - mean_days[slot], slot, WEEK * per_day)
    noise = np.sum((values - mean_days[slot] - offsets[slot]) ** 2) / max(np.sum(counts[counts > 0] - 1), 1)
    # The mean day has taken up one of the seven days' degrees of freedom.
    signal = np.mean(offsets[counts > 0] ** 2 * WEEK / (WEEK - 1) - noise / counts[counts > 0])
    if signal <= 0:
        return mean_days
    return mean_days + offsets * signal / (signal + noise / np.maximum(counts, 1))


def slot_means(values: np.ndarray, slot: np.ndarray, slots: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each slot, 0 for an empty one, and the number of values in it."""
    counts = np.bincount(slot, minlength=slots)
    return np.bincount(slot, values, minlength=slots) / np.maximum(counts, 1), counts
