"""Running a sweep: check every run, do those that are not finished, and compare them all."""

import contextlib
import dataclasses
import os
import shutil
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any

import jax

import jaxwwtp
from jaxwwtp._core.errors import InputError, SimulationError
from jaxwwtp._core.runtime import find_devices
from jaxwwtp.files.atomic import check_destination, drop_staging, held, write_folder
from jaxwwtp.report.comparison.folder import COMPARISON_FILES, comparison_files
from jaxwwtp.study.building.setup import Setup, prepare
from jaxwwtp.study.controllers.planning import PlannerSettings
from jaxwwtp.study.execution.protocol import Progress
from jaxwwtp.study.running.runner import Trial
from jaxwwtp.study.scenarios.scenario_file import scenario_text
from jaxwwtp.sweep import cluster, lanes, local
from jaxwwtp.sweep.comparison import check_reference, compared
from jaxwwtp.sweep.definition import Definition, in_run, read_sweep
from jaxwwtp.sweep.folders import MANIFEST, Manifest, is_finished, read_manifest, run_folder
from jaxwwtp.sweep.keys import departures, run_hash
from jaxwwtp.sweep.tasks import Outcome, SweepTask, perform

_UNFINISHED = ".unfinished"


def run_sweep(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    vary: Mapping[str, Any] | None = None,
    device: str | None = None,
) -> dict[str, Any]:
    """Run all the scenarios of a sweep file and compare them, as `jaxwwtp sweep` does.

    Runs that are already finished in `out` are not repeated, so a sweep that was interrupted goes on. A run that fails
    does not raise, and is marked in the results.

    Args:
        path: The sweep file.
        out: The folder for the runs, the tables and the report.
        changes: Scenario keys on top of the sweep's base, such as `{"prices": "dk1.csv"}`.
        workers: The number of local processes. By default there is one for each core, up to 8. With 0, everything runs
            in this process.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        progress: A function that is called with the name of a stage and the share of it that is done.
        vary: Lists of values that replace or join those of `[vary]`, such as `{"controller": ["pi", "tuned"]}`.
        device: `"cpu"`, the default, or `"gpu"`, which the local processes then share.

    Returns:
        What `results.json` holds, as from `compare`.

    Raises:
        InputError: If any run's scenario is wrong. That is checked before any run starts.
    """
    folder, progress = Path(out), progress or (lambda stage, share: None)
    _check_workers(workers, scheduler)
    if device is not None and scheduler is not None:
        raise InputError("A cluster's workers choose their own devices. Leave --device out, or --scheduler.")
    chosen_device = device and find_devices(device)[0]
    definition = read_sweep(Path(path), changes or {}, vary)
    _check_folder(folder)
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        manifest, tasks = _plan(definition, folder, progress)
        stack.enter_context(held(folder))
        drop_staging(folder)
        manifest.save(folder)
        if client is not None:
            if tasks and not client.nthreads():
                progress("Waiting for Dask workers", 1)
            outcomes = cluster.on_cluster(tasks, client)
        else:
            if chosen_device:
                stack.enter_context(jax.default_device(chosen_device))
            outcomes = _locally(tasks, workers, folder / _UNFINISHED, device)
        stack.callback(outcomes.close)

        total, pending = len(manifest.scenarios), sum(len(task.scenarios) for task in tasks)
        stage = f"Runs: {pending} to do, {total - pending - len(manifest.errors)} finished before"
        progress(stage, 0 if pending else 1)
        for done, outcome in enumerate(outcomes, 1):
            _record(outcome, folder, manifest)
            progress(stage, done / pending)
        shutil.rmtree(folder / _UNFINISHED, ignore_errors=True)

        progress("Writing the report", 0)
        manifest.save(folder)
        comparison = compared(manifest.entries(folder), manifest.varied, manifest.reference, manifest.columns)
        files = comparison_files(comparison, f"Sweep {Path(path).stem}", links=not definition.brief)
        write_folder(folder, files, overwrite=True)
        progress("Writing the report", 1)
    return comparison


def _check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers for local processes or --scheduler for a cluster, not both.")
    if workers is not None and (not isinstance(workers, int) or workers < 0):
        raise InputError(f"workers must be a whole number, or 0 to run in this process; got {workers!r}.")
    if workers == 0 and jax.numpy.result_type(float) != "float64":
        raise InputError("A sweep runs in float64. With workers=0, call configure() first.")


def _check_folder(folder: Path) -> None:
    check_destination(folder, [], overwrite=False)
    if (folder / MANIFEST).exists():
        read_manifest(folder)
    elif taken := [name for name in COMPARISON_FILES if (folder / name).exists()]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}, but is no sweep's. Choose another folder."
        )


def _plan(definition: Definition, folder: Path, progress: Progress) -> tuple[Manifest, list[SweepTask]]:
    """Any bad input in any run is refused here."""
    varied = dict.fromkeys(key for variant in definition.variants for key in variant.own)
    manifest = Manifest(
        varied=list(varied), reference=definition.reference, columns=definition.columns, scenarios={}
    )
    kinds: dict[tuple[bool, str], list[str]] = {}
    planners: dict[str, str] = {}
    filled_in, finished = [], set()
    for done, variant in enumerate(definition.variants):
        progress("Checking the runs", done / len(definition.variants))
        try:
            setup = prepare(variant.scenario)
            run, text = run_hash(setup.scenario), scenario_text(setup.scenario)
            if run in manifest.scenarios:
                continue
            manifest.scenarios[run] = text
            filled_in.append(setup.scenario)
            if is_finished(run_folder(folder, run), text, brief=definition.brief):
                finished.add(run)
            # A finished run still counts in giving the others their lanes.
            if run not in finished or not isinstance(setup.scenario.controller, PlannerSettings):
                try:
                    kinds.setdefault(_kind(setup, planners), []).append(run)
                except SimulationError as error:
                    manifest.errors[run] = str(error)
        except InputError as error:
            raise in_run(variant.own, error) from None
    check_reference(definition.reference, filled_in)
    progress("Checking the runs", 1)

    tasks = []
    # Planners take longest, so they start first.
    for (in_lanes, kind), runs in sorted(kinds.items(), key=lambda item: item[0][0]):
        task = SweepTask({}, kind, in_lanes, definition.brief, jaxwwtp.__version__)
        for places in lanes.batches(runs, finished, lanes.WIDTH if in_lanes else 1):
            scenarios = {run: manifest.scenarios[run] for run in places}
            tasks.append(dataclasses.replace(task, scenarios=scenarios, lanes=places))
    return manifest, tasks


def _kind(setup: Setup, planners: dict[str, str]) -> tuple[bool, str]:
    """Whether the run goes in lanes, and what it shares code with. Building its controller also checks it."""
    # A planner takes seconds to build, and `prepare` has checked these values. So one stands for all the others.
    checked = ("seed", "label", "influent", "truth", "objective")
    design = repr({k: None if k.startswith(checked) else v for k, v in departures(setup.scenario).items()})
    if design not in planners:
        trial = Trial.of(setup)
        if not trial.controller.plan_every_minutes:
            return lanes.fits_lanes(trial), lanes.kind_of(trial)
        planners[design] = lanes.kind_of(trial)
    return False, planners[design]


def _locally(
    tasks: list[SweepTask], workers: int | None, unfinished: Path, device: str | None
) -> Generator[Outcome]:
    if workers == 0:
        return (outcome for task in tasks for outcome in perform(task, unfinished))
    return local.in_processes(tasks, workers or local.default_workers(), unfinished, device)


def _record(outcome: Outcome, folder: Path, manifest: Manifest) -> None:
    """Only this process writes results, so a worker that outlives its sweep can spoil none."""
    if outcome.error is not None:
        manifest.errors[outcome.run] = outcome.error
    else:
        drop_staging(run_folder(folder, outcome.run))
        write_folder(run_folder(folder, outcome.run), outcome.files, overwrite=True)
    shutil.rmtree(folder / _UNFINISHED / outcome.run, ignore_errors=True)
