import jax.numpy as jnp
from approximate import approx

from jaxwwtp.mpc.descent import descend
from jaxwwtp.mpc.space import PlanSpace


def box(plan):
    return jnp.clip(plan, 0, 1)


def test_it_finds_a_bounded_minimum():
    target = jnp.array([[-0.5, 0.3, 0.8, 2]])
    plan, cost = descend(lambda p: (((p - target) ** 2).sum(), True), box, jnp.full((1, 4), 0.5), 60)
    assert plan[0] == approx([0, 0.3, 0.8, 1], abs=0.01)
    assert cost == approx(1.25, abs=1e-3)


def test_it_follows_a_narrow_valley_within_the_shares_of_a_flow(plant):
    space, target = PlanSpace(plant, ["Q0_share"]), jnp.array([0.7, 0.5, 0, 0, -0.4])

    def cost(plan):
        return ((plan - target) ** 2).sum() + 100 * (jnp.diff(plan, axis=0) ** 2).sum(), True

    plan, _ = descend(cost, space.project, jnp.eye(5)[jnp.arange(6) % 5], 100)
    assert plan == approx(jnp.tile(jnp.array([0.6, 0.4, 0, 0, 0]), (6, 1)), abs=0.02)


def test_it_is_not_lured_by_an_unsound_prediction():
    def cost(plan):
        sound = plan.max() < 0.7
        return jnp.where(sound, -plan.sum(), -1e12), sound

    plan, value = descend(cost, box, jnp.full((1, 1), 0.5), 30)
    assert 0.65 < plan[0, 0] < 0.7
    assert value == -plan[0, 0]


def test_with_no_sound_iterate_the_cost_is_infinite():
    assert descend(lambda plan: (jnp.nan * plan.sum(), True), box, jnp.zeros((1, 1)), 5)[1] == jnp.inf
