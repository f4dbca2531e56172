"""The entry to batches: gather the members, cut them into chunks, and collect their scores."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, TypeVar

import diffrax
import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Bool
from rich.console import Console
from rich.progress import track

from jaxwwtp._core.arrays import is_concrete, with_leaves
from jaxwwtp._core.errors import InputError
from jaxwwtp._core.runtime import find_devices
from jaxwwtp._core.showing import DataFrame, Shown, views
from jaxwwtp.batch.members import Members, gather
from jaxwwtp.batch.rollout import ChunkOutcome, Job, roll_out
from jaxwwtp.batch.workers import Device, chunk_bytes, spread, workers_for
from jaxwwtp.control.interface import Controller, OpenLoop
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.metrics.evaluation import Evaluation
from jaxwwtp.metrics.window import Window, scored_samples
from jaxwwtp.plant.plant import Plant, PlantState
from jaxwwtp.sim.arguments import check_parts, check_state, sample_count
from jaxwwtp.sim.integrator import Integrator, as_integrator
from jaxwwtp.sim.result import Checkpoint, Result
from jaxwwtp.sim.status import Status
from jaxwwtp.sim.steady import steady_state, steady_states_near

Item = TypeVar("Item")

# Members in a chunk. On a CPU more would fall out of the cache; the GPU's figure is unmeasured.
_CPU_WIDTH, _GPU_WIDTH, _NARROWEST = 64, 8192, 8
_STEADY_WIDTH = 8
_TRAJECTORY_BYTES = 8e9


class Batch(eqx.Module, Shown):
    """What `simulate_batch` returns. Every array in it has the members along its first axis.

    Attributes:
        scores: The members' scores, which are NaN for one that failed.
        status: Each member's `Status` code, which is 0 if it ran to its end.
        failed_at: The day on which each member failed, or NaN.
        end: Where each member ended. Pass it to `simulate_batch` as `state` to go on.
        trajectories: The time series, if they were asked for, and otherwise None.
        varied: What was given as `vary`, and the seeds if there are several.
    """

    scores: Evaluation
    status: Array
    failed_at: Array
    end: Checkpoint
    trajectories: Result | None
    varied: dict[str, Array] = eqx.field(default_factory=dict)

    @property
    def ok(self) -> Bool[Array, " member"]:
        """Whether each member ran to its end without a failure."""
        return self.status == Status.OK

    def to_frame(self) -> DataFrame:
        """The batch as a pandas data frame.

        Returns:
            A row for each member: what was varied, the columns of `Evaluation.to_frame`, and the `status` by name.
        """
        return views().frames.of_batch(self)


def simulate_batch(
    plant: Plant | Sequence[Plant],
    influent: Influent | Sequence[Influent],
    *,
    vary: Mapping[str, ArrayLike] | None = None,
    seed: ArrayLike | Sequence[int] = 0,
    days: float | None = None,
    state: PlantState | Checkpoint | Sequence[PlantState | Checkpoint] | None = None,
    controller: Controller | Sequence[Controller] | None = None,
    disturbance: Callable[[Influent, Array], Influent] | None = None,
    solver: Integrator | diffrax.AbstractSolver | None = None,
    window: Window | None = None,
    trajectories: bool = False,
    device: str | Sequence[Device] | None = None,
    progress: bool = True,
) -> Batch:
    """Simulate and score many variants of a run at once, on all cores or on a GPU.

    Each variant is a member of the batch. An argument that is a list gives one value for each member, and any other is
    shared by all. A member that fails does not raise: it gets NaN scores, and there is one warning for the batch. This
    function cannot run under `jax.jit`, `jax.vmap` or `jax.grad`; use `jax.vmap` over `simulate` there.

    Args:
        plant: One plant, or a list of plants that differ only in their numbers.
        influent: One influent, or a list of them.
        vary: The numbers that differ, by dotted path, with one value for each member, as in `{"plant.kinetics.mu_A":
            np.linspace(0.4, 0.6, 1000)}`.
        seed: The seed of the sensor noise and of `disturbance`, or a series with one for each member.
        days: The length of each run in days, a multiple of 15 minutes. By default it is the influent's duration.
        state: Where to start, or a list of starts. By default each member starts from its own open-loop steady state.
            The `end` of an earlier batch continues that batch.
        controller: One controller, or a list of controllers that differ only in their numbers. By default the plants
            run in open loop.
        disturbance: A random model, such as `RandomWeather()`, that makes each member's influent from `influent` and
            the member's seed. By default the influent is used as it is.
        solver: As for `simulate`.
        window: The first and the last day that are scored, as for `evaluate`.
        trajectories: Whether to keep the time series. Otherwise they are reduced to scores as the run goes, which takes
            far less memory.
        device: `"cpu"`, `"gpu"` or a list of JAX devices. By default all devices of JAX's default kind are used. The
            results are on the first.
        progress: Whether to show a progress bar, where there is a terminal or a notebook.

    Returns:
        A `Batch`, in which every array has the members along its first axis.

    Raises:
        InputError: If the members do not fit together, or the trajectories would take more than 8 GB.

    Examples:
        Faster nitrifiers leave less ammonium in the effluent.

        >>> vary = {"plant.kinetics.mu_A": [0.45, 0.5, 0.55]}
        >>> batch = ww.simulate_batch(ww.bsm1(), ww.synthetic_influent("dry"), vary=vary)
        >>> slow, usual, fast = batch.scores.effluent_mean["S_NH"].tolist()
        >>> slow > usual > fast
        True
    """
    parts = {
        **{"plant": plant, "influent": influent, "state": state, "disturbance": disturbance},
        "controller": OpenLoop() if controller is None else controller,
    }
    if not is_concrete((parts, vary, seed)):
        raise InputError(
            "simulate_batch cannot run under jit, vmap or grad. Use jax.vmap over simulate there."
        )
    members, integrator = gather(parts, seed, vary or {}), as_integrator(solver)
    first, workers = members.template, workers_for(find_devices(device))
    check_parts(first["plant"], first["influent"], first["controller"])
    samples = common_samples(members, days)
    job = Job(samples, scored_samples(samples, window, first["plant"]), trajectories)
    if state is None:
        members = members.with_states(_steady_states(members, progress))
    check_state(first["plant"], members.template["state"])
    width = _chunk_width(members, integrator, job, workers)

    # Members that are all alike still need an axis.
    columns = members.columns or {"seed": np.full(members.size, first["seed"])}
    arrays, rest = eqx.partition(members.template, eqx.is_array)
    templates = {each: eqx.combine(jax.device_put(arrays, each), rest) for each in set(workers)}

    def chunk(start: int, on: Device) -> ChunkOutcome:
        # The last chunk is filled up with copies, so that one compilation serves all.
        rows = np.minimum(np.arange(start, start + width), members.size - 1)
        values = jax.device_put({name: column[rows] for name, column in columns.items()}, on)
        return roll_out(templates[on], values, integrator, job)

    starts = range(0, members.size, width)
    outcomes = _shown(spread(chunk, starts, workers), "Simulating", len(starts), progress)
    # As the default device, and not as their target, it leaves the results free to be used with any others.
    with jax.default_device(workers[0]):
        varied = {
            name: own for name, own in members.columns.items() if name == "seed" or name in (vary or {})
        }
        batch = Batch(*jax.device_put((*_joined(outcomes, members.size), varied)))
    _warn_of_failures(np.asarray(batch.status))
    return batch


def common_samples(members: Members, days: float | None) -> int:
    """Lengths that differ only by rounding give runs of the same number of samples."""
    influent, durations = members.template["influent"], members.columns.get("influent.duration")
    if days is not None or durations is None:
        return sample_count(days, influent)
    ends = durations.min(), durations.max()
    fewest, most = (sample_count(None, with_leaves(influent, {"duration": end})) for end in ends)
    if fewest != most:
        raise InputError(
            f"The members' influents differ in length, from {ends[0]:g} to {ends[1]:g} days. Give days."
        )
    return most


def _steady_states(members: Members, progress: bool) -> PlantState:
    """One for all, or with the members first. Newton's method is sequential, so this is the CPU's work."""
    plant, prefix = members.template["plant"], "plant."
    columns = {n.removeprefix(prefix): own for n, own in members.columns.items() if n.startswith(prefix)}
    if not columns:
        return steady_state(plant)
    neighbour = steady_state(plant, throw=False)

    def chunk(start: int, _: Device) -> PlantState:
        rows = np.minimum(np.arange(start, start + _STEADY_WIDTH), members.size - 1)
        states, is_found = steady_states_near(plant, {n: own[rows] for n, own in columns.items()}, neighbour)
        states = jax.tree.map(np.array, states)
        for row in np.flatnonzero(~is_found[: members.size - start]):
            own = steady_state(members.member(start + int(row))["plant"], throw=False)
            for stack, leaf in zip(jax.tree.leaves(states), jax.tree.leaves(own), strict=True):
                stack[row] = leaf
        return states

    starts = range(0, members.size, _STEADY_WIDTH)
    chunks = spread(chunk, starts, workers_for(list(neighbour.tanks.devices())))
    return _joined(_shown(chunks, "Steady states", len(starts), progress), members.size)


def _joined(chunks: Iterable[Item], size: int) -> Item:
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:size], *chunks)


def _chunk_width(members: Members, integrator: Integrator, job: Job, workers: list[Device]) -> int:
    member = members.template
    per_sample = (
        sum(np.size(leaf) for leaf in jax.tree.leaves(member["state"])[:3]) + 4 * integrator.steps_per_sample
    )
    kept = 8 * job.samples * (per_sample if job.keep_trajectories else 16)
    if job.keep_trajectories and kept * members.size > _TRAJECTORY_BYTES:
        raise InputError(
            f"These trajectories would take {kept * members.size / 1e9:.0f} GB, and {_TRAJECTORY_BYTES / 1e9:.0f} GB "
            "is the limit. Keep scores only, or run fewer members at a time."
        )
    on_cpu = workers[0].platform == "cpu"
    # Planners and adaptive solvers take their own number of steps, and lanes would all wait for the slowest.
    if on_cpu and (member["controller"].plan_every_minutes or integrator.tolerance):
        return 1
    needed = max(_NARROWEST, 2 ** math.ceil(math.log2(math.ceil(members.size / len(workers)))))
    # Only an influent that differs between members takes room in each.
    varies = member["disturbance"] is not None or "influent.concentrations" in members.columns
    each = kept + 3 * varies * member["influent"].concentrations.nbytes
    fitting = 2 ** max(0, math.floor(math.log2(min(map(chunk_bytes, workers)) / each)))
    return min(needed, fitting, _CPU_WIDTH if on_cpu else _GPU_WIDTH)


def _shown(items: Iterable[Item], stage: str, total: int, progress: bool) -> Iterable[Item]:
    console = Console(stderr=True)
    # Without widgets, a bar in a notebook is only a warning.
    in_notebook = console.is_jupyter and find_spec("ipywidgets") is not None
    if not (progress and (in_notebook if console.is_jupyter else console.is_terminal)):
        return items
    return track(items, stage, total=total, console=console, transient=True)


def _warn_of_failures(status: Any) -> None:
    if len(failed := np.flatnonzero(status)):
        warnings.warn(
            f"{len(failed)} of {len(status)} members failed, and their scores are NaN. The first is member "
            f"{failed[0]}, with {Status(status[failed[0]]).name}; simulate() on it alone explains why.",
            stacklevel=3,
        )
