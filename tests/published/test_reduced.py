import jax.numpy as jnp
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.published import hierarchical, linear_mpc, reduced_mpc
from jaxwwtp.published.reduced_model import Conditions


def test_the_reduced_model_is_asm1s_growth_in_two_zones(plant):
    zones = jnp.array([[8.0, 2.0], [1.0, 10.0], [3.0, 1.0], [0.01, 2.0]])
    conditions = Conditions(jnp.array([[2500.0] * 2, [150.0] * 2]), 18446.0, jnp.array([31.56, 0, 69.5, 0]))
    change = (reduced_mpc(plant).model.step(zones, conditions, 55338.0, 100.0, 1e-11) - zones) / 1e-11
    growth, through = 4 * 2500 * 1 / 11, (18446 + 55338) / 3999
    aerobic, anoxic, nitrified = (
        growth * 2 / 2.2,
        growth * 0.8 * 0.2 / 2.2 * 10 / 10.5,
        0.5 * 150 * 2 / 3 * 2 / 2.4,
    )
    assert change[:, 1] == approx(
        [
            through * 6 - 0.08 * (aerobic + anoxic) - (0.08 + 1 / 0.24) * nitrified,
            through * -9 - 0.33 / (2.86 * 0.67) * anoxic + nitrified / 0.24,
            through * 2 - (aerobic + anoxic) / 0.67,
            through * -1.99 - 0.33 / 0.67 * aerobic - (4.57 - 0.24) / 0.24 * nitrified + 100 * 6,
        ],
        rel=1e-4,
    )


@pytest.mark.parametrize("make", [reduced_mpc, linear_mpc, hierarchical])
def test_a_plant_of_another_kind_is_refused(make):
    with pytest.raises(ww.InputError, match=r"needs a plant|trained for BSM1"):
        make(ww.load_plant("ditch-biop"))


@pytest.mark.slow
def test_tracking_holds_the_set_points_and_each_economy_has_its_way(plant, dry):
    start = ww.sim.equilibrium(plant, ww.default_pi(plant))
    tracking, thrifty, clean = (
        ww.simulate(plant, dry, days=3, state=start, controller=reduced_mpc(plant, kind, variant=variant))
        for kind, variant in [("nmpc", "OCI"), ("empc", "OCI"), ("empc", "NH")]
    )
    assert tracking["tank5.S_O"].mean() == approx(2, abs=0.1) and tracking["tank2.S_NO"].mean() == approx(
        1, abs=0.2
    )
    assert ww.evaluate(thrifty).AE < 0.95 * ww.evaluate(tracking).AE
    assert clean["effluent.S_NH"].mean() < thrifty["effluent.S_NH"].mean()
    assert thrifty.log["fallbacks"][-1] > 0 == tracking.log["fallbacks"][-1]
