import json
import shutil
import sys

import pandas as pd
import pytest

import jaxwwtp as ww
from jaxwwtp.cli.app import main
from jaxwwtp.files.atomic import held
from jaxwwtp.report.folder import RUN_FILES
from jaxwwtp.sweep import compare, execution, lanes, local, run_sweep
from jaxwwtp.sweep.tasks import SweepTask

SWEEP = """
keep = "summary"
[base]
days = 1
controller = { name = "pi", oxygen_setpoint = 2 }
prices = "synthetic"
[[cases]]
vary.controller.oxygen_setpoint = [1, 2]
[[cases]]
influent = "rain"
seed = 3
plant.kinetics.mu_A = 0.45
controller.oxygen_setpoint = 3
[[cases]]
# Read whole, the file has as many rows as the built-in weather, and shares its batch.
influent = { source = "no-nitrogen.csv", days = 14 }
"""


@pytest.fixture(scope="module")
def swept(tmp_path_factory, dry):
    folder = tmp_path_factory.mktemp("swept")
    table = pd.DataFrame({"time": dry.time, **{name: dry[name] for name in [*dry.components, "Q"]}})
    table.assign(S_NH=0.5, S_ND=0.0, X_ND=0.0, S_S=400.0).to_csv(folder / "no-nitrogen.csv", index=False)
    sizes, simulate = [], lanes.simulate_batch
    (folder / "sweep.toml").write_text(SWEEP)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lanes, "simulate_batch", lambda **k: sizes.append(len(k["seed"])) or simulate(**k))
        results = run_sweep(folder / "sweep.toml", folder / "out", workers=0)
    return folder, results, sizes


@pytest.fixture
def moved(swept, tmp_path):
    return shutil.copytree(swept[0], tmp_path / "moved")


@pytest.fixture
def performed(monkeypatch):
    runs, perform = [], execution.perform
    monkeypatch.setattr(
        execution, "perform", lambda task, at: runs.extend(task.scenarios) or perform(task, at)
    )
    return runs


@pytest.mark.filterwarnings("error:These runs cannot be batched")
def test_runs_in_lanes_agree_with_single_runs(swept):
    folder, results, sizes = swept
    assert sizes == [4]
    for row in results["runs"][:3]:
        place = folder / "out/runs" / row["run"]
        stored = json.loads((place / "summary.json").read_text())
        alone = ww.run(ww.load_scenario(place / "scenario.toml")).summary
        assert stored.keys() == alone.keys() and stored["violations"] == alone["violations"]
        assert row["indices"] == pytest.approx(alone["indices"], rel=1e-9)
        assert stored["baseline"]["indices"] == pytest.approx(alone["baseline"]["indices"], rel=1e-9)


def test_a_failed_run_has_a_row_and_spoils_no_other(swept):
    folder, results, _ = swept
    table = pd.read_csv(folder / "out/results.csv")
    assert list(table["status"]) == ["ok", "ok", "ok", "failed"]
    assert list(table["controller.oxygen_setpoint"]) == [1, 2, 3, 2]
    assert "left physical bounds" in table["error"][3] and pd.isna(table["EQI"][3])
    assert table["aeration_cost"][0] == pytest.approx(results["runs"][0]["indices"]["aeration_cost"])
    assert results == json.loads((folder / "out/results.json").read_text())
    assert compare([folder / "out"])["savings"] == results["savings"]


def test_a_moved_sweep_repeats_only_what_is_missing_and_ends_the_same(swept, moved, performed, capsys):
    names = [row["run"] for row in swept[1]["runs"]]
    (moved / "out/runs" / names[2] / "summary.json").write_text("{")
    with pytest.raises(SystemExit) as stop:
        main(["sweep", str(moved / "sweep.toml"), "--out", str(moved / "out"), "--workers", "0", "--json"])
    assert stop.value.code == 1 and performed == names[2:]
    assert json.loads(capsys.readouterr().out) == swept[1]


def test_a_run_from_other_defaults_is_not_reused_and_all_files_can_be_kept(swept, moved, performed):
    name = swept[1]["runs"][1]["run"]
    stored = moved / "out/runs" / name / "scenario.toml"
    stored.write_text(stored.read_text().replace("oxygen_setpoint = 2", "oxygen_setpoint = 4"))
    for keep in ["summary", "all", "all"]:
        (moved / "one.toml").write_text(f"keep = '{keep}'\n" + SWEEP[SWEEP.index("[base]") :].split("[[")[0])
        run_sweep(moved / "one.toml", moved / "out", workers=0)
    assert performed == [name, name]
    assert {path.name for path in stored.parent.iterdir()} == set(RUN_FILES)


def test_a_folder_in_other_use_is_refused(moved):
    with pytest.raises(ww.InputError, match="still working"), held(moved / "out"):
        run_sweep(moved / "sweep.toml", moved / "out")
    (moved / "results.csv").write_text("mine")
    with pytest.raises(ww.InputError, match="no sweep's"):
        run_sweep(moved / "sweep.toml", moved)


def test_a_cluster_needs_its_extra(moved, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ww.InputError, match=r"pip install '.\[dask\]'"):
        run_sweep(moved / "sweep.toml", moved / "out", scheduler="unused")
    with pytest.raises(ww.InputError, match="not both"):
        run_sweep(moved / "sweep.toml", moved / "out", scheduler="unused", workers=2)


def task(*runs, kind=""):
    return SweepTask(dict.fromkeys(runs, ""), kind, True, True, "")


def test_a_worker_keeps_to_the_kind_that_it_has_compiled():
    backlog = local.Backlog([task(kind=kind) for kind in "aabbbc"])
    compiled = {"one": set(), "two": set()}
    taken = ""
    for worker in ["one", "two", "one", "one", "two", "one"]:
        taken += backlog.take(compiled[worker]).kind
        compiled[worker].add(taken[-1])
    assert (taken, backlog.take(set())) == ("abacbb", None)


def test_only_the_run_that_crashes_its_process_fails(tmp_path, monkeypatch):
    stand_in = """if True:
        import json, os, sys
        for line in sys.stdin:
            runs = json.loads(line)["scenarios"]
            if "crash" in runs:
                os._exit(9)
            print(json.dumps([{"run": run, "files": {}} for run in runs]), flush=True)
    """
    start = local.subprocess.Popen
    monkeypatch.setattr(
        local.subprocess, "Popen", lambda _, **k: start([sys.executable, "-c", stand_in], **k)
    )
    errors = {o.run: o.error for o in local.in_processes([task("a", "crash", "b"), task("c")], 2, tmp_path)}
    assert "status 9" in errors.pop("crash")
    assert errors == dict.fromkeys("abc")


def test_a_run_keeps_its_lane_when_others_have_finished():
    runs = [f"run{number}" for number in range(20)]
    first = {run: lane for batch in lanes.batches(runs, [], 8) for run, lane in batch.items()}
    finished = {"run0", "run1", "run10", "run11", "run12"}
    resumed = lanes.batches(runs, finished, 8)
    assert [len(set(batch.values())) for batch in resumed] == [8, 7]
    assert resumed[0] | resumed[1] == {run: lane for run, lane in first.items() if run not in finished}
