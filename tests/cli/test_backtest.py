"""The backtest's mechanics, on a made-up history of a small plant. All runs share their compiled code."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from approximate import approx

import jaxwwtp as ww
from jaxwwtp.plant.kinetics.correction import correction_of
from jaxwwtp.study.backtests import blend
from jaxwwtp.study.backtests.chronicle import read_chronicle
from jaxwwtp.study.backtests.origins import Origins
from jaxwwtp.study.backtests.settings import load_backtest

PLANT = """
format = 1
influent = { flow = 18000, concentrations = { S_S = 70, X_I = 50, X_S = 200, S_NH = 32, S_ALK = 7 } }
tanks = [{ volume = 2000 }, { volume = 4000, air = { value = 180, high = 360 } }]
pumps = { Qa = { value = 36000 }, Qr = { value = 18000 }, Qw = { value = 300 } }
settler = { model = "ideal", area = 1500 }
"""
STUDY = """
plant = "plant.toml"
history = "history.csv"
horizons_hours = [1, 6]
learn_days = 4
fit_days = 4
fit_steps = 1
refit_days = 2
doubtful_air = [2]
step_minutes = 7.5
"""
FORECAST = ["forecast", "low", "high"]


def made_up(days=8):
    """The air follows the ammonium, as under feedback. Nitrate freezes for half a day."""
    dice, time = np.random.default_rng(0), pd.date_range("2025-01-06", periods=96 * days + 1, freq="15min")
    wave = np.sin(2 * np.pi * np.arange(len(time)) / 96)
    upset = np.convolve(dice.normal(0, 0.1, len(time)), np.hanning(20), "same")
    columns = {
        "influent.Q": 18000 + 4000 * wave,
        "KLa2": 180 + 30 * (wave + upset),
        "tank2.S_NH": 4 + 2 * (wave + upset),
        "tank2.S_NO": 9 - wave,
        "tank2.S_O": 2 - 0.2 * wave,
    }
    table = pd.DataFrame(columns, index=time.rename("time")) * dice.normal(1, 0.01, (len(time), len(columns)))
    table.loc["2025-01-10 06:00":"2025-01-10 18:00", "tank2.S_NO"] = 9.0
    return table


@pytest.fixture
def study(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    (tmp_path / "study.toml").write_text(STUDY)
    made_up().to_csv(tmp_path / "history.csv")
    return tmp_path / "study.toml"


def chronicle_of(study, table):
    table.to_csv(study.with_name("history.csv"))
    return read_chronicle(load_backtest(study, {}), ww.load_plant(study.with_name("plant.toml")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--history nowhere.csv", "nowhere.csv"),
        ("--history data:nowhere.csv", "--history"),
        ("--set learn_day=5", "Did you mean 'learn_days'"),
        ("--set learn_days=8", "leaves nothing to forecast"),
        ("--set future=known", "'given' or 'forecast'"),
        ("--set step_minutes=4", "must divide 15"),
        ("--set signals=['tank1.S_NH']", "Did you mean 'tank2.S_NH'"),
        ("--set doubtful_air=[1]", "needs readings of tank1.S_O"),
        ("--set history.scale.influent.Q=24", "the plant is built for"),
        ("--set history.scale.KLa2=24", "range ends at 360"),
        ("--set history.valid.tank2.S_NH=[0,0.5]", "usable readings"),
        ("--set history.columns.tank3.S_NH=4", "Unknown place 'tank3'"),
        ("--set format=2", "format"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(command, study, arguments, message):
    ended = command("backtest", study, "--out", "out", *arguments.split())
    assert ended.status == 2 and message in ended.err and not Path("out").exists()


def test_frozen_clipped_and_impossible_readings_are_neither_learned_from_nor_scored(study):
    table = made_up()
    table["tank2.S_NH"] = table["tank2.S_NH"].clip(upper=5.5)
    table.iloc[500, table.columns.get_loc("tank2.S_O")] = 90
    found = chronicle_of(study, table)
    for name, faulty in [("tank2.S_NO", 9), ("tank2.S_NH", 5.5), ("tank2.S_O", 90)]:
        column, rows = found.logbook.sensors.index(name), np.flatnonzero(table[name] == faulty)
        assert np.isnan(found.observed[rows, column]).all()
        # Nothing tells the first of a run from a sound reading, until more have come.
        assert np.isnan(found.logbook.readings[rows[len(rows) > 1 :], column]).all()
        assert np.isfinite(found.observed[:, column]).sum() >= len(table) - len(rows) - 3


def test_tilburgs_nitrate_is_found_frozen_although_it_flickers(shared):
    changes = {"history": shared / "plants/tilburg_online_15min_50d.csv"}
    studies = Path(__file__).parents[2] / "calibration"
    study = load_backtest(studies / "backtest-tilburg.toml", changes)
    found = read_chronicle(study, ww.load_plant(studies / "tilburg-plant.toml"))
    column, time = found.logbook.sensors.index("tank5.S_NO"), pd.Series(found.stamps)
    frozen = time.between("2021-06-08 11:57", "2021-06-09 07:57") | time.between(
        "2021-06-16 04:42", "2021-06-21 11:12"
    )
    assert (np.isnan(found.observed[:, column]) != frozen).sum() <= 4
    # Each of the two spells takes two hours to show.
    assert np.isfinite(found.logbook.readings[frozen, column]).sum() <= 2 * 9


def test_feedback_in_the_history_cannot_teach_the_blend_that_air_raises_ammonium(study):
    found, plant = chronicle_of(study, made_up()), ww.load_plant(study.with_name("plant.toml"))
    logbook, origins = found.logbook, Origins(found.logbook.clock[:-24:4], 96)
    coming = logbook.inputs[origins.rows[:, None] + np.arange(1, 25)]
    air, flow = (np.where(np.array(logbook.drivers) == name, 1.2, 1) for name in ("KLa2", "influent.Q"))
    case = found, origins, logbook.sensors.index("tank2.S_NH"), 6
    ((usual, aired, loaded),) = blend.statistical(
        *case, np.stack([coming, coming * air, coming * flow]), plant
    )
    assert (aired <= usual + 1e-9).all() and (loaded >= usual - 1e-9).all() and (loaded > usual).any()


@pytest.mark.slow
@pytest.mark.parametrize("future", ["given", "forecast"])
def test_changing_later_readings_changes_no_earlier_forecast(study, future):
    table, moment = made_up(), pd.Timestamp("2025-01-12 03:00")
    before = ww.backtest(study, future=future).forecasts
    changed = [name for name in table if future == "forecast" or name.startswith("tank")]
    # The sensors also stick at a new highest value, which in hindsight casts doubt on readings that came before.
    table.loc[table.index > moment, changed] = (1.5 * table[changed]).clip(
        upper=1.2 * table[changed].max(), axis=1
    )
    table.to_csv(study.with_name("history.csv"))
    after, is_earlier = ww.backtest(study, future=future).forecasts, before["origin"] <= moment
    assert np.isfinite(before[FORECAST]).all(axis=None) and before[FORECAST][is_earlier].equals(
        after[FORECAST][is_earlier]
    )
    is_next = (before["origin"] == moment + pd.Timedelta(hours=1)) & (before["model"] == "twin")
    assert (before["forecast"] != after["forecast"])[is_next].all()


@pytest.mark.slow
def test_an_interrupted_backtest_goes_on_to_the_same_folder_of_results(command, study):
    def interrupt(stage, share):
        if stage == "Forecasting" and share:
            raise KeyboardInterrupt

    whole = ww.backtest(study)
    with pytest.raises(KeyboardInterrupt):
        ww.backtest(study, checkpoints="out", progress=interrupt)
    ended = command("backtest", study, "--out", "out", "--json")
    assert ended.status == 0 and "Going on" in ended.err and "Fitting" not in ended.err
    summary, table = json.loads(ended.out), pd.read_csv("out/forecasts.csv", parse_dates=["origin"])
    assert summary["errors"] == whole.summary["errors"] and summary["future"] == "given"
    assert list(table) == ["origin", "signal", "horizon_hours", "model", *FORECAST, "observed"]
    assert correction_of(ww.load_plant("out/plant.toml").kinetics) and not Path("out/progress.npz").exists()
    assert load_backtest("out/study.toml", {}) == whole.study
    # Persistence and its score, straight from the file.
    rows = table.query("signal == 'tank2.S_NH' and horizon_hours == 6 and model == 'persistence'")
    now, later = (made_up()["tank2.S_NH"][rows["origin"] + pd.Timedelta(hours=h)].to_numpy() for h in (0, 6))
    assert rows[["forecast", "observed"]].to_numpy() == approx(np.c_[now, later], rel=1e-5)
    (scored,) = (
        row for row in summary["errors"] if tuple(row.values())[:3] == ("tank2.S_NH", 6, "persistence")
    )
    assert scored["low"] <= scored["rmse"] == approx(np.sqrt(np.mean((now - later) ** 2)))
    assert command("backtest", study, "--out", "out").status == 2
