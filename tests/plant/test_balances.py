import jax
import jax.numpy as jnp
import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.plant import Inflow, PlantState
from jaxwwtp.plant.balances import derivative, drive
from jaxwwtp.plant.parts import solids_inventory, tank_contents
from jaxwwtp.plant.signals import stream


def random_case(plant, seed):
    """Any state, with every handle and split in use."""
    rng = np.random.default_rng(seed)
    scale = np.array([1500 if name.startswith("X") else 10 for name in plant.kinetics.components])
    state = PlantState(
        jnp.asarray(rng.uniform(0, 1, (13, 5)) * scale[:, None]),
        jnp.asarray(np.exp(rng.uniform(2, 9, 10))),
        jnp.asarray(rng.uniform(0, 10, (7, 10))),
    )
    handles = {name: jnp.asarray(rng.uniform(h.low, h.high)) for name, h in plant.handles.items()}
    return state, Inflow(jnp.asarray(rng.uniform(5e3, 6e4)), jnp.asarray(rng.uniform(0, 100, 13))), handles


@pytest.mark.parametrize("seed", range(5))
def test_what_enters_and_does_not_leave_or_react_stays(plant, seed):
    state, inflow, handles = random_case(plant, seed)
    change = jax.jit(derivative)(plant, state, drive(plant, inflow, handles))
    into, out, under = (
        stream(plant, state, inflow, handles, at) for at in ["influent", "effluent", "underflow"]
    )
    reacted = plant.kinetics.conversion(tank_contents(plant, state))

    def net_inflow(name):
        return into["Q"] * into[name] - out["Q"] * out[name] - handles["Qw"] * under[name]

    grown = plant.kinetics.composites(reacted)["TSS"] @ plant.volumes
    assert 1000 * solids_inventory(plant, change) == approx(net_inflow("TSS") + grown, rel=1e-9)
    dosed = 400_000 * sum(handles[f"Qcarb{tank}"] for tank in range(1, 6))
    for name, added in [("S_I", 0), ("S_NH", 0), ("S_S", dosed)]:
        in_settler = change.settler_solubles[plant.kinetics.solubles.index(name)].sum() * 600
        stored = tank_contents(plant, change)[name] @ plant.volumes + in_settler
        assert stored == approx(net_inflow(name) + added + reacted[name] @ plant.volumes, rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_settler_follows_the_published_layer_equations(plant, seed):
    state, inflow, handles = random_case(plant, seed)
    X, feed = np.asarray(state.settler_solids), float(stream(plant, state, inflow, handles, "tank5")["TSS"])
    up, down = (
        float(stream(plant, state, inflow, handles, at)["Q"]) / 1500 for at in ["effluent", "underflow"]
    )
    free = X - 0.00228 * feed
    J = np.clip(474 * (np.exp(-0.000576 * free) - np.exp(-0.00286 * free)), 0, 250) * X
    F = [0, *(J[m] if m < 4 and X[m + 1] <= 3000 else min(J[m], J[m + 1]) for m in range(9)), 0]
    flow = [*(up * np.diff(X[:5])), (up + down) * (feed - X[4]), *(-down * np.diff(X[4:]))]
    change = derivative(plant, state, drive(plant, inflow, handles))
    assert change.settler_solids == approx((flow - np.diff(F)) / 0.4, rel=1e-9)


def test_sterile_water_fills_with_oxygen_in_six_minutes(plant, steady, dry):
    still = plant.with_handles(Qa=0, Qr=0, Qw=0)
    nothing = ww.Influent(dry.time, 0, dict.fromkeys(dry.components, 0))
    result = ww.simulate(still, nothing, days=1, state=jax.tree.map(jnp.zeros_like, steady))
    # KLa3 is 240 /d.
    assert result["tank3.S_O"][:3] == approx(8 * (1 - np.exp(-np.array([0, 15, 30]) / 6)), rel=5e-3)


def test_step_feed_reaches_only_the_tanks_behind_it(plant, steady):
    water = jax.tree.map(jnp.zeros_like, steady)
    handles = plant.with_handles(Q0_share1=0, Q0_share3=1).open_loop
    change = derivative(plant, water, drive(plant, plant.design_inflow, handles))
    assert tank_contents(plant, change)["S_I"] == approx([0, 0, 18446 * 30 / 1333, 0, 0])


def test_misspelt_names_get_the_nearest_one(plant):
    with pytest.raises(ww.InputError, match="Did you mean 'KLa5'"):
        plant.with_handles(kla5=100)
    with pytest.raises(ww.InputError, match=r"Did you mean 'kinetics\.mu_A'"):
        plant.with_parameters({"kinetics.muA": 0.4})
    with pytest.raises(ww.InputError, match=r"Did you mean 'kinetics\.mu_A'"):
        plant.with_parameters({"mu_A": 0.4})
    with pytest.raises(ww.InputError, match="shape"):
        plant.with_parameters({"volumes": [1000, 1000]})
