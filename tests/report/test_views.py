"""Results as data frames, as plots, and in a notebook."""

import dataclasses
import re

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from approximate import approx

import jaxwwtp as ww


@pytest.fixture(scope="module")
def result(plant, dry, steady):
    return ww.simulate(plant, dry, state=steady, controller=ww.default_pi(plant))


@pytest.fixture(scope="module")
def pair(result):
    """As `vmap` would give it: the run, and one with twice its inflow's flow."""
    doubled = dataclasses.replace(
        result, inflows=dataclasses.replace(result.inflows, flow=2 * result.inflows.flow)
    )
    return jax.tree.map(lambda *leaves: jax.numpy.stack(leaves), result, doubled)


@pytest.fixture(autouse=True)
def _no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def cells(thing):
    return re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", thing._repr_html_())


def test_the_frame_gives_the_indices_by_the_benchmarks_formulas(result, dry):
    frame, scores = result.to_frame(), ww.evaluate(result).to_frame()
    assert frame.index.name == "time" and frame.index.to_numpy() == approx(np.arange(14 * 96) / 96)
    assert frame["influent.Q"].to_numpy() == approx(dry.to_frame()["Q"].to_numpy())
    week = frame.loc[7:]
    weights = {"TSS": 2, "COD": 1, "TKN": 30, "S_NO": 10, "BOD5": 2}
    pollution = sum(weight * week[f"effluent.{name}"] for name, weight in weights.items())
    aeration = 8 / 1800 * week.filter(like="KLa") @ [1000, 1000, 1333, 1333, 1333]
    expected = [
        (pollution * week["effluent.Q"]).mean() / 1000,
        aeration.mean(),
        100 * (week["effluent.TN"] > 18).mean(),
    ]
    assert scores.loc[0, ["EQI", "AE", "TN_percent_over"]].tolist() == approx(expected)


def test_chosen_signals_keep_their_order_and_a_wrong_one_is_named(result):
    assert list(result.to_frame(["tank5.S_O", "KLa5"])) == ["tank5.S_O", "KLa5"]
    assert list(result.to_frame("tank5.S_O")) == ["tank5.S_O"]
    with pytest.raises(ww.InputError, match="S_NH"):
        result.plot("tank5.SNH")
    assert not plt.get_fignums()
    with pytest.raises(ww.InputError, match="under jit"):
        jax.jit(lambda own: own.to_frame())(result)


def test_members_are_a_level_of_the_index(pair):
    flow = pair.to_frame(["influent.Q"])["influent.Q"]
    assert flow.index.names == ["member", "time"] and flow[1].to_numpy() == approx(2 * flow[0].to_numpy())
    assert len(pair.plot("influent.Q")[0].lines) == 2


def test_a_failed_run_has_no_numbers_after_its_failure(result):
    failed = dataclasses.replace(
        result, ok=np.False_, status=np.int32(ww.sim.Status.SOLVER_FAILED), failed_at=np.float64(2)
    )
    assert failed.to_frame(["tank5.S_O"])["tank5.S_O"].last_valid_index() == 2
    assert "SOLVER_FAILED" in failed._repr_html_() and not cells(failed)


def test_a_second_run_joins_the_plot_of_the_first(result):
    axes = result.plot(label="One")
    assert result.plot(axes=axes, label="Two")[0] is axes[0]
    assert [panel.get_ylabel().split() for panel in axes[[0, 1, -2]]] == [
        ["influent.Q", "m³/d"],
        ["effluent.S_NH", "g/m³"],
        ["KLa5", "1/d"],
    ]
    first, limit, second = axes[1].lines
    assert second.get_ydata() == approx(result["effluent.S_NH"]) and limit.get_ydata()[0] == 4
    assert first.get_color() != second.get_color()
    assert [text.get_text() for text in axes[0].get_legend().texts] == ["One", "Two"]
    with pytest.raises(ww.InputError, match="6 axes for 1 signals"):
        result.plot("Qa", axes=axes)


def test_a_plant_and_scores_show_themselves_and_a_name_stays_text(plant, result):
    named = dataclasses.replace(plant, equipment=plant.equipment._replace(tank_names=("<b>x",) * 5))
    assert "<svg" in named._repr_html_() and "&lt;b&gt;x" in named._repr_html_() and "55338" in cells(named)
    assert cells(result) == cells(ww.evaluate(result)) and f"{ww.evaluate(result).EQI:.0f}" in cells(result)
    assert jax.tree.map(lambda leaf: np.stack([leaf, leaf]), plant)._repr_html_() is None


def test_a_batch_lists_what_was_varied_beside_its_scores(plant, result):
    scores = jax.tree.map(lambda leaf: np.stack([leaf, np.nan * leaf]), ww.evaluate(result))
    batch = ww.batch.Batch(
        scores, np.array([0, ww.sim.Status.SOLVER_FAILED]), None, None, None, {"plant.volumes": np.eye(2)}
    )
    frame = batch.to_frame()
    assert frame["status"].tolist() == ["OK", "SOLVER_FAILED"] and frame["plant.volumes"][1] == [0, 1]
    assert np.isnan(frame["EQI"][1]) and "SOLVER_FAILED" in cells(batch)


def test_a_run_stands_beside_its_baseline():
    run = ww.run(ww.Scenario(controller="open-loop", days=1))
    assert run.to_frame().loc["open-loop", "AE"] == approx(3341.39, rel=1e-5)
    assert run.to_frame().loc["baseline", "EQI"] == run.summary["baseline"]["indices"]["EQI"]
    assert {"Open loop", "Default PI", "3341"} <= set(cells(run))
