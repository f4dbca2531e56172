"""Runs that share compiled code, simulated side by side."""

import itertools
import warnings
from collections.abc import Collection, Mapping, Sequence

import equinox as eqx
import jax
import numpy as np

from jaxwwtp._core.arrays import float_leaves, named_leaves
from jaxwwtp.batch import simulate_batch
from jaxwwtp.sim.result import Result
from jaxwwtp.study.execution.cache import fingerprint
from jaxwwtp.study.running.runner import Trial

# The narrowest batch, which has this width on any machine. Scoring takes longer than more lanes would save.
WIDTH = 8
# A batch is not resumed part-way, and holds its trajectories in memory.
_LONGEST_DAYS = 60


def fits_lanes(trial: Trial) -> bool:
    """Planners and adaptive solvers take their own number of steps, so lanes would wait for the slowest."""
    setup = trial.setup
    return not (trial.controller.plan_every_minutes or setup.solver.tolerance or setup.days > _LONGEST_DAYS)


def kind_of(trial: Trial) -> str:
    """The same for trials that differ only in their numbers."""
    setup = trial.setup
    controller = float_leaves(trial.controller, integers=False)
    parts = (trial.plant, setup.influent.influent, controller, setup.solver)
    return fingerprint((parts, setup.days, trial.starts_in_open_loop), numbers=False)


def batches(runs: Sequence[str], finished: Collection[str], width: int) -> list[dict[str, int]]:
    """The unfinished runs of one kind, each with its lane. Lanes may round differently, so a run keeps its own."""
    queues = [[run for run in runs[lane::width] if run not in finished] for lane in range(width)]
    return [{run: lane for lane, run in enumerate(row) if run} for row in itertools.zip_longest(*queues)]


def results_in_lanes(by_lane: Mapping[int, Trial]) -> dict[int, Result]:
    """Each trial's `result()`, for trials of one kind. A failed one does not raise, but has its status."""
    trials = [by_lane.get(lane, by_lane[max(by_lane)]) for lane in range(max(by_lane) + 1)]
    members = [
        {
            "plant": float_leaves(trial.plant),
            "influent": float_leaves(trial.setup.influent.influent),
            "controller": float_leaves(trial.controller, integers=False),
            "state": trial.start(),
        }
        for trial in trials
    ]
    # Every number gets a lane, even if all agree. So one compilation serves all batches of a kind, and a run's
    # rounding does not depend on its neighbours, which are others when a sweep is resumed.
    leaves = [named_leaves(member) for member in members]
    vary = {
        name: np.stack([each[name] for each in leaves])
        for name, leaf in leaves[0].items()
        if eqx.is_inexact_array(leaf)
    }
    first, setup = members[0], trials[0].setup
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"\d+ of \d+ members failed")
        batch = simulate_batch(
            **first,  # type: ignore[arg-type]
            vary=vary,
            seed=[trial.setup.scenario.seed for trial in trials],
            days=setup.days,
            solver=setup.solver,
            trajectories=True,
            progress=False,
        )
    results = jax.device_get(batch.trajectories)
    return {lane: jax.device_put(jax.tree.map(lambda leaf, i=lane: leaf[i], results)) for lane in by_lane}
