import jax.numpy as jnp
import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.control.faults import WithFaults
from jaxwwtp.study.setup import prepare


def setup(**truth):
    return prepare(ww.Scenario(controller="pi", days=2, truth=truth))


def test_the_truth_changes_the_plant_and_not_the_model():
    prepared = setup(kinetics={"mu_A": 0.42}, drift={"kinetics.mu_A": 0.3, "start": 1})
    assert prepared.model.kinetics.mu_A == 0.5 and prepared.model.drift is None
    assert [prepared.plant.at(day).kinetics.mu_A for day in [0, 1, 1.5, 9]] == approx([0.42, 0.42, 0.36, 0.3])


def test_a_drift_spares_the_warm_up_and_then_moves_the_run():
    steady = ww.run(ww.Scenario(controller="pi", days=2)).result["tank5.S_NH"]
    drift = {"kinetics.mu_A": 0.35, "start": 1}
    drifting = ww.run(ww.Scenario(controller="pi", days=2, truth={"drift": drift})).result["tank5.S_NH"]
    assert drifting[:97] == approx(steady[:97], rel=1e-9)
    assert drifting[-1] > steady[-1] + 1


class Recorder(ww.Controller):
    @property
    def sensors(self):
        return {"influent.Q": ww.Sensor(), "tank5.S_O": ww.Sensor()}

    def step(self, memory, observation):
        return {}, memory

    def log(self, memory, observation):
        return observation.measurements


def test_each_kind_of_fault_corrupts_its_sensor_for_its_time(plant, dry, steady):
    def read(kind):
        faulty = WithFaults(Recorder()).failing("influent.Q", kind, start=0.1249, days=0.25, value=960)
        result = ww.simulate(plant, dry, days=0.5, state=steady, controller=faulty)
        seen, true = result.log["influent.Q"], result.measurements["influent.Q"]
        assert (result.log["tank5.S_O"] == result.measurements["tank5.S_O"]).all()
        assert (seen[:12] == true[:12]).all() and (seen[36:] == true[36:]).all()
        return seen[12:36], true[12:36]

    assert jnp.isnan(read("missing")[0]).all()
    assert (read("constant")[0] == 960).all()
    assert np.subtract(*read("offset")) == approx(960)
    assert np.subtract(*read("drift")) == approx(10 * np.arange(24), abs=0.1)
    stuck, true = read("stuck")
    assert np.ptp(stuck) == 0 and stuck[0] == approx(true[0], rel=0.01)


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ({"kinetics": {"muA": 1}}, "Did you mean 'kinetics.mu_A'"),
        ({"kinetics": {"mu_A": "low"}}, "truth.kinetics.mu_A must be a number"),
        ({"drift": {"start": 1}}, "needs a number to reach"),
        ({"drift": {"limits.TN": 10}}, "enters the scores"),
        ({"faults": [{"sensor": "tank5.S_NH"}]}, "Unknown sensor"),
        ({"faults": [{"sensor": "tank5.S_O", "kind": "broken"}]}, "'missing', 'stuck'"),
    ],
)
def test_a_bad_truth_is_refused(truth, cause):
    with pytest.raises(ww.InputError, match=cause):
        ww.run(ww.Scenario(controller="pi", days=2, truth=truth))
