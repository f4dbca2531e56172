import copy
import runpy
import tomllib
from pathlib import Path

import jax
import numpy as np
import pytest
import tomli_w
from approximate import approx

import jaxwwtp as ww
from jaxwwtp._core.toml_file import dotted, nested
from jaxwwtp.layout.building import build
from jaxwwtp.layout.description import Layout
from jaxwwtp.plant.balances import derivative, drive
from jaxwwtp.plant.checks import design_routing
from jaxwwtp.plant.parts import seeded_state, state_shapes
from jaxwwtp.plant.signals import stream
from jaxwwtp.report.drawing import flow_sheet
from jaxwwtp.study.execution.cache import fingerprint

ROOT = Path(__file__).parents[2]
LAKESIDE = ROOT / "tests/stored/plant-format-2.toml"
STUDY = runpy.run_path(str(ROOT / "benchmarks/flowsheets.py"))


@pytest.fixture
def load(tmp_path):
    """Lakeside with other keys; None removes one."""

    def changed(**changes):
        keys = dict(dotted(tomllib.loads(LAKESIDE.read_text())))
        for key, value in changes.items():
            key = key.replace("__", ".")
            keys = {name: own for name, own in keys.items() if not f"{name}.".startswith(f"{key}.")}
            keys |= {} if value is None else {key: value}
        (tmp_path / "plant.toml").write_text(tomli_w.dumps(nested(copy.deepcopy(keys))))
        return ww.load_plant(tmp_path / "plant.toml")

    return changed


def shaken(state, seed):
    generator = np.random.default_rng(seed)
    return jax.tree.map(lambda part: (part + 1) * generator.uniform(0.3, 2.2, part.shape), state)


def test_two_lines_change_as_bsm1_does(plant, steady):
    two, state = ww.load_plant("bsm1-two-lines"), shaken(steady, 0)
    doubled = jax.tree.map(lambda part: np.tile(part, 2), state)
    one, both = (
        jax.jit(lambda p, s: derivative(p, s, drive(p, p.design_inflow, p.open_loop)))(*each)
        for each in [(plant, state), (two, doubled)]
    )
    for own, single in zip(jax.tree.leaves(both), jax.tree.leaves(one), strict=True):
        np.testing.assert_allclose(own, np.tile(single, 2), rtol=1e-9, atol=1e-6)


@pytest.mark.slow
def test_two_lines_score_as_bsm1_and_go_on_with_one(plant, steady, official):
    two = ww.load_plant("bsm1-two-lines")
    start = jax.tree.map(lambda part: np.tile(part, 2), steady)
    scores = [ww.evaluate(ww.simulate(plant, official["dry"], state=steady))]
    scores.append(ww.evaluate(ww.simulate(two, official["dry"], state=start)))
    for name in ["EQI", "OCI"]:
        assert getattr(scores[1], name) == approx(getattr(scores[0], name), rel=1e-6)

    loops = ww.control.out_of_service(ww.default_pi(two), two, 2, start=0.5, days=1)
    run = ww.simulate(two, official["dry"], days=2, state=start, controller=loops)
    shut = (run.time > 0.55) & (run.time < 1.49)
    for name in ["KLa8", "KLa10", "Qa_2", "Qr_2", "Qw_2", "clarifier_2.Q"]:
        assert np.abs(run[name][shut]).max() < 1e-3 < run[name][-1]
    assert run["clarifier_1.Q"][shut] == approx(run["influent.Q"][shut] - 192.5)


@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in [0, 6])])
def test_a_random_flowsheet_conserves_water_and_cod_in_any_state(seed):
    plant = STUDY["random_plant"](seed)
    storm = ww.plant.Inflow(3.3 * plant.design_inflow.flow, plant.design_inflow.concentrations)
    left = STUDY["imbalances"](plant, shaken(seeded_state(plant), seed), storm)
    assert abs(left["water"]) < 1e-9 and abs(left["COD"]) < 1e-8


@pytest.mark.slow
def test_a_random_flowsheet_conserves_nitrogen_and_agrees_with_the_reference_solver():
    errors = STUDY["errors"](8)
    assert max(errors["water"], errors["COD"], errors["N"]) < 1e-7
    assert max(errors["EQI"], errors["OCI"]) < 5e-3


def test_the_primary_clarifier_removes_what_bsm2s_does():
    # BSM2's steady state.
    unit = ww.plant.units.UNITS["primary"](900.0)
    assert unit.signals({"mean_flow": 21086.38})["removal"] == approx(0.4771, abs=1e-4)


def test_a_share_that_goes_round_is_solved_for(load):
    plant = load(units__primary__to={"biology": 0.6, "primary": 0.4})
    assert design_routing(plant).flow(plant.flowsheet.node("primary")) == approx(
        (20000 + 1500) / (1 - 0.4 * 0.993)
    )


def test_bypassed_sewage_keeps_its_raw_bod(load):
    plant = load(
        units__inlet__excess="outfall",
        units__storm=None,
        units__outfall={"model": "mixer", "to": "effluent"},
        units__clarifier__to="outfall",
    )
    storm = ww.plant.Inflow(np.float64(60000), plant.design_inflow.concentrations)
    raw, settled, mixed = (
        stream(plant, seeded_state(plant), storm, plant.open_loop, at)
        for at in ["influent", "clarifier", "effluent"]
    )
    assert mixed["Q"] == approx(settled["Q"] + 15000)
    assert mixed["Q"] * mixed["BOD5"] == approx(settled["Q"] * settled["BOD5"] + 15000 * raw["BOD5"])


def test_tanks_are_numbered_along_the_water_whatever_the_files_order():
    keys = STUDY["random_keys"](0)
    backwards = {**keys, **{name: dict(reversed(keys[name].items())) for name in ["units", "pumps"]}}
    assert fingerprint(build(Layout.checked(backwards))) == fingerprint(build(Layout.checked(keys)))


@pytest.mark.parametrize("seed", [None, 2, 9])
def test_a_flowsheet_that_is_written_reads_back_the_same_and_is_drawn(seed, tmp_path):
    plant = ww.load_plant(LAKESIDE) if seed is None else STUDY["random_plant"](seed)
    ww.layout.save_plant(plant, tmp_path / "plant.toml")
    again = ww.load_plant(tmp_path / "plant.toml")
    assert jax.tree.structure(again) == jax.tree.structure(plant)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-12), again, plant)
    boxes = flow_sheet(plant).boxes
    assert len({(box.x, box.y) for box in boxes}) == 2 + sum(node.size for node in plant.flowsheet.nodes)


def test_each_line_gets_its_own_loops_and_planner_handles(load):
    plant = load()
    assert {loop.handle: loop.signal for loop in ww.default_pi(plant).loops} == {
        **{f"KLa{tank}": f"tank{tank}.S_O" for tank in (2, 3, 5, 6)},
        **{"Qa_1": "tank1.S_NO", "Qa_2": "tank4.S_NO"},
    }
    for make in [ww.control.abac, ww.control.tuned_loops]:
        assert {"tank3.S_NH", "tank6.S_NH"} <= set(make(plant).sensors)
    assert plant.handle_groups["Qa"] == ("Qa_1", "Qa_2")
    assert (plant.flowsheet.returns, plant.flowsheet.wastes) == (("Qr",), ("Qw",))


MIXER = {"model": "mixer"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units__primary__to": "biolgy"}, "Did you mean 'biology'"),
        ({"units__primary__to": "biology.4"}, "has the tanks 1 to 3"),
        ({"units__primary__underflow": None}, "units.primary.underflow is missing"),
        ({"units__primary__volume": None}, "units.primary.volume is missing"),
        ({"units__primary__volume": 0}, "impossible value in units.primary.volume"),
        ({"units__primary__volum": 5}, "Did you mean 'volume'"),
        ({"units__primary__model": "primery"}, "Did you mean 'primary'"),
        ({"units__primary__to": {"biology": 0.5, "effluent": 0.2}}, "add up to 0.7"),
        ({"units__storm__Q": None}, "units.storm.Q is missing"),
        ({"units__spare": {**MIXER, "to": "effluent"}}, "No water reaches spare"),
        ({"units__tank3": {**MIXER, "to": "effluent"}}, "cannot be named 'tank3'"),
        ({"units__clarifier__lines": 3}, "from 2 lines to 3"),
        ({"units__clarifier__r_h": 0.001}, r"under \[settler\]"),
        ({"units__clarifier__area": None}, "units.clarifier.area is missing"),
        ({"pumps__Qr": None, "pumps__Qw": None}, "Nothing draws the underflow of clarifier"),
        ({"pumps__Qa__from": 3}, "must name a unit"),
        ({"pumps__Qw__value": 3e4, "pumps__Qw__high": 3e4}, "cannot balance: Qr and Qw would take 50000"),
        (
            {"pumps__Qb": {"from": "biology.1", "to": "clarifier", "value": 5e4}},
            "draw 50000 m³/d from tank 1",
        ),
        (
            {"pumps__Qb": {"from": "primary", "to": "effluent", "value": 5e4}},
            "Qb would take 50000 m³/d from primary",
        ),
        ({"pumps__Qb": {"from": "influent", "to": "effluent", "value": 5e4}}, "Qb would take 50000"),
        ({"pumps__Qr__to": "clarifier"}, "loop through clarifier cannot be resolved"),
        (
            {"units__primary__to": "box", "units__box": {**MIXER, "to": {"biology": 0.5, "box": 0.5}}},
            "loop through box cannot be resolved",
        ),
        (
            {"units__biology__to": "biology", "pumps__Qb": {"from": "biology", "to": "clarifier"}},
            "comes round again",
        ),
        ({"tanks": [{"volume": 5}]}, "either"),
        ({"sensors": {"storm": {"depth": {"high": 4, "class": "A"}}}}, "Unknown storm variable 'depth'"),
    ],
)
def test_a_flowsheet_that_cannot_be_is_refused_with_the_reason(load, changes, message):
    with pytest.raises(ww.InputError, match=message):
        load(**changes)


OWN_UNIT = """
from jaxwwtp.plant import Unit, parameter

class Pond(Unit):
    volume: float = parameter()

    def start(self, feed):
        return {"contents": feed}

    def concentrations(self, state):
        return {"out": state["contents"]}

    def change(self, state, flow, feed):
        return {"contents": flow / self.volume * (feed - state["contents"])}

    def held(self, state):
        return self.volume * state["contents"]
"""
POND = {
    "units__pond": {"model": "own.py:Pond", "volume": 50, "to": "effluent"},
    "units__clarifier__to": "pond",
}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return self.volume *", "return 2 * self.volume *", "does not conserve COD"),
        ("state, flow, feed", "state, flow, feed, rain", "cannot be given rain"),
        ('{"out": state', '{"outlet": state', "concentrations must give"),
        ("(Unit)", "", "must be a subclass"),
    ],
)
def test_an_own_unit_is_checked(load, tmp_path, old, new, message):
    (tmp_path / "own.py").write_text(OWN_UNIT.replace(old, new))
    with pytest.raises(ww.InputError, match=message):
        load(**POND)


def test_an_own_units_stiffness_is_derived(load, tmp_path):
    (tmp_path / "own.py").write_text(OWN_UNIT)
    plant = load(**POND)
    state, inflow = seeded_state(plant), plant.design_inflow
    rates = ww.plant.balances.loss_rates(plant, state, drive(plant, inflow, plant.open_loop))
    through = stream(plant, state, inflow, plant.open_loop, "pond")["Q"]
    assert rates.units["pond"]["contents"] == approx(np.full(13, through / 50))
    assert ww.Scenario(plant=str(tmp_path / "plant.toml")).code == [f"{tmp_path / 'own.py'}:Pond"]


def test_only_a_line_that_exists_can_be_out_of_service(plant):
    two = ww.load_plant("bsm1-two-lines")
    with pytest.raises(ww.InputError, match="single line"):
        ww.control.out_of_service(ww.default_pi(plant), plant, 1)
    with pytest.raises(ww.InputError, match="lines 1 to 2"):
        ww.control.out_of_service(ww.default_pi(two), two, 3)


def test_a_flowsheets_own_signals_are_read_in_their_units(tmp_path):
    rows = "".join(f"{n / 96},{1000 + n},{40 + n},{0.2 + n / 100}\n" for n in range(8))
    (tmp_path / "scada.csv").write_text("time,Qa_2 [m3/h],LT7 [%],primary.TSS [g/L]\n" + rows)
    plant = ww.load_plant(LAKESIDE)
    read = ww.files.read_measurements(tmp_path / "scada.csv", plant=plant)
    assert (read["Qa_2"][0], read["primary.TSS"][0]) == approx((24000, 200))
    mapped = ww.files.read_measurements(tmp_path / "scada.csv", plant=plant, columns={"storm.level": "LT7"})
    assert mapped["storm.level"][0] == approx(0.4)


@pytest.mark.study
def test_a_calibration_recovers_a_units_parameter():
    plant, dry = ww.load_plant(LAKESIDE), ww.synthetic_influent("dry", plant=ww.load_plant(LAKESIDE))
    true = ww.simulate(
        plant.with_parameters({"units.primary.f_corr": 0.5, "kinetics.mu_A": 0.42}), dry, days=2
    )
    noise = np.random.default_rng(0).normal(1, 0.02, (2, len(true.time)))
    readings = {
        name: true[name] * own for name, own in zip(["primary.TSS", "tank5.S_NH"], noise, strict=True)
    }
    fit = ww.calibrate(plant, dry, {"time": true.time, **readings}, ["f_corr", "mu_A"], initial="steady")
    assert fit.plant.units["primary"].f_corr == approx(0.5, rel=0.02)
    assert fit.plant.kinetics.mu_A == approx(0.42, rel=0.02)


@pytest.mark.study
def test_the_mpc_keeps_two_lines_within_the_limits_and_copes_with_one(official_data):
    keys = {"plant": "bsm1-two-lines", "influent": "bsm1-dry"}
    assert ww.run(ww.Scenario(**keys)).summary["over"] == 0
    summary = ww.run(ww.Scenario(**keys, outage={"line": 2, "start": 8, "days": 3})).summary
    assert not summary["planning"]["failed_plans"]
    assert summary["over"] < summary["baseline"]["over"] / 2
    assert summary["indices"]["EQI"] < 0.8 * summary["baseline"]["indices"]["EQI"]


@pytest.mark.slow
def test_eight_lines_are_not_cut_into_a_number_for_each_handle():
    equal_lines = runpy.run_path(str(ROOT / "benchmarks/flowsheet_speed.py"))["equal_lines"]

    def slices(plant):
        dry = ww.synthetic_influent("dry", plant=plant)
        run = jax.jit(lambda own, pi, state: ww.simulate(own, dry, days=1, state=state, controller=pi).ok)
        return run.lower(plant, ww.default_pi(plant), state_shapes(plant)).as_text().count("stablehlo.slice")

    assert slices(equal_lines(8)) < 2 * slices(equal_lines(1))
