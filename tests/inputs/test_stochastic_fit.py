import jax
import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.inputs import RandomLoad, RandomRain, RandomWeather, fit_influent


def town(time):
    flow = 1000 * (1 + 0.3 * np.sin(2 * np.pi * time)) * np.where(time % 7 < 5, 1, 0.8)
    return ww.Influent(time, flow, {"S_NH": 30 + 5 * np.cos(2 * np.pi * time), "X_I": 50})


def mean_load(influent, name):
    return float(np.mean(influent[name] * influent.flow))


def test_known_numbers_are_recovered_from_three_uneven_years():
    time = np.cumsum(np.concatenate([[0], np.random.default_rng(0).uniform(10, 30, 78_000)])) / 1440
    load, rain = RandomLoad(0.08, 0.15, 0.5, 0.2, 0.5), RandomRain(0.25, 0.4, 0.8, 1.5, 0.3, max_flow=10)
    base, model = fit_influent(RandomWeather(load, rain)(town(time), 1), days=7)

    true = town(np.arange(7 * 96) / 96)
    for name in ["Q", "S_NH"]:
        assert np.quantile(np.abs(base[name] / true[name] - 1), 0.95) < 0.02
    assert np.array(jax.tree.leaves(model.load)) == approx([0.08, 0.15, 0.5, 0.2, 0.5], rel=0.15)
    for name in ["events_per_day", "length_days", "length_std", "flow", "flow_std"]:
        assert getattr(model.rain, name) == approx(getattr(rain, name), rel=0.2), name
    assert model.rain.catchment.deposits == {"X_I": approx(1.05, rel=0.1)}


def test_two_noisy_weeks_give_the_spread_and_leave_little_of_it_in_the_pattern():
    true = town(np.arange(14 * 96) / 96)
    with pytest.warns(UserWarning, match="wet spell"):
        base, model = fit_influent(RandomLoad(flow_std=0.1, flow_days=0.02)(true, 0))
    assert model.load.flow_std == approx(0.1, rel=0.1)
    # The plain mean of the two weeks would be off by 0.07.
    assert np.std(base.flow / true.flow) < 0.04


def test_a_dry_series_is_its_own_pattern(dry):
    with pytest.warns(UserWarning, match="has no rain"):
        base, model = fit_influent(dry)
    assert np.allclose(base.flow, dry.flow) and np.allclose(base.concentrations, dry.concentrations)
    assert [model.load.flow_std, model.load.load_std, model.rain.events_per_day] == approx([0] * 3, abs=1e-9)


def test_the_official_storms_are_told_from_the_dry_weather(official):
    with pytest.warns(UserWarning, match="2 wet spell"):
        base, _ = fit_influent(official["storm"])
    assert base.flow.mean() == approx(official["dry"].flow.mean(), rel=0.01)
    assert mean_load(base, "X_I") == approx(mean_load(official["dry"], "X_I"), rel=0.02)


@pytest.mark.filterwarnings("ignore:.*dhi_inflow")
def test_draws_resemble_a_real_plants_flow(shared):
    path = shared / "plants/dhi_inflow_weather_hourly.csv"
    real = ww.read_influent(path, flow_unit="m3/h", start="2024-08-14", days=182)
    real = jax.device_get(real)
    base, model = fit_influent(ww.Influent(real.time, real.flow, {"S_NH": real["S_NH"]}))
    drawn = np.array([model(base, seed).flow for seed in range(300)])
    assert drawn.mean() == approx(real.flow.mean(), rel=0.03)
    assert drawn.std() == approx(real.flow.std(), rel=0.15)
    shares = [0.05, 0.5, 0.95]
    assert np.quantile(drawn, shares) == approx(np.quantile(real.flow, shares), rel=0.15)


def test_loads_that_rise_with_rain_are_reported():
    time = np.arange(70 * 24) / 24
    undiluted = ww.Influent(time, np.where(time % 5 < 1, 2250, 1000), {"S_NH": 30})
    with pytest.warns(UserWarning, match="S_NH 80%"):
        fit_influent(undiluted)


HOURS = np.arange(20 * 24) / 24


@pytest.mark.parametrize(
    ("time", "flow", "message"),
    [
        (HOURS[: 10 * 24], 1000, "lasts 10 days.*at least 14"),
        (HOURS[::24], 1000, "a row every 24 hours"),
        (np.delete(HOURS, np.s_[49:96]), 1000, "no row for 48 hours after day 2"),
        (HOURS, np.where(HOURS == 3, np.nan, 1000), "Q is negative or missing"),
        (HOURS, 0, "no flow"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_refused(time, flow, message):
    with pytest.raises(ww.InputError, match=message):
        fit_influent(ww.Influent(time, flow, {"S_NH": 30}))
