"""What a worker does. Tasks and outcomes are plain data, so a worker needs no access to the sweep's folder."""

import contextlib
import dataclasses
import threading
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jaxwwtp
from jaxwwtp._core.errors import InputError, SimulationError
from jaxwwtp.report.folder import run_files
from jaxwwtp.study.building.setup import prepare
from jaxwwtp.study.execution.timing import timed
from jaxwwtp.study.running.runner import Run, Trial, run_keeping
from jaxwwtp.study.scenarios.scenario import Scenario
from jaxwwtp.sweep.keys import run_hash
from jaxwwtp.sweep.lanes import results_in_lanes

# Matplotlib is not safe in threads, of which a Dask worker may have several.
_DRAWING = threading.Lock()


@dataclasses.dataclass(frozen=True)
class SweepTask:
    scenarios: dict[str, str]
    """TOML, by the run's hash."""
    kind: str
    """The same for tasks that share compiled code."""
    in_lanes: bool
    brief: bool
    version: str
    lanes: dict[str, int] = dataclasses.field(default_factory=dict)

    def singly(self) -> list["SweepTask"]:
        return [dataclasses.replace(self, scenarios={run: text}) for run, text in self.scenarios.items()]

    def failed(self, error: str) -> list["Outcome"]:
        return [Outcome(run, {}, error) for run in self.scenarios]


@dataclasses.dataclass(frozen=True)
class Outcome:
    run: str
    files: dict[str, str]
    """The text of the run's folder, by file name."""
    error: str | None = None


def perform(task: SweepTask, unfinished: Path) -> list[Outcome]:
    """An outcome for every run, whatever fails. Each keeps its periods in `unfinished`, under its hash."""
    outcomes: list[Outcome] = []
    if task.in_lanes:
        runs = _in_lanes(task, outcomes)
    else:
        runs = {}
        for name in task.scenarios:
            with _caught(name, outcomes):
                runs[name] = run_keeping(_scenario(task, name), unfinished / name)
    for name, run in runs.items():
        with _caught(name, outcomes), _DRAWING:
            outcomes.append(Outcome(name, run_files(run, brief=task.brief)))
    return outcomes


def explained(error: BaseException) -> str:
    expected = isinstance(error, InputError | SimulationError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def _in_lanes(task: SweepTask, failures: list[Outcome]) -> dict[str, Run]:
    trials: dict[str, Trial] = {}
    runs: dict[str, Run] = {}
    known: dict[str, dict[str, Any]] = {}
    with timed() as timing:
        for name in task.scenarios:
            with _caught(name, failures):
                trial = Trial.of(prepare(_scenario(task, name)))
                trial = dataclasses.replace(trial, known=known.setdefault(trial.conditions, {}))
                trial.start()
                trials[name] = trial
        try:
            results = results_in_lanes({task.lanes[name]: trials[name] for name in trials}) if trials else {}
        except Exception as error:
            warnings.warn(
                f"These runs cannot be batched, and go one by one. {explained(error)}", stacklevel=1
            )
            results = {}
        for name, trial in trials.items():
            with _caught(name, failures):
                result = results[task.lanes[name]] if results else trial.result()
                result.check()
                runs[name] = trial.scored(result, result if trial.is_baseline else trial.baseline())
    for run in runs.values():
        run.summary["timing"] = {key: round(total / len(task.scenarios), 3) for key, total in timing.items()}
    return runs


def _scenario(task: SweepTask, name: str) -> Scenario:
    if task.version != jaxwwtp.__version__:
        raise InputError(f"The worker has jaxwwtp {jaxwwtp.__version__}. Install {task.version} there.")
    scenario = Scenario(**tomllib.loads(task.scenarios[name]))
    if run_hash(scenario) != name:
        raise InputError(
            "An input file has changed since the sweep began, or the worker has another at that path. "
            "Make them agree, and repeat the command."
        )
    return scenario


@contextlib.contextmanager
def _caught(name: str, outcomes: list[Outcome]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        outcomes.append(Outcome(name, {}, explained(error)))
