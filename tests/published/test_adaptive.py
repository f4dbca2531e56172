import jax.numpy as jnp
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.control import Observation, abac, adaptive_loops
from jaxwwtp.control.adaptive import leak
from jaxwwtp.published import hierarchical
from jaxwwtp.published.hierarchical_training import against_persistence


def seeing(plant, controller, step_days=1e-9, **readings):
    measured = {name: jnp.asarray(readings.get(name.replace(".", "_"), 1.0)) for name in controller.sensors}
    return Observation(jnp.zeros(()), measured, plant.open_loop, None, None, step_days)


def test_the_adaptive_law_is_the_papers(plant):
    loops = adaptive_loops(plant)
    gains, oxygen = {"KLa5": jnp.array([3.0, -1.0]), "Qa": jnp.ones(2)}, loops.design.loops[0]
    commands, after = loops.step(gains, seeing(plant, loops, tank5_S_O=1.5))
    assert commands["KLa5"] == approx(25 * (3 * 2 + 1 * 1.5 + 0.5))
    gamma, nu = 1 / (2 * 4 * 0.002), leak(oxygen)
    wanted = [-gamma * (2 * -0.5 + nu * 0.5 * 3), gamma * (1.5 * -0.5 - nu * 0.5 * -1)]
    assert (after["KLa5"] - gains["KLa5"]) / 1e-9 == approx(jnp.array(wanted), rel=1e-5)


def test_a_set_point_is_the_papers_compromise(plant):
    controller = hierarchical(plant, method=1)
    observation = seeing(plant, controller, tank5_S_NH=3.0)
    before = controller.init(observation)
    after, gain = controller.plan(before, observation), controller.gains[0]
    ahead = after.predicted[0] + (after.predicted[0] - 3)
    assert gain > 0 and after.setpoints == approx(
        jnp.array([(controller.bases[0] + gain * ahead) / (1 + gain), 1])
    )


def test_the_cascade_raises_oxygen_with_ammonium_within_its_range(plant):
    cascade = abac(plant, lowest_oxygen=0.5, highest_oxygen=2)
    observations = [seeing(plant, cascade, tank5_S_NH=ammonium) for ammonium in [0.0, 1.0, 20.0]]
    assert [cascade.log(cascade.init(seen), seen)["setpoint.S_O"] for seen in observations] == approx(
        [0.75, 1.25, 2]
    )
    assert set(cascade.step(cascade.init(observations[0]), observations[0])[0]) == {
        "KLa3",
        "KLa4",
        "KLa5",
        "Qa",
    }


@pytest.mark.slow
def test_gains_stay_bounded_for_100_noisy_days_and_the_predictors_beat_persistence(plant, official):
    controller = hierarchical(plant)
    run = ww.simulate(plant, official["storm"], days=100, controller=controller)
    for loop in controller.loops.design.loops:
        for theta in (jnp.abs(run.log[f"theta{n}.{loop.handle}"]) for n in [1, 2]):
            assert (
                theta.max() < loop.sensor.high / leak(loop) and theta[-2688:].max() < 1.2 * theta[:2688].max()
            )
    assert max(against_persistence(controller, run).values()) < 1
