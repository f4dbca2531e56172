import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxwwtp.sim.lanes import in_lanes

SHARED = np.arange(12.0).reshape(3, 4)


def shapes(x, a):
    rows = jnp.stack([x[0], SHARED[1], a * x[2]], axis=-1)
    return (
        jnp.concatenate([rows[:, :1], SHARED.T], axis=1),
        jnp.pad(x[1], (1, 2)),
        x[None, :, 1],
        jnp.where(a > 0, x, 1),
    )


def algebra(x, a):
    return jnp.sort(x @ SHARED.T, axis=0), x[:, jnp.argmax(x[0])], jax.nn.softplus(x).mean(1), SHARED.sum()


def loops(x, a):
    def step(carry, row):
        clock, late, later = carry
        # `later` starts out the same for all members, and differs only from the second round.
        return (clock + 1, late * a + row.sum(), later + late), (clock, later)

    stepped = jax.lax.scan(jax.checkpoint(step), (0.0, 0.0, 1.0), x, reverse=True)
    return (
        stepped,
        jax.lax.while_loop(lambda y: y < 9, lambda y: 2 * y, abs(a)),
        jax.lax.cond(a > 0, jnp.sin, jnp.cos, x),
    )


def noise(x, a):
    return jax.random.normal(jax.random.fold_in(jax.random.key(1), jnp.uint32(abs(100 * a))), (3,)) + x[:, 0]


@pytest.mark.parametrize("members", [3, 4, 8])
@pytest.mark.parametrize("function", [shapes, algebra, loops, noise])
def test_it_gives_what_vmap_gives(function, members):
    rng = np.random.default_rng(members)
    batched = [jnp.asarray(rng.normal(size=(members, 3, 4))), jnp.asarray(rng.normal(size=members))]
    found, expected = jax.jit(lambda b: (in_lanes(lambda args: function(*args), b), jax.vmap(function)(*b)))(
        batched
    )
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-12, strict=True)


def test_a_loop_carries_the_members_last_and_its_clock_once():
    def function(arguments):
        return jax.lax.scan(
            lambda carry, _: ((carry[0] + 1, 2 * carry[1]), None), (0, arguments[0]), length=5
        )[0]

    program = jax.make_jaxpr(lambda batched: in_lanes(function, [batched]))(jnp.ones((8, 3)))
    (loop,) = (equation for equation in program.eqns if equation.primitive.name == "scan")
    assert [result.aval.shape for result in loop.outvars] == [(), (3, 8)]
