"""All quick tests share one structure, so that it is compiled once."""

import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww

LOOSE = {f"limits.{name}": 1000 for name in ["S_NH", "TN", "COD", "TSS", "BOD5"]}


def minutes_over(summary):
    return sum(over["minutes"] for over in summary["violations"].values())


@pytest.mark.slow
def test_it_removes_pis_violations_and_mostly_leaves_it_alone(official_data):
    run = ww.run(ww.Scenario(controller="pi", influent="bsm1-dry", shield=True, days=4, window=(1, 4)))
    summary, shield = run.summary, run.summary["shield"]
    assert minutes_over(summary) <= 0.1 * minutes_over(summary["baseline"])
    assert shield["interventions"] >= 3 and 0 < shield["intervention_minutes"] < 0.7 * 3 * 1440
    assert shield["unavoidable_minutes"] == shield["failed_minutes"] == 0
    assert summary["information"] == {"state": "true", "forecast": "perfect"}


@pytest.mark.slow
def test_it_changes_nothing_that_is_safe(protocol, plant, dry, start):
    loose, pi = plant.with_parameters(LOOSE), ww.default_pi(plant)
    guarded, free = (protocol(loose).run("", each, dry, start, 1) for each in [ww.shield(pi, loose), pi])
    assert not guarded.log["shield.change"].any()
    assert guarded["effluent.S_NH"] == approx(free["effluent.S_NH"], rel=1e-9)


@pytest.mark.slow
def test_a_tighter_limit_takes_a_larger_change_and_an_impossible_one_is_reported(protocol, plant, dry, start):
    def log(**limits):
        model = plant.with_parameters(
            {**LOOSE, **{f"limits.{name}": value for name, value in limits.items()}}
        )
        result = protocol(model).run("", ww.shield(ww.default_pi(plant), model), dry, start, 1)
        return result.log["shield.change"].mean(), result.log["shield.unavoidable"].mean()

    assert 0 < log(S_NH=5)[0] < log(S_NH=4)[0]
    assert log(COD=20)[1] == 1


@pytest.mark.study
def test_it_guards_a_rule_that_has_no_gradient_and_tells_it_nothing(protocol, plant, dry, start):
    class OnOff(ww.Controller):
        @property
        def sensors(self):
            return {"tank5.S_NH": ww.Sensor()}

        def step(self, memory, observation):
            assert observation.state is None and observation.forecast is None
            air = 60.0 + 120.0 * (observation.measurements["tank5.S_NH"] > 6)
            return {"KLa3": air, "KLa4": air, "Qw": 400.0}, memory

    free, guarded = (protocol(plant).run("", c, dry, start, 2) for c in [OnOff(), ww.shield(OnOff(), plant)])
    assert np.max(guarded["effluent.S_NH"][48:]) < 4 < np.median(free["effluent.S_NH"][48:])


@pytest.mark.parametrize("handles", [["Q0_share"], ["tank5.S_O"]])
def test_it_refuses_what_it_cannot_overrule(plant, handles):
    with pytest.raises(ww.InputError, match="air, pumps and dosing"):
        ww.shield(ww.default_pi(plant), plant, handles=handles)
