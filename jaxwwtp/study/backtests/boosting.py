"""A forecast by gradient-boosted trees, which can be held to a sign in each feature."""

from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from jaxwwtp.study.backtests.origins import HOURS_PER_DAY, Origins

_HALF_LIFE_DAYS, _REFIT_DAYS = 21, 3
_FEWEST_EXAMPLES, _MOST_EXAMPLES = 3 * HOURS_PER_DAY, 60 * HOURS_PER_DAY
# Few and shallow trees, as a month has only some thirty independent days.
_TREES = {"max_iter": 60, "max_depth": 4, "min_samples_leaf": 8, "max_features": 0.3, "max_bins": 63}


def boosted(
    origins: Origins,
    hours: int,
    features: np.ndarray,
    signs: Sequence[int],
    outcomes: np.ndarray,
    otherwise: np.ndarray,
) -> np.ndarray:
    """By variant and origin, like `otherwise`, which holds until there are examples. Those are the first variant's.

    The forecast may only rise with a feature whose sign is 1, and only fall with one whose sign is -1.
    """
    found, features, trees = otherwise.copy(), np.nan_to_num(features), None
    # On so few examples its threads would only wait for each other.
    with threadpool_limits(1, "openmp"):
        for number, (day, weights) in enumerate(origins.days(hours, _HALF_LIFE_DAYS)):
            rows = np.flatnonzero(np.isfinite(outcomes[: len(weights)]))[-_MOST_EXAMPLES:]
            if len(rows) >= _FEWEST_EXAMPLES and (trees is None or number % _REFIT_DAYS == 0):
                trees = HistGradientBoostingRegressor(monotonic_cst=signs, random_state=0, **_TREES)
                trees.fit(features[0, rows], outcomes[rows], sample_weight=weights[rows])
            if trees is not None:
                found[:, day] = trees.predict(np.concatenate(features[:, day])).reshape(len(found), -1)
    return np.maximum(found, 0)
