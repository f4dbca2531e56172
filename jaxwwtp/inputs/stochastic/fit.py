"""Fitting the random influent models to a series, by its moments."""

import warnings

import equinox as eqx
import numpy as np

from jaxwwtp._core.arrays import SAMPLES_PER_DAY, as_float, is_concrete
from jaxwwtp._core.errors import InputError
from jaxwwtp.inputs.dry_weather import WEEK, find_rain, slot_means, spell_numbers, weekly_pattern
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.stochastic.load import RandomLoad
from jaxwwtp.inputs.stochastic.rain import RandomRain, RandomWeather
from jaxwwtp.inputs.synthetic import Catchment, first_flush

_FEWEST_DAYS = 2 * WEEK
_LONGEST_STEP_HOURS = 3
_LONGEST_GAP_HOURS = 24
_FEW_SPELLS = 10
_NOTABLE_SHARE = 0.1


def fit_influent(series: Influent, *, days: int = 14) -> tuple[Influent, RandomWeather]:
    """Fit a random influent model to a measured series, so that more series like it can be drawn.

    Args:
        series: The plant's influent, as from `read_influent`. It needs at least two weeks, with a row at least every 3
            hours, and months for a good fit of its rain.
        days: The length of the dry-weather influent that is returned, a whole number of days.

    Returns:
        The series' dry-weather week, repeated for `days`, and a `RandomWeather` model. `model(dry, seed)` then draws a
            new series, whose day 0 is the same time of the week as that of `series`.

    Raises:
        InputError: If the series is too short or too coarse, has long gaps, or has under a week of dry weather.
    """
    if not isinstance(days, int) or days < 1:
        raise InputError(f"The fitted influent lasts a whole number of days, at least 1; got {days}.")
    per_day = _samples_per_day(series)
    time = np.arange(round(float(series.duration) * per_day)) / per_day

    def sampled(name: str) -> np.ndarray:
        return np.interp(time, np.asarray(series.time), np.asarray(series[name]))

    flow = sampled("Q")
    loads = {name: flow * sampled(name) for name in series.components}
    dry = ~find_rain(flow, per_day)
    if dry.sum() < WEEK * per_day:
        raise InputError(
            f"The series has only {dry.sum() / per_day:.1f} days of dry weather, and its pattern takes {WEEK}. "
            "Give a longer or a drier stretch."
        )
    week_flow = weekly_pattern(flow, dry, per_day)
    week_loads = {name: weekly_pattern(load, dry, per_day) for name, load in loads.items()}

    town = Catchment().with_aliases(dict(series.aliases))
    total = sum((load for name, load in loads.items() if name not in town.in_runoff), 0 * flow)
    runoff = np.where(dry, 0, flow - np.resize(week_flow, len(time))).clip(0) / week_flow.mean()
    extra_loads = {
        name: (loads[name] - np.resize(week, len(time))) / week.mean()
        for name, week in week_loads.items()
        if week.any()
    }
    _warn_of_unfitted_loads(town, extra_loads)
    model = RandomWeather(_fit_load(flow, total, dry, per_day), _fit_rain(town, runoff, extra_loads, per_day))
    return _repeated(week_flow, week_loads, days, dict(series.aliases)), model


def _samples_per_day(series: Influent) -> int:
    """Of the even grid on which the series is fitted, once it is found fit for that."""
    if not isinstance(series, Influent) or not is_concrete(series) or series.flow.ndim != 1:
        raise InputError(
            "fit_influent takes one Influent, such as read_influent(path), outside jit and vmap."
        )
    if series.duration < _FEWEST_DAYS - 1e-3:
        raise InputError(
            f"The series lasts {float(series.duration):g} days, too short to tell its weekly pattern from chance. "
            f"Give at least {_FEWEST_DAYS} days, or set the numbers of RandomLoad and RandomRain yourself."
        )
    hours = 24 * np.diff(np.asarray(series.time), append=float(series.duration))
    if np.median(hours[:-1]) > 1.01 * _LONGEST_STEP_HOURS:
        raise InputError(
            f"The series has a row every {np.median(hours[:-1]):g} hours, which hides its daily pattern and its "
            f"rain. Give a row at least every {_LONGEST_STEP_HOURS} hours."
        )
    if hours.max() > _LONGEST_GAP_HOURS:
        raise InputError(
            f"The series has no row for {hours.max():g} hours after day {series.time[hours.argmax()]:g}. "
            f"Give a stretch with no gap over {_LONGEST_GAP_HOURS} hours."
        )
    for name in ["Q", *series.components]:
        values = np.asarray(series[name])
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise InputError(f"The series' {name} is negative or missing in places. Fill or drop those rows.")
    if not np.median(series.flow) > 0:
        raise InputError(
            "The series has no flow for most of the time. Give a stretch in which the plant ran."
        )
    return min(round(24 / np.median(hours[:-1])), SAMPLES_PER_DAY)


def _warn_of_unfitted_loads(town: Catchment, extra_loads: dict[str, np.ndarray]) -> None:
    ratios = [
        f"{name} {1 / (1 + extra.mean()):.0%}"
        for name, extra in extra_loads.items()
        if name not in (*town.deposits, *town.in_runoff) and abs(extra.mean()) > _NOTABLE_SHARE
    ]
    if ratios:
        warnings.warn(
            "Rain changes the series' dissolved loads, but the fitted rain only dilutes them. "
            f"Draws carry these shares of the series' mean loads: {', '.join(ratios)}.",
            stacklevel=3,
        )


def _repeated(
    week_flow: np.ndarray, week_loads: dict[str, np.ndarray], days: int, aliases: dict[str, str]
) -> Influent:
    time = np.arange(days * SAMPLES_PER_DAY) / SAMPLES_PER_DAY
    of_week, flowing = np.linspace(0, WEEK, len(week_flow), endpoint=False), week_flow > 0
    concentrations = {
        name: np.interp(time, of_week[flowing], load[flowing] / week_flow[flowing], period=WEEK)
        for name, load in week_loads.items()
    }
    return Influent(time, np.interp(time, of_week, week_flow, period=WEEK), concentrations, days, aliases)


def _fit_load(flow: np.ndarray, load: np.ndarray, dry: np.ndarray, per_day: int) -> RandomLoad:
    """Moments are taken of the factors, not of their logarithms, which one stopped pump would dominate."""
    of_flow, of_load = _deviations(flow, dry, per_day), _deviations(load, dry, per_day)
    lags = np.arange(WEEK * per_day // 2)
    pairs = np.maximum(_lagged_sums(dry, dry, lags), 1)

    def log_covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.log1p((_lagged_sums(first, second, lags) / pairs).clip(-0.99))

    flows, loads = log_covariance(of_flow, of_flow), log_covariance(of_load, of_load)
    both = (log_covariance(of_flow, of_load) + log_covariance(of_load, of_flow)) / 2
    slope = both[0] / max(flows[0], 1e-12)
    return RandomLoad(
        flow_std=np.sqrt(np.expm1(flows[0])),
        load_std=np.sqrt(np.expm1(loads[0])),
        correlation=np.clip(both[0] / max(np.sqrt(flows[0] * loads[0]), 1e-12), -1, 1),
        flow_days=_decay_samples(flows) / per_day,
        load_days=_decay_samples(loads - 2 * slope * both + slope**2 * flows) / per_day,
    )


def _deviations(values: np.ndarray, dry: np.ndarray, per_day: int) -> np.ndarray:
    """From the dry mean at the same time of the week, as a share of the pattern; 0 where wet."""
    slot = np.arange(len(values)) % (WEEK * per_day)
    means, counts = slot_means(values[dry], slot[dry], WEEK * per_day)
    pattern = weekly_pattern(values, dry, per_day)[slot]
    shares = np.divide(values - means[slot], pattern, out=np.zeros(len(values)), where=dry & (pattern > 0))
    # Each mean has taken up one degree of freedom.
    return shares * np.sqrt(dry.sum() / max(dry.sum() - np.count_nonzero(counts), 1))


def _lagged_sums(first: np.ndarray, second: np.ndarray, lags: np.ndarray) -> np.ndarray:
    first, second = first.astype(float), second.astype(float)
    return np.array([first[: len(first) - lag] @ second[lag:] for lag in lags])


def _decay_samples(covariance: np.ndarray) -> float:
    """The lag at which it has fallen to 1/e. One step's correlation would mostly measure the meter's noise."""
    if covariance[0] < 1e-12:
        return 1.0
    decay = -np.log((covariance / covariance[0]).clip(1e-3))
    if decay.max() < 1:
        return len(decay)
    lag = int(np.argmax(decay >= 1))
    return float(np.interp(1, decay[lag - 1 : lag + 1], [lag - 1, lag]))


def _fit_rain(
    town: Catchment, runoff: np.ndarray, extra_loads: dict[str, np.ndarray], per_day: int
) -> RandomRain:
    wet = runoff > 0
    spell = spell_numbers(wet)[wet]
    spells = len(np.unique(spell))
    if spells < _FEW_SPELLS:
        outcome = "the fitted rain is a rough guess" if spells else "the fitted model has no rain"
        warnings.warn(f"The series has {spells} wet spell(s), so {outcome}. Fit a longer one.", stacklevel=3)
    if not spells:
        return RandomRain(events_per_day=0)
    flows, lengths = slot_means(runoff[wet], spell, spells)
    # Overlapping events show as one spell. But a spell can only begin in dry weather, and Poisson events
    # leave a share exp(-rate * length) of the time dry.
    rate = spells * per_day / np.sum(~wet)
    under_way = -np.log1p(-wet.mean())
    mean_flow = np.average(flows, weights=lengths)
    return RandomRain(
        events_per_day=rate,
        length_days=under_way / rate,
        length_std=lengths.std() / lengths.mean(),
        flow=runoff.mean() / under_way,
        flow_std=np.sqrt(np.average((flows / mean_flow - 1) ** 2, weights=lengths)),
        max_flow=runoff.max(),
        catchment=_fit_deposits(town, runoff, extra_loads, per_day),
    )


def _fit_deposits(
    town: Catchment, runoff: np.ndarray, extra_loads: dict[str, np.ndarray], per_day: int
) -> Catchment:
    """Deposits as large as the extra solids that came while the runoff was scouring; none if it hardly was."""
    flushed = np.asarray(eqx.filter_jit(first_flush)(town, as_float(runoff), 1 / per_day))
    if flushed.sum() / per_day < 0.5:
        return Catchment(deposits={})
    solids = [name for name in town.deposits if name in extra_loads]
    washed_out = {name: extra_loads[name][flushed > 0].sum().clip(0) for name in solids}
    return Catchment(deposits={name: total / flushed.sum() for name, total in washed_out.items()})
