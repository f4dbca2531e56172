"""The last step of the twin's forecast: the mean of the model's and of statistical ones, which err differently.

All slopes are fitted each midnight, on forecasts whose outcome is known. Those that lead from the coming air and load
to ammonium are held to their physical signs, so no history can teach the blend that more air means more ammonium.
"""

import itertools

import numpy as np
from scipy.optimize import lsq_linear

from jaxwwtp.adaptation.logbook import FLOW
from jaxwwtp.plant.plant import Plant
from jaxwwtp.study.backtests import rivals
from jaxwwtp.study.backtests.analogues import by_analogy
from jaxwwtp.study.backtests.chronicle import Chronicle
from jaxwwtp.study.backtests.origins import (
    HOURS_PER_DAY,
    ROWS_PER_HOUR,
    Origins,
    earlier,
    held,
    same_time_mean,
    trailing_mean,
)
from jaxwwtp.study.backtests.regression import FEWEST_EXAMPLES, regressed

_HALF_LIFE_DAYS = 21
# Cycles a day, beyond the regression's own: the week, and the finer shape of the day.
_FREQUENCIES = (1 / 7, 2 / 7, 3, 4)
# The model's own forecast counts as this many hours of evidence that it needs no change.
_PENALTY = 10.0
_LEAST_SLOPE = 0.25
# The coming inputs count as means between these hours before the time that is forecast.
_WINDOW_HOURS = (0, 1, 3, 6, 12)
# Up to this horizon, analogues must also start from a like reading.
_REMEMBERED_HOURS = 6


def debiased(
    chronicle: Chronicle, origins: Origins, sensor: int, hours: int, modelled: np.ndarray, present: np.ndarray
) -> np.ndarray:
    """The model's forecasts, less the errors that its recent ones foretell. Both are by variant and origin.

    The slopes are those of the first variant. `present` is the reading that the model expected at each origin.
    """
    readings = held(chronicle.logbook.readings[:, sensor])
    errors = origins.at(chronicle.latest[:, sensor], hours) - modelled[0]
    usual = rivals.mean_day(chronicle, origins, sensor, hours, 7)
    hints = [
        rivals.persistence(chronicle, origins, sensor) - usual,
        *(origins.at(trailing_mean(readings, ROWS_PER_HOUR * each)) - usual for each in (1, HOURS_PER_DAY)),
        origins.at(chronicle.latest[:, sensor]) - present,
        earlier(trailing_mean(errors, HOURS_PER_DAY), hours),
        earlier(same_time_mean(errors, HOURS_PER_DAY, 7), HOURS_PER_DAY),
    ]
    features = np.stack([np.column_stack([own - usual, *np.nan_to_num(hints)]) for own in modelled])
    lowest, found = np.r_[_LEAST_SLOPE - 1, np.full(len(hints), -np.inf)], modelled.copy()
    for day, weights in origins.days(hours, _HALF_LIFE_DAYS):
        rows = np.flatnonzero(np.isfinite(features[0, : len(weights)].sum(1) + errors[: len(weights)]))
        if len(rows) >= FEWEST_EXAMPLES:
            root, prior = np.sqrt(weights[rows]), np.sqrt(_PENALTY) * errors[rows].std() * np.eye(len(lowest))
            table, wanted = np.vstack([features[0, rows] * root[:, None], prior]), errors[rows] * root
            fit = lsq_linear(table, np.pad(wanted, (0, len(prior))), (lowest, np.inf), method="bvls")
            found[:, day] += np.nan_to_num(features[:, day]) @ fit.x
    return np.maximum(found, 0)


def statistical(
    chronicle: Chronicle, origins: Origins, sensor: int, hours: int, coming: np.ndarray, plant: Plant
) -> list[np.ndarray]:
    """Forecasts by variant and origin, from the inputs that are `coming` by variant, origin, row and driver.

    In the regression, air may only lower ammonium and raise nitrate and oxygen, and load may only raise ammonium.
    Analogues catch what is not linear, such as nitrate's peak when air meets no sewage. They cannot be held to a
    sign, so ammonium does without them.
    """
    kinetics, variable = plant.kinetics, chronicle.logbook.sensors[sensor].partition(".")[2]
    inputs = dict(zip(chronicle.logbook.drivers, np.moveaxis(coming, -1, 0), strict=True))
    flow, ammonium = inputs.pop(FLOW), inputs.pop(f"influent.{kinetics.ammonium}")
    loads, air = (
        [flow, ammonium, flow * ammonium],
        [inputs.pop(name) for name in plant.air_handles if name in inputs],
    )
    others = [series for name, series in inputs.items() if not name.startswith("influent.")]
    if variable == kinetics.ammonium:
        free, rising = others, [*loads, *(-series for series in air)]
    else:
        free, rising = [*others, *loads], air if variable in (kinetics.nitrate, kinetics.oxygen) else []
    angles, signed = 2 * np.pi * np.outer(_FREQUENCIES, origins.clock), _means(rising, hours, hours)
    features = _joined([*np.sin(angles), *np.cos(angles), *_means(free, hours, hours), *signed])
    linear = regressed(chronicle, origins, sensor, hours, features, _HALF_LIFE_DAYS, len(signed))
    if variable == kinetics.ammonium:
        return [linear]
    marks = _means([sum(air, 0 * flow), np.sqrt(flow)], hours, min(hours, _WINDOW_HOURS[-1]))
    marks += [rivals.persistence(chronicle, origins, sensor)] * (hours <= _REMEMBERED_HOURS)
    outcomes = origins.at(chronicle.latest[:, sensor], hours)
    return [linear, by_analogy(origins, hours, _joined(marks), outcomes, linear)]


def _means(inputs: list[np.ndarray], hours: int, reach: int) -> list[np.ndarray]:
    """Of each input, in windows that go `reach` hours back from the time that is forecast."""
    edges = ROWS_PER_HOUR * (hours - np.array([*(each for each in _WINDOW_HOURS if each < reach), reach]))
    return [
        series[..., first:last].mean(-1) for series in inputs for last, first in itertools.pairwise(edges)
    ]


def _joined(features: list[np.ndarray]) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*features), -1)
