from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxwwtp as ww
from jaxwwtp.cli.app import main
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.result import as_checkpoint
from jaxwwtp.study.execution.identity import on_host
from jaxwwtp.study.execution.periods import Stepper
from jaxwwtp.study.execution.protocol import Protocol


class Dithering(ww.Controller):
    """A planner with an awkward memory."""

    @property
    def plan_every_minutes(self):
        return 90

    def init(self, observation):
        return {"key": jax.random.key(0), "plans": 0, "air": jnp.zeros(2), "on": jnp.array(False)}

    def plan(self, memory, observation):
        key, draw = jax.random.split(memory["key"])
        air = 240 * jax.random.uniform(draw, [2])
        return {"key": key, "plans": memory["plans"] + 1, "air": air, "on": ~memory["on"]}

    def step(self, memory, observation):
        return {"KLa5": memory["air"][memory["on"].astype(int)]}, memory


@pytest.fixture
def periods(monkeypatch):
    """Counts the simulated periods, and stops the run after `limit` of them."""
    checked = Stepper.checked

    def counted(*arguments, **keywords):
        if counted.count == counted.limit:
            counted.limit = None
            raise KeyboardInterrupt
        counted.count += 1
        return checked(*arguments, **keywords)

    counted.count, counted.limit = 0, None
    monkeypatch.setattr(Stepper, "checked", counted)
    return counted


@pytest.fixture
def dithered(plant, dry, steady, tmp_path, periods):
    def run(limit=None, seed=0, kept_in=tmp_path):
        periods.count, periods.limit = 0, limit
        protocol = Protocol(plant, Integrator(), seed, lambda stage, share: None, kept_in)
        return protocol.run("Stage", Dithering(), dry, as_checkpoint(steady, plant), 0.5)

    return run


def same(one, other):
    return jax.tree.all(jax.tree.map(lambda a, b: np.array_equal(on_host(a), on_host(b), True), one, other))


def flip(content):
    return content[:-50] + bytes([content[-50] ^ 1]) + content[-49:]


@pytest.mark.parametrize(
    ("damage", "left"),
    [
        *[(bytes, 3), (lambda b: b[:-9], 4), (flip, 4), (lambda b: b.replace(b"s 2", b"s 3", 1), 7)],
        # The last state is torn, and the one before it serves.
        (lambda b: flip(b[:200]) + b[200:], 4),
    ],
)
def test_it_goes_on_from_the_last_whole_period(dithered, periods, tmp_path, compilations, damage, left):
    undisturbed = dithered(kept_in=None)
    with pytest.raises(KeyboardInterrupt):
        dithered(limit=5)
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    compilations.clear()
    resumed = dithered()
    # The first period is always simulated.
    assert periods.count == 1 + left
    assert not any("_advance" in str(details) for details in compilations)
    assert same(resumed, undisturbed) and resumed.end.running.memory["plans"] == 8


@pytest.mark.slow
def test_a_large_memory_is_not_kept_for_every_period(plant, dry, steady, tmp_path):
    class Hoarding(Dithering):
        def init(self, observation):
            return {**super().init(observation), "hoard": jnp.ones(10**5)}

        def plan(self, memory, observation):
            return {**memory, **super().plan(memory, observation)}

    protocol = Protocol(plant, Integrator(), 0, lambda stage, share: None, tmp_path)
    protocol.run("Stage", Hoarding(), dry, as_checkpoint(steady, plant), 1)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 3 * 8 * 10**5


def test_periods_of_other_inputs_or_other_code_are_dropped(dithered, periods, monkeypatch):
    counts = []
    for seed, code in [(0, "a"), (0, "a"), (1, "a"), (1, "b")]:
        monkeypatch.setattr("jaxwwtp.study.execution.cache.source_digest", lambda code=code: code)
        dithered(seed=seed)
        counts.append(periods.count)
    assert counts == [8, 1, 8, 8]


def test_a_folder_that_cannot_be_written_is_done_without(dithered, tmp_path):
    (tmp_path / "file").touch()
    assert same(dithered(kept_in=tmp_path / "file/below"), dithered(kept_in=None))


def test_the_function_resumes_and_tidies_up(periods, tmp_path):
    scenario = ww.Scenario(controller="pi", days=5)
    undisturbed = ww.run(scenario)
    periods.count, periods.limit = 0, 3
    with pytest.raises(KeyboardInterrupt):
        ww.run(scenario, resume=tmp_path / "state")
    resumed = ww.run(scenario, resume=tmp_path / "state")
    assert periods.count == 6 and same(resumed.result, undisturbed.result)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("out", [[], ["--out", "runs/a"]])
def test_the_command_completes_a_folder_that_it_left_half_written(out, periods, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxwwtp.report.folder.report_html", lambda *_: "")
    replace, command = Path.replace, ["run", "--controller", "pi", "--days", "3", *out]

    def killed(path, to):
        if to.name == "summary.json":
            raise SystemExit(137)
        return replace(path, to)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="137"):
        patch.setattr(Path, "replace", killed)
        main(command)
    periods.count = 0
    with pytest.raises(SystemExit, match=r"^0$"):
        main(command)
    (folder,) = Path("runs").iterdir()
    assert periods.count == 1
    assert len(list(folder.iterdir())) == 5 and (folder / "summary.json").exists()
