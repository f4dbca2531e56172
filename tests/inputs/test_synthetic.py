import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.inputs import Catchment, Rain


def load(influent, name):
    return np.asarray(influent[name] * influent.flow)


@pytest.mark.parametrize("weather", ["dry", "rain", "storm"])
def test_means_are_within_2_percent_of_the_official_ones(official, weather):
    made, real = ww.synthetic_influent(weather), official[weather]
    assert made.flow.mean() == approx(real.flow.mean(), rel=0.02)
    for name in real.components:
        expected = np.average(real[name], weights=real.flow)
        assert np.average(made[name], weights=made.flow) == approx(expected, rel=0.02), name


def test_the_constant_influent_is_the_plants_design_inflow(plant):
    flow, concentrations = ww.synthetic_influent("constant").at(np.array(3.3), plant.kinetics.components)
    assert flow == plant.design_inflow.flow
    assert concentrations.tolist() == plant.design_inflow.concentrations.tolist()


def test_nights_and_weekends_are_quiet(dry):
    days = np.asarray(dry.flow).reshape(14, 96)
    assert days[:, 24].max() < 0.7 * days.mean() < days[:, 44].min()
    assert days[5:7].mean() < 0.9 * days[:5].mean()
    assert days[7:] == approx(days[:7])


def test_rain_dilutes_and_adds_no_load(dry):
    rain = ww.synthetic_influent("rain")
    assert rain["S_NH"][9 * 96] < 0.6 * dry["S_NH"][9 * 96]
    for name in ["S_NH", "S_I", "X_S"]:
        assert load(rain, name) == approx(load(dry, name))


def test_only_the_first_storm_finds_the_sewer_full(dry):
    flushed = (load(ww.synthetic_influent("storm"), "X_I") - load(dry, "X_I")) / 96
    first, second = flushed[: 10 * 96].sum(), flushed[10 * 96 :].sum()
    assert first == approx(Catchment().deposits["X_I"] * 51.2 * 18446, rel=0.05)
    assert 0 < second < 0.25 * first


def test_a_town_and_rain_of_ones_own():
    influent = ww.synthetic_influent([Rain(2, 0.5, 1, 0.5, 1)], catchment=Catchment(mean_flow=700), days=7)
    assert influent.flow.mean() == approx(700 * (1 + 1.5 / 7), rel=1e-6)


def test_an_unknown_weather_is_refused():
    with pytest.raises(ww.InputError, match="Did you mean 'storm'"):
        ww.synthetic_influent("strom")
