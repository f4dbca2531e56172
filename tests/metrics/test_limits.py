import jax.numpy as jnp
import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.metrics.limits import percentile_95, violation
from jaxwwtp.metrics.window import scored_samples


def test_only_time_strictly_above_a_limit_counts():
    over = violation(jnp.array([5.0, 5, 4, 3, 4.1, 4, 4, 9]), jnp.array(4.0))
    assert (over.percent, over.minutes, over.count) == (50, 60, 3)


@pytest.mark.parametrize("size", [1, 2, 9, 10, 96, 672])
def test_percentiles_follow_matlabs_rule(size):
    series = np.random.default_rng(size).normal(size=size)
    assert percentile_95(jnp.asarray(series)) == approx(np.percentile(series, 95, method="hazen"))


def test_the_last_week_is_scored_unless_the_run_is_short():
    assert [scored_samples(96 * days, None) for days in [13, 14, 42]] == [
        (0, 1248),
        (672, 1344),
        (3360, 4032),
    ]
    assert scored_samples(1344, (8, 8.5)) == (768, 816)


@pytest.mark.parametrize("window", [(7, 15), (-1, 3), (3, 3), (5, 2), (0, float("nan"))])
def test_a_window_outside_the_run_is_refused(window):
    with pytest.raises(ww.InputError, match="within the run"):
        scored_samples(1344, window)


def test_costs_follow_every_minute_of_the_handles(plant, steady, dry):
    # For five minutes between two samples, tank 1 is aerated, and so needs no mixer, and gets carbon.
    pulse = ww.Schedule(np.array([0, 5, 10]) / 1440, {"KLa1": [0, 360, 0], "Qcarb2": [0, 2, 0]})
    scores = ww.evaluate(
        ww.simulate(plant.with_ideal_actuators(), dry, days=1, state=steady, controller=pulse)
    )
    share = 5 / 1440
    assert float(scores.AE) == approx(8 / 1800 * (1333 * 564 + share * 1000 * 360))
    assert float(scores.ME) == approx(24 * 0.005 * (2000 - share * 1000))
    assert float(scores.EC) == approx(share * 800)
    assert float(scores.OCI) == approx(scores.AE + 388.17 + scores.ME + 5 * scores.SP + 3 * scores.EC)
