import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.inputs import AccumulatingError, Catchment, RandomLoad, RandomRain, RandomWeather

SEEDS = 4000
# Four days in rows from a minute to six hours apart.
TIME = np.concatenate([[0], np.cumsum(np.tile([1, 14, 45, 360, 60], 12))])[:-1] / 1440
STEPS = np.diff(np.concatenate([[0], (TIME[1:] + TIME[:-1]) / 2, [4]]))


def level(flow=1000.0):
    return ww.Influent(TIME, flow, {"S_NH": 30, "X_I": 50, "S_ALK": 7}, 4)


def draws(model, influent):
    return jax.device_get(batch_of(model, influent))


@eqx.filter_jit
def batch_of(model, influent):
    return jax.vmap(model, in_axes=(None, 0))(influent, jnp.arange(SEEDS))


def load(influent, name):
    return np.asarray(influent[name] * influent.flow)


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def test_the_accumulating_error_has_the_moments_of_its_recursion_by_the_minute():
    drawn = draws(AccumulatingError(), level())
    error = np.asarray(drawn.flow) / 1000 - 1
    by_minute = [np.zeros(SEEDS)]
    for uniform in np.random.default_rng(0).uniform(-1, 1, (480, SEEDS)):
        by_minute.append(0.99 * by_minute[-1] + 0.05 * uniform)
    expected = np.array(by_minute)[[0, 1, 15, 60, 420, 480]].T
    assert error[:, :6].std(axis=0) == approx(expected.std(axis=0), rel=0.05)
    assert error[:, 5:].std() == approx(0.05 / np.sqrt(3 * (1 - 0.99**2)), rel=0.01)
    assert error.mean() == approx(0, abs=0.003)
    assert correlation(error[:, 4], error[:, 5]) == approx(0.99**60, abs=0.04)
    assert (drawn.concentrations == level().concentrations).all()


def test_an_error_that_never_fades_is_a_random_walk():
    flow = np.asarray(draws(AccumulatingError(alpha=1, std_error=0.001), level()).flow)
    assert flow[:, 15].std() == approx(np.sqrt(1440 / 3), rel=0.04)


def test_random_load_keeps_the_means_and_has_the_spread_and_memory_asked_for():
    drawn = draws(
        RandomLoad(flow_std=0.3, load_std=0.5, correlation=0.6, flow_days=0.2, load_days=1), level()
    )
    flow, ammonium = np.asarray(drawn.flow) / 1000, load(drawn, "S_NH") / 30_000
    assert [flow.mean(), ammonium.mean()] == approx([1, 1], abs=0.015)
    assert [flow.std(), flow[:, 0].std(), ammonium.std()] == approx([0.3, 0.3, 0.5], rel=0.04)
    flow, ammonium = np.log(flow), np.log(ammonium)
    assert correlation(flow, ammonium) == approx(0.6, abs=0.02)
    for row, days in [(2, 45 / 1440), (3, 0.25)]:
        of_flow, own = np.exp(-days / 0.2), np.exp(-days)
        assert correlation(flow[:, row::5], flow[:, row + 1 :: 5]) == approx(of_flow, abs=0.02)
        assert correlation(ammonium[:, row::5], ammonium[:, row + 1 :: 5]) == approx(
            0.36 * of_flow + 0.64 * own, abs=0.02
        )
    assert (drawn["S_ALK"] == 7).all()


def test_rain_is_a_stationary_poisson_process():
    rain = RandomRain(events_per_day=0.8, length_days=0.5, flow=1.5, flow_std=0.4, max_flow=100)
    runoff = np.asarray(draws(rain, level()).flow) / 1000 - 1
    assert (runoff @ STEPS).mean() / 4 == approx(0.8 * 0.5 * 1.5, rel=0.04)
    assert np.mean(runoff[:, 0] < 1e-9) == approx(np.exp(-0.4), abs=0.025)
    # These rows last minutes, so they show the runoff of an instant.
    assert np.mean(runoff[:, 1::5] < 1e-9) == approx(np.exp(-0.4), abs=0.02)
    assert runoff[:, 1::5].var() == approx(0.4 * 1.5**2 * (1 + 0.4**2), rel=0.07)


def test_showers_shorter_and_more_frequent_than_the_rows_keep_their_water():
    showers = RandomRain(events_per_day=500, length_days=0.001, flow=1, max_flow=1e6)
    assert (draws(showers, level()).flow @ STEPS).mean() / 4 == approx(1500, rel=0.01)


def test_rain_dilutes_overflows_and_flushes_the_deposits_once():
    drawn = draws(RandomRain(1, flow=5, flow_std=0, catchment=Catchment(deposit_days=1e9)), level())
    assert drawn.flow.max() == approx(3500)
    assert np.allclose(load(drawn, "S_NH"), 30_000) and (drawn["S_ALK"] == 7).all()
    flushed = (load(drawn, "X_I") - 50_000) @ STEPS
    assert [np.median(flushed), flushed.max()] == approx([1.05 * 50_000] * 2, rel=1e-3)


def test_weather_is_rain_on_load_and_a_seed_means_the_same_in_float32_and_in_a_batch():
    with jax.enable_x64(False):
        single = RandomWeather(RandomLoad(0.2), RandomRain(2))(level(), np.int64(7))
    loaded = jax.tree.map(lambda leaf: leaf[7], draws(RandomLoad(0.2), level()))
    batch = draws(RandomRain(2), loaded)
    assert (single.flow.dtype, batch.flow.dtype) == (np.float32, np.float64)
    assert jax.tree.structure(single) == jax.tree.structure(level())
    assert np.asarray(single.flow) == approx(batch.flow[7], rel=1e-3)
    assert np.asarray(single.concentrations) == approx(batch.concentrations[7], rel=1e-3)
    assert len(np.unique(batch.flow @ STEPS)) > 0.99 * SEEDS


@pytest.mark.parametrize(
    "model",
    [
        AccumulatingError(std_error=5),
        RandomLoad(20, 0, -1, 1e-6, 1e6),
        RandomRain(0),
        RandomRain(3, length_std=30, flow_std=30),
    ],
)
@pytest.mark.parametrize("flow", [np.where(TIME % 1 < 0.5, 0, 1000), 0])
def test_draws_are_never_negative_or_nan(model, flow):
    drawn = draws(model, level(flow))
    assert all(np.all(np.isfinite(leaf) & (leaf >= 0)) for leaf in jax.tree.leaves(drawn))


def test_models_and_sensors_share_no_noise():
    models = [AccumulatingError(), RandomLoad(), RandomRain(2)]
    series = [np.asarray(draws(model, level()).flow[:, :4]) for model in models]
    series.append(jax.jit(jax.vmap(lambda seed: Sensor().unit_noise(seed, "load", 0, 4)))(np.arange(SEEDS)))
    series[0] = series[0][:, 1:]
    owner = np.concatenate([np.full(part.shape[1], index) for index, part in enumerate(series)])
    correlations = np.corrcoef(np.hstack(series).T)
    assert np.abs(correlations[owner[:, None] != owner]).max() < 4 / np.sqrt(SEEDS)


@jax.jit
@jax.value_and_grad
def score(models):
    error, weather = models
    drawn = weather(error(level(), 3), 3)
    return jnp.mean(drawn.flow / 1000 + drawn["X_I"] / 50)


def test_gradients_match_differences():
    leaves, structure = jax.tree.flatten((AccumulatingError(), RandomWeather(rain=RandomRain(2))))
    shifts = 1e-6 * np.vstack([np.eye(len(leaves)), -np.eye(len(leaves))])
    scores = [score(structure.unflatten(list(row)))[0] for row in np.array(leaves) + shifts]
    above, below = np.split(np.array(scores), 2)
    gradient = score(structure.unflatten(leaves))[1]
    assert np.array(jax.tree.leaves(gradient)) == approx((above - below) / 2e-6, rel=1e-4, abs=1e-7)
    assert all([gradient[0].alpha, gradient[1].load.flow_days, gradient[1].rain.events_per_day])


def test_a_batch_may_vary_the_numbers():
    flows = jax.vmap(lambda std: AccumulatingError(std_error=std)(level(), 0).flow)(jnp.array([0.01, 0.02]))
    assert np.asarray(flows[0]) == approx(AccumulatingError(std_error=0.01)(level(), 0).flow)
    assert np.asarray(flows[1] - 1000) == approx(2 * (flows[0] - 1000))


def test_gradients_are_finite_at_the_edge_of_the_ranges():
    gradient = score((AccumulatingError(1, 0), RandomWeather(RandomLoad(0, 0, 1), RandomRain(0))))[1]
    assert np.isfinite(jax.tree.leaves(gradient)).all() and gradient[1].load.flow_std != 0


def test_new_numbers_and_seeds_do_not_recompile(compilations):
    AccumulatingError()(level(), 0)
    compilations.clear()
    AccumulatingError(0.9, 0.1)(level(), 2**32 - 1)
    assert not compilations


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RandomLoad(correlation=1.2), "correlation must be from -1 to 1"),
        (lambda: RandomRain(events_per_day=np.nan), "events_per_day must be finite and at least 0"),
        (lambda: RandomWeather(RandomRain()), "takes load=RandomLoad"),
        (lambda: RandomLoad(flow_std=[0.1, 0.2])(level(), 0), "flow_std must be one number"),
        (lambda: RandomLoad()("dry", 0), "around an Influent"),
        (lambda: RandomLoad()(ww.Influent([0, 1], 1000, {"S_NH": 30}), 0), "2 rows are too few"),
        (lambda: RandomLoad()(level(), -1), "seed must be from 0"),
        (lambda: RandomLoad()(level(), 0.5), "one whole number"),
        (lambda: RandomLoad()(level(), jnp.arange(3)), "jax.vmap"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ww.InputError, match=message):
        call()
