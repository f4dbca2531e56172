import jax.numpy as jnp
import pytest

import jaxwwtp as ww


def test_it_interpolates_holds_the_last_row_and_repeats():
    influent = ww.Influent([0, 1, 2], [10, 30, 50], {"S_NH": [1, 2, 4]})
    flow, concentrations = influent.at(jnp.array([0, 0.5, 2.5, 3, 4.5]))
    assert flow.tolist() == pytest.approx([10, 20, 50, 10, 40])
    assert concentrations[:, 0].tolist() == pytest.approx([1, 1.5, 4, 1, 3])


def test_components_are_matched_by_name():
    influent = ww.Influent([0, 1], 10, {"b": 2, "a": 1})
    assert influent.at(jnp.array(0.5), ["a", "b"])[1].tolist() == [1, 2]
    with pytest.raises(ww.InputError, match="differ in these components: b, c"):
        influent.at(jnp.array(0.5), ["a", "c"])


@pytest.mark.parametrize(
    ("time", "flow", "cause"),
    [
        ([1, 2], 1, "start at 0"),
        ([0, 2, 1], 1, "must rise"),
        ([0], 1, "at least 2"),
        ([0, 1], [1, 2, 3], "shape"),
    ],
)
def test_bad_series_are_refused(time, flow, cause):
    with pytest.raises(ww.InputError, match=cause):
        ww.Influent(time, flow, {"S_NH": 30})
