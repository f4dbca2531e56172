import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

QUICK = ["run", "--controller", "pi", "--days", 1]
FILES = {"summary.json", "scenario.toml", "trajectory.csv", "actions.csv", "report.html"}


def write_influent(path, influent, days=14, **columns):
    table = pd.DataFrame(
        {"time": influent.time, **{name: influent[name] for name in [*influent.components, "Q"]}}
    )
    table.assign(**columns)[: 96 * days].to_csv(path, index=False)
    return path


def test_the_folder_holds_what_is_printed_and_its_scenario_runs_again(command):
    done = command(*QUICK, "--seed", 5, "--set", "controller.oxygen_setpoint=1", "--out", "a", "--json")
    summary = json.loads(done.out)
    assert done.status == 0
    assert {path.name for path in Path("a").iterdir()} == FILES
    assert summary == json.loads(Path("a/summary.json").read_text())
    assert (summary["format"], summary["status"], summary["seed"]) == (1, "ok", 5)
    assert summary["influent"]["kind"] == "synthetic"
    assert summary["information"] == {"state": "estimated", "forecast": "none"}
    assert set(summary["timing"]) == {"compile_s", "run_s"}
    assert summary["indices"]["AE"] < summary["baseline"]["indices"]["AE"]
    assert (
        json.loads(command("run", "a/scenario.toml", "--out", "b", "--json").out)["indices"]
        == summary["indices"]
    )


def test_the_tables_give_the_indices_by_the_benchmarks_formulas(command):
    indices = json.loads(command(*QUICK, "--prices", "synthetic", "--out", "a", "--json").out)["indices"]
    samples, actions = pd.read_csv("a/trajectory.csv"), pd.read_csv("a/actions.csv")
    assert samples["time"].to_numpy() == pytest.approx(np.arange(96) / 96)
    assert actions["time"].to_numpy() == pytest.approx(np.arange(1440) / 1440)
    assert " ".join(actions) == "time KLa1 KLa2 KLa3 KLa4 KLa5 Qa Qr Qw Qcarb1 Qcarb2 Qcarb3 Qcarb4 Qcarb5"
    weights = {"TSS": 2, "COD": 1, "TKN": 30, "S_NO": 10, "BOD5": 2}
    pollution = sum(weight * samples[f"effluent.{name}"] for name, weight in weights.items())
    assert (pollution * samples["effluent.Q"]).mean() / 1000 == pytest.approx(indices["EQI"], rel=1e-8)
    aeration = 8 / 1800 * actions.filter(like="KLa") @ [1000, 1000, 1333, 1333, 1333]
    assert aeration.mean() == pytest.approx(indices["AE"], rel=1e-8)
    assert 0.06 * indices["AE"] < indices["aeration_cost"] < indices["energy_cost"]


@pytest.mark.parametrize(("controller", "case"), [("open-loop", "open_loop"), ("pi", "closed_loop")])
def test_it_follows_the_protocol(command, official_data, published, controller, case):
    summary = json.loads(command("run", "--controller", controller, "--influent", "bsm1-storm", "--json").out)
    assert summary["indices"] == pytest.approx(published["dynamic"][case]["storm"]["matlab"], rel=3e-3)
    assert summary["influent"]["kind"] == "official"


def test_the_table_and_the_report_stand_beside_pi(command):
    done = command("run", "--controller", "open-loop", "--days", 1)
    assert re.search(r"Open loop +Default PI.*Aeration energy, AE +kWh/d +3341 ", done.out, re.DOTALL)
    assert "synthetic" in done.out
    page = Path(done.out.split("Report: ")[1].strip()).read_text()
    assert page.count('class="chart"') == 2 and 'title="Aeration: 3341"' in page
    assert "src=" not in page and "http:" not in page and "https:" not in page


@pytest.mark.slow
def test_a_short_file_repeats_and_its_name_and_temperature_are_kept(command, dry):
    path = write_influent(Path("<img onerror=x>[bold].csv"), dry, days=1, T=9.0)
    done = command("run", "--controller", "pi", "--days", 2, "--influent", path, "--out", "a")
    flow = pd.read_csv("a/trajectory.csv")["influent.Q"].to_numpy()
    assert flow[96:] == pytest.approx(flow[:96])
    assert "repeated" in done.err
    assert pd.read_csv("a/trajectory.csv")["influent.T"].eq(9).all()
    assert "[bold].csv" in done.out
    assert "<img onerror" not in Path("a/report.html").read_text()


def test_another_length_influent_and_seed_compile_nothing_large(command, compilations):
    command("run", "--controller", "pi", "--days", 1)
    compilations.clear()
    command("run", "--controller", "pi", "--days", 2, "--influent", "rain", "--seed", 5)
    large = {"jit(_advance)", "jit(_equilibrium)", "jit(taken_over)", "jit(_of_block)", "jit(_evaluate)"}
    assert not large & {details["fun_name"] for details in compilations}


def test_a_run_is_replaced_only_on_request(command):
    Path("a").mkdir()
    Path("a/notes.txt").write_text("mine")
    assert command(*QUICK, "--out", "a").status == 0
    before = Path("a/summary.json").read_text()
    refused = command(*QUICK, "--seed", 1, "--out", "a")
    assert (refused.status, Path("a/summary.json").read_text()) == (2, before)
    assert "--overwrite" in refused.err and "Warming up" not in refused.err
    assert command(*QUICK, "--seed", 1, "--out", "a", "--overwrite").status == 0
    assert json.loads(Path("a/summary.json").read_text())["seed"] == 1
    assert Path("a/notes.txt").read_text() == "mine"


def test_a_failed_run_exits_with_1_and_leaves_no_score(command, dry):
    path = write_influent(Path("no-nitrogen.csv"), dry, S_NH=0.5, S_ND=0.0, X_ND=0.0, S_S=400.0)
    done = command(*QUICK, "--influent", path, "--out", "a", "--json")
    assert done.status == 1
    assert set(json.loads(done.out)) == {"format", "status", "error"}
    assert "left physical bounds" in done.err
    assert not Path("a").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--influent", "bsm1-dry"], "jaxwwtp data fetch"),
        (["--influent", "strom"], "Did you mean 'storm'"),
        (["--influent", "nowhere.csv"], "nowhere.csv"),
        (["--set", "influent.scale_to_plant=true"], "files only"),
        (["--set", "plant.kinetics.muA=1"], "Did you mean 'kinetics.mu_A'"),
        (["--set", "plant.kinetics.mu_A=-1"], "impossible value in kinetics.mu_A"),
        (["--set", "plant.kinetics.mu_A=fast"], "must be a number"),
        (["--set", "objective.weights.EQ=1"], "Did you mean 'EQI'"),
        (["--set", "controller.period_minutes=100"], "multiple of block_minutes"),
        (["--set", "solver=Tsit"], "Did you mean 'Tsit5'"),
        (["--set", "window=[7,20]"], "within the run"),
        (["--days", 0.3], "multiple of 15 minutes"),
        (["--area", "DK1"], "prices.source is missing"),
        (["missing.toml"], "Cannot read the scenario"),
        (["--out", f"{__file__}/run"], "not a folder"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(command, arguments, cause):
    done = command("run", *arguments, "--json")
    assert (done.status, done.out) == (2, "")
    assert cause in done.err and "Warming up" not in done.err
    assert not any(Path().iterdir())


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("time,KLa5\n0,100\n0.25,100", "needs days 0 to 1"),
        ("time,KLa5\n0,100\n0.5,Bad", "line 3, column 2"),
        ("time,KLa5\n0,100\n0.5,400", "from 0 to 360"),
        ("time,KLa6\n0,100\n0.5,100", "Unknown handle"),
        ("0,100\n0.5,100", "names no handle"),
    ],
)
def test_unfit_actions_are_not_replayed(command, rows, cause):
    Path("a.csv").write_text(rows)
    done = command("run", "--controller", "replay", "--set", "controller.actions=a.csv", "--days", 1)
    assert done.status == 2 and cause in done.err


def test_actions_from_a_spreadsheet_are_replayed(command):
    Path("a.csv").write_text("Time;kla5\r\n0;100,5\r\n0,5;200,5\r\n", encoding="utf-16")
    done = command(
        "run", "--controller", "replay", "--set", "controller.actions=a.csv", "--days", 1, "--json"
    )
    assert json.loads(done.out)["indices"]["AE"] == pytest.approx(8 / 1800 * 1333 * (480 + 150.5))


def test_a_fortnight_of_real_inflow_against_the_prices_of_its_dates(command, shared):
    inflow, prices = (
        shared / "plants/dhi_inflow_weather_hourly.csv",
        shared / "prices/eds_elspot_dk1_20250120_20250203.csv",
    )
    arguments = ["run", "--controller", "pi", "--influent", inflow, "--prices", prices, "--days", 14]
    arguments += ["--set", "influent.scale_to_plant=true"]
    done = command(*arguments, "--set", "influent.start=2025-01-20", "--out", "a", "--json")
    summary, actions = json.loads(done.out), pd.read_csv("a/actions.csv")
    assert pd.read_csv("a/trajectory.csv")["influent.Q"].mean() == pytest.approx(18446, rel=2e-3)
    hourly = pd.read_csv(prices, sep=";", decimal=",", index_col="HourUTC", parse_dates=True)
    hours = pd.Timestamp(summary["influent"]["start"]).tz_localize(None) + pd.to_timedelta(
        actions.index // 60, "h"
    )
    per_kwh = hourly.loc[hours, f"SpotPrice{summary['prices']['currency']}"].to_numpy() / 1000
    bill = per_kwh * 8 / 1800 * (actions.filter(like="KLa") @ [1000, 1000, 1333, 1333, 1333])
    assert summary["indices"]["aeration_cost"] == pytest.approx(bill[7 * 1440 :].mean(), rel=1e-6)
    elsewhere = command(*arguments, "--set", "influent.start=2025-01-25")
    assert elsewhere.status == 2 and "prices cover" in elsewhere.err


def test_help_does_not_import_jax():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jaxwwtp", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"jax", "pandas", "matplotlib"}
    assert "inspect" in done.stdout
