"""Real processes, killed with SIGKILL. Each kill comes a seeded random time after some sign of progress."""

import contextlib
import json
import os
import random
import sys
import time

import psutil
import pytest

import jaxwwtp as ww
from jaxwwtp.sweep import run_sweep

pytestmark = pytest.mark.slow

# Four batches, and two runs too long for lanes.
SWEEP = f"""
keep = "summary"
base = {{ controller = "pi", days = 1 }}
[[cases]]
vary.controller.oxygen_setpoint = {[0.5 + step / 8 for step in range(28)]}
[[cases]]
days = 70
vary.controller.oxygen_setpoint = [1, 3]
"""


@contextlib.contextmanager
def started(*arguments, cwd, **environment):
    command = [sys.executable, "-m", *map(str, arguments)]
    log = cwd / f"log{len(list(cwd.glob('log*')))}"
    with log.open("w") as file:
        process = psutil.Popen(command, cwd=cwd, stdout=file, stderr=file, env={**os.environ, **environment})
    process.log = log
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()


def wait_until(condition, *processes):
    deadline = time.monotonic() + 600
    while not condition():
        for process in processes:
            assert process.poll() is None and time.monotonic() < deadline, process.log.read_text()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def finished(folder):
    """Each finished run, and when it was written."""
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/*/summary.json")}


def tables(folder):
    return [(folder / name).read_bytes() for name in ["results.csv", "savings.csv", "results.json"]]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "sweep.toml").write_text(SWEEP)
    assert run_sweep(folder / "sweep.toml", folder / "out", workers=0)["status"] == "ok"
    return folder


def test_a_killed_run_ends_as_an_undisturbed_one(tmp_path):
    command = ["jaxwwtp", "run", "--controller", "pi", "--days", 40, "--set", "controller.oxygen_setpoint=1"]
    chance, out = random.Random(0), tmp_path / "killed"
    scenario = ww.Scenario(days=40, controller={"name": "pi", "oxygen_setpoint": 1})
    ww.save_run(ww.run(scenario), tmp_path / "whole")
    for sign, seconds in [(".unfinished/running-pi.periods", 0.1), (".unfinished/saving.json", 0.3)]:
        with started(*command, "--out", out, cwd=tmp_path) as process:
            wait_until(lambda sign=sign: any(out.glob(sign)), process)
            time.sleep(chance.uniform(0, seconds))
    with started(*command, "--out", out, cwd=tmp_path) as process:
        assert process.wait() == 0, process.log.read_text()
    assert "Running pi: resumed at day 40" in process.log.read_text()

    def content(folder):
        files = {path.name: path.read_bytes() for path in folder.iterdir()}
        return {**files, "summary.json": {**json.loads(files["summary.json"]), "timing": None}}

    assert content(out) == content(tmp_path / "whole")


def test_a_killed_sweep_ends_as_an_undisturbed_one(undisturbed, tmp_path):
    chance, out, before = random.Random(1), tmp_path / "out", {}
    command = ["jaxwwtp", "sweep", undisturbed / "sweep.toml", "--out", out, "--workers"]
    for sign in [lambda: any(out.glob(".unfinished/*/running-pi.periods")), lambda: len(finished(out)) > 3]:
        with started(*command, 1, cwd=tmp_path) as process:
            wait_until(sign, process)
            time.sleep(chance.uniform(0, 0.05))
            (worker,) = process.children()
        wait_until(lambda worker=worker: is_gone(worker))
        assert before.items() <= finished(out).items()
        before = finished(out)
    with started(*command, 1, cwd=tmp_path) as process:
        wait_until(lambda: len(finished(out)) > len(before), process)
        process.children()[0].kill()
        assert process.wait() == 0, process.log.read_text()
    assert f"{30 - len(before)} to do, {len(before)} finished before" in process.log.read_text()
    assert before.items() <= finished(out).items()
    assert tables(out) == tables(undisturbed / "out")
    assert not list(out.rglob(".*"))


def test_a_sweep_that_loses_a_dask_worker_ends_as_an_undisturbed_one(undisturbed, tmp_path):
    from distributed import Client

    contact, out, elsewhere = tmp_path / "scheduler.json", tmp_path / "out", tmp_path / "elsewhere"
    elsewhere.mkdir()
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with contextlib.ExitStack() as stack:

        def dask(*arguments):
            command = ["dask", *arguments, *on_loopback, "--scheduler-file", contact]
            return stack.enter_context(
                started(*command, cwd=elsewhere, DASK_TEMPORARY_DIRECTORY=str(elsewhere))
            )

        scheduler = dask("scheduler", "--port", 0)
        workers = {name: dask("worker", "--no-nanny", "--nthreads", 1, "--name", name) for name in "ab"}
        wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        # A relative folder, which would be another one for the workers.
        command = ["jaxwwtp", "sweep", undisturbed / "sweep.toml", "--out", "out", "--scheduler", address]
        sweep = stack.enter_context(started(*command, cwd=tmp_path))
        wait_until(lambda: finished(out), sweep)
        busy = next(worker for worker, tasks in client.processing().items() if tasks)
        workers[client.scheduler_info()["workers"][busy]["name"]].kill()
        before = finished(out)
        assert sweep.wait() == 0, sweep.log.read_text()
    assert len(before) < 30 and before.items() <= finished(out).items()
    assert tables(out) == tables(undisturbed / "out")
    assert not (elsewhere / "out").exists()
