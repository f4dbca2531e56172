import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxwwtp as ww
from jaxwwtp.control.actuators import actuate, resting_actuators


def readings(sensor, signal, step_minutes, noise=0.0):
    def advance(state, at):
        state = sensor.advance(state, at[0], noise, at[1], step_minutes)
        return state, state.reading

    minutes = step_minutes * jnp.arange(1, len(signal) + 1)
    return np.asarray(
        jax.lax.scan(advance, sensor.settled_at(jnp.array(0.0)), (jnp.asarray(signal), minutes))[1]
    )


@pytest.mark.parametrize(("name", "response_minutes"), [("A", 1), ("B0", 10), ("C0", 20)])
def test_a_step_reaches_90_percent_in_the_response_time(name, response_minutes):
    response = readings(ww.Sensor.of_class(name, high=2), np.ones(1000), response_minutes / 1000)
    assert response[-1] == pytest.approx(0.9, abs=1e-3)


def test_long_steps_lose_nothing_on_a_ramp():
    sensor = ww.Sensor.of_class("B0", high=100)
    coarse, fine = (readings(sensor, step * np.arange(1, 20 / step + 1), step) for step in [5, 0.25])
    assert coarse == pytest.approx(fine[19::20], rel=1e-9)


def test_sampled_classes_hold_and_class_d_is_one_sample_late():
    ramp = np.arange(1.0, 91)
    held = readings(ww.Sensor.of_class("B1", high=100), ramp, 1)
    assert set(np.flatnonzero(np.diff(held)) + 2) == set(range(5, 91, 5))
    assert readings(ww.Sensor.of_class("D", high=100), ramp, 1)[[29, 58, 59, 88, 89]].tolist() == [
        0,
        0,
        30,
        30,
        60,
    ]


def test_noise_is_added_before_the_range_clips():
    sensor = ww.Sensor.of_class("A", high=10)
    assert [readings(sensor, np.zeros(1), 1, noise)[0] for noise in [2.0, -2.0, 99.0]] == [0.5, 0, 10]


def test_noise_is_white_and_depends_on_seed_signal_and_minute_alone():
    def draw(seed, signal, first=0):
        return np.asarray(ww.Sensor().unit_noise(jnp.uint32(seed), signal, jnp.int32(first), 20_000))

    noise = draw(0, "a")
    assert stats.kstest(noise, "norm").pvalue > 0.01
    assert (draw(0, "a", 100)[:-100] == noise[100:]).all()
    for other in [draw(1, "a"), draw(0, "b"), draw(0, "a", 1)]:
        assert abs(np.corrcoef(noise, other)[0, 1]) < 0.03


def test_blowers_take_four_minutes_and_stay_in_range(plant):
    stages, means = resting_actuators(plant, ["KLa1"], plant.open_loop), []
    for _ in range(4):
        stages, delivered = actuate(plant, stages, {"KLa1": jnp.array(1000.0), "Qw": jnp.array(-5.0)}, 1.0)
        means.append(delivered["KLa1"])
    assert stages["KLa1"][-1] == pytest.approx(0.9 * 360, rel=1e-3)
    response = stats.gamma(2, scale=4 / 3.89).cdf(np.linspace(0, 4, 4001))
    assert np.mean(means) == pytest.approx(360 * response.mean(), rel=1e-3)
    assert delivered["Qw"] == 0
