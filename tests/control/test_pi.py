import jax.numpy as jnp
import pytest

import jaxwwtp as ww
from jaxwwtp.control import PI, Observation


def observe(plant, oxygen):
    measurements = {"tank5.S_O": jnp.asarray(oxygen), "tank2.S_NO": jnp.array(1.0)}
    return Observation(jnp.array(0.0), measurements, plant.open_loop, None, None, 1 / 1440)


def test_a_saturated_loop_lets_go_as_soon_as_the_error_turns(plant):
    pi = ww.default_pi(plant)
    memory = pi.init(observe(plant, 2.0))
    for _ in range(120):
        commands, memory = pi.step(memory, observe(plant, 0.0))
    assert commands["KLa5"] == 360
    assert pi.step(memory, observe(plant, 2.1))[0]["KLa5"] < 360


def test_taking_over_at_the_setpoint_moves_nothing(plant):
    pi, observation = ww.default_pi(plant), observe(plant, 2.0)
    assert pi.step(pi.init(observation), observation)[0] == {"KLa5": 84, "Qa": 55338}


def test_two_loops_cannot_share_a_handle(plant):
    with pytest.raises(ww.InputError, match="share a handle"):
        PI(ww.default_pi(plant).loops * 2)


def test_a_controller_sees_no_more_than_it_declares(plant, steady, dry):
    seen = []

    class Curious(ww.Controller):
        def step(self, memory, observation):
            seen.append((observation.state, observation.forecast, observation.measurements))
            return {"KLa7": 1.0}, memory

    with pytest.raises(ww.InputError, match="Unknown handle 'KLa7'"):
        ww.simulate(plant, dry, days=1, state=steady, controller=Curious())
    assert seen == [(None, None, {})]
