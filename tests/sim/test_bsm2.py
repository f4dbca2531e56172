"""The whole plant BSM2 against the Task Group's results."""

import dataclasses
import json

import jax
import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.mpc.weights import named_weights
from jaxwwtp.plant.units.anaerobic.digester import LIQUID
from jaxwwtp.sim import Status

INDICES = ["EQI", "IQI", "OCI", "SP", "AE", "PE", "ME", "HE", "MET"]


@pytest.fixture(scope="module")
def results(shared):
    return {path.stem: json.loads(path.read_text()) for path in (shared / "bsm2/results").glob("*.json")}


@pytest.fixture(scope="module")
def whole():
    return ww.load_plant("bsm2")


@pytest.fixture(scope="module")
def rest(whole):
    return ww.steady_state(whole)


@pytest.fixture(scope="module")
def fortnight(shared, whole):
    return ww.read_influent(shared / "plants/bsm2_influent_609d.csv.gz", plant=whole, days=14.25)


@pytest.fixture(scope="module")
def at_rest(whole, rest, fortnight):
    """On the constant influent, in the form of the dynamic one so that the two share compiled code."""
    means = dict(zip(whole.kinetics.components, whole.design_inflow.concentrations, strict=True))
    means["T"] = whole.temperature
    influent = ww.Influent(
        fortnight.time, whole.design_inflow.flow, {n: means[n] for n in fortnight.components}
    )
    return lambda plant=whole, state=rest: ww.simulate(plant, influent, days=14, state=state, throw=False)


def assert_indices(scores, expected, tolerance):
    assert {name: float(getattr(scores, name)) for name in INDICES} == approx(
        {name: expected[name] for name in INDICES}, rel=tolerance
    )


def test_the_steady_state_is_the_official_one(results, whole, rest, at_rest):
    official = results["steady_open_loop"]
    tanks = [[tank[name] for tank in official["matlab_state"]["tanks"]] for name in whole.kinetics.components]
    np.testing.assert_allclose(rest.tanks, tanks, rtol=2e-5)
    digester = [official["matlab_state"]["digester"][name] for name in LIQUID]
    np.testing.assert_allclose(rest.units["digester"]["liquid"], digester, rtol=2e-5, atol=1e-12)
    assert_indices(ww.evaluate(at_rest()), official["matlab_indices"], 2e-5)


def test_the_second_week_meets_its_waypoint(results, whole, rest, fortnight):
    (expected,) = [each for each in results["waypoints"]["open_loop"]["indices"] if each["days"] == [7, 14]]
    assert_indices(ww.evaluate(ww.simulate(whole, fortnight, days=14, state=rest)), expected, 1e-3)


def test_cod_and_nitrogen_balance_over_the_plant(whole, rest, at_rest):
    run, kinetics = at_rest(), whole.kinetics
    places = ["influent", "effluent", "waste", "primary_underflow", "thickener_underflow"]
    streams = {place: jax.tree.map(lambda series: float(series[0]), run.stream(place)) for place in places}

    def load(variable, *places):
        return sum(streams[place]["Q"] * streams[place][variable] for place in places)

    tanks = dict(zip(kinetics.components, rest.tanks, strict=True))
    warmed = kinetics.with_values(kinetics.at_temperature(whole.temperature))
    nitrogen_gas = (
        warmed.rates(tanks)["anoxic_growth"] @ whole.volumes * warmed.stoichiometry()["anoxic_growth"]["N2"]
    )
    oxygen_used = -warmed.conversion(tanks)["S_O"] @ whole.volumes
    denitrified_in_digester = load("S_NO", *places[3:])
    assert load("TN", "effluent", "waste") + nitrogen_gas + denitrified_in_digester == approx(
        load("TN", "influent"), rel=1e-8
    )

    # In the tanks, oxygen takes COD or nitrifies, and nitrate takes COD as it turns to gas.
    nitrified = load("S_NO", "effluent", "waste") + nitrogen_gas + denitrified_in_digester
    oxidised = oxygen_used - 4.57 * nitrified + 2.86 * nitrogen_gas
    oxidised += load("S_O", *places[3:]) + 40 / 14 * denitrified_in_digester
    dissolved = rest.units["digester"]["liquid"][LIQUID.index("S_ch4")] * run["digester.Q"][0]
    in_gas = 1000 * (4 * run["digester.CH4"][0] + 8 * run["digester.H2"][0] + dissolved)
    dosed = whole.carbon_concentration * whole.handles["Qcarb1"].value
    assert load("COD", "effluent", "waste") + oxidised + in_gas == approx(
        load("COD", "influent") + dosed, rel=1e-7
    )


def test_a_digester_that_sours_is_reported_and_not_scored(whole, at_rest):
    run = at_rest(whole.with_parameters({"units.digester.k_m_ac": 0.1, "units.digester.volume": 1500}))
    assert run.status == Status.DIGESTER_SOUR and 0.5 < run.failed_at < 7
    assert float(run["digester.pH"][round(96 * float(run.failed_at))]) == approx(6.5, abs=0.02)
    assert np.isnan(ww.evaluate(run).OCI)
    with pytest.raises(ww.SimulationError, match="digester has soured at day"):
        run.check()
    with pytest.raises(ww.SimulationError, match="digester has soured"):
        ww.steady_state(whole.with_parameters({"units.digester.volume": 200}))


def test_a_ph_that_is_not_found_is_reported_and_not_scored(rest, at_rest):
    lye = rest.units["digester"]["liquid"].at[LIQUID.index("S_cat")].set(5.0)
    units = {**rest.units, "digester": {**rest.units["digester"], "liquid": lye}}
    run = at_rest(state=dataclasses.replace(rest, units=units))
    assert (run.status, run.failed_at) == (Status.DIGESTER_UNSOLVED, 0) and np.isnan(ww.evaluate(run).EQI)


def test_the_default_control_has_its_followers_and_its_timer(whole):
    pi = ww.default_pi(whole)
    for day, wasting in [(0, 300), (181.9, 300), (182, 450), (364, 300), (600, 450)]:
        observation = ww.control.Observation(
            np.float64(day), {"tank4.S_O": 1.5}, whole.open_loop, None, None, 1 / 1440
        )
        commands, _ = pi.step(pi.init(observation), observation)
        assert (
            commands["Qw"] == wasting and commands["KLa3"] == commands["KLa4"] == 2 * commands["KLa5"] > 120
        )


def test_a_loop_is_scored_over_the_plants_own_days(whole):
    class Year:
        def __init__(self):
            self.plant, self.ok, self.commands = whole, True, {"KLa4": np.zeros(609 * 96)}

        def __getitem__(self, signal):
            return 2.0 + (np.arange(609 * 96) < 300 * 96)

    assert float(ww.metrics.evaluate_loop(Year(), ww.default_pi(whole).loops[0]).IAE) == approx(300 - 245)


def test_a_plant_file_keeps_its_storm_and_the_worth_of_its_effluent(tmp_path, plant):
    costs = dataclasses.replace(plant.costs, quality_weight=2.0)
    for own in [
        dataclasses.replace(plant, costs=costs),
        dataclasses.replace(plant, equipment=plant.equipment._replace(storm_flow=2.5)),
    ]:
        ww.layout.save_plant(own, tmp_path / "plant.toml", overwrite=True)
        read = ww.load_plant(tmp_path / "plant.toml")
        assert read.equipment == own.equipment and read.costs.quality_weight == own.costs.quality_weight
        assert named_weights("balanced", read)["EQI"] == own.costs.quality_weight


def test_a_digester_refuses_sludge_that_it_has_no_interface_for(tmp_path, whole):
    ww.layout.save_plant(whole, tmp_path / "plant.toml")
    assert jax.tree.structure(ww.load_plant(tmp_path / "plant.toml")) == jax.tree.structure(whole)
    with pytest.raises(ww.InputError, match="components of ASM1"):
        whole.units["digester"].concentrations(
            whole.units["digester"].start(), np.ones(len(ww.plant.ASM3BioP.components)), ww.plant.ASM3BioP()
        )


@pytest.mark.slow
def test_the_609_days_under_the_default_control_meet_the_official_indices(shared, results):
    influent = str(shared / "plants/bsm2_influent_609d.csv.gz")
    summary = ww.run(ww.Scenario(plant="bsm2", influent=influent, controller="pi")).summary
    official = results["dynamic"]["closed_loop"]["matlab"]
    assert summary["window"] == [245, 609]
    assert {name: summary["indices"][name] for name in INDICES} == approx(
        {name: official[name] for name in INDICES}, rel=3e-3
    )


@pytest.mark.slow
def test_the_gradient_passes_through_the_digester(whole, rest, fortnight):
    @jax.jit
    @jax.value_and_grad
    def cost(factor):
        own = whole.with_parameters({"units.digester.k_m_ac": 8 * factor, "kinetics.b_H": 0.3 * factor})
        return ww.evaluate(ww.simulate(own, fortnight, days=1, state=rest)).OCI

    assert cost(1.0)[1] == approx((cost(1.0001)[0] - cost(0.9999)[0]) / 0.0002, rel=1e-4)


@pytest.mark.study
def test_the_twin_beats_the_default_control_over_the_benchmarks_year(shared):
    influent = str(shared / "plants/bsm2_influent_609d.csv.gz")
    summary = ww.run(ww.Scenario(plant="bsm2", influent=influent, controller="twin")).summary
    own, usual = summary["indices"], summary["baseline"]["indices"]
    assert own["EQI"] < 0.95 * usual["EQI"] and own["OCI"] < 0.9 * usual["OCI"]
    assert summary["over"] <= summary["baseline"]["over"]
