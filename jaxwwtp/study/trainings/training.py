"""Running a training: round by round, and on from where a killed one stopped."""

import contextlib
import dataclasses
import json
import os
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxwwtp._core.arrays import as_float
from jaxwwtp._core.errors import SimulationError
from jaxwwtp._core.training import Trainer
from jaxwwtp.control.interface import Controller
from jaxwwtp.plant.plant import Plant
from jaxwwtp.study.building.assembly import build_plant
from jaxwwtp.study.execution.cache import fingerprint, read_arrays, write_arrays
from jaxwwtp.study.execution.journal import SUFFIX
from jaxwwtp.study.execution.protocol import Progress
from jaxwwtp.study.execution.resume import resumable
from jaxwwtp.study.policies import FORMAT, restored
from jaxwwtp.study.trainings.settings import Settings, load_training
from jaxwwtp.study.trainings.trainers import build_trainer, training_prices

_SECONDS_BETWEEN_SAVES = 5.0


@dataclasses.dataclass(frozen=True)
class Training:
    """A finished training, as `train` returns it. `jaxwwtp.report.save_training` writes its folder.

    Attributes:
        settings: The training's keys, with their defaults filled in.
        plant: The plant that it was trained on.
        learned: The learned numbers as plain data, which is what `policy.json` holds.
        curve: The learning curve by column, such as `cost`, with a row for each round. The `seconds` and the simulated
            `days` are totals so far.
    """

    settings: Settings
    plant: Plant
    learned: dict[str, Any]
    curve: dict[str, np.ndarray]

    @property
    def controller(self) -> Controller:
        """The trained controller, to pass to `simulate`. A surrogate's training has none, and raises `InputError`."""
        return restored(self.learned, self.plant, training_prices(self.settings), None)


def train(
    method: str,
    *,
    progress: Progress | None = None,
    resume: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Training:
    """Train or tune a controller on simulated plants, as `jaxwwtp train` does.

    Args:
        method: `"gradient"` trains a neural policy, or tunes PI loops, by gradients through the plant. `"ppo"` trains
            such a policy by reinforcement learning. `"mdp"` finds a table of rules for the oxygen set-point. `"tuned"`,
            `"linear-mpc"` and `"hierarchical"` tune the controllers of those names. `"surrogate"` trains a network that
            stands in for the tanks' biology, and no controller.
        progress: A function that is called with the name of a stage and the share of it that is done.
        resume: A folder in which the state is kept until the training ends, so that a repeated call goes on from there.
            By default nothing is kept.
        **keys: The keys of a training's study file. Every method has `plant` (by default `"bsm1"`), `seed` and
            `rounds`. The manual's page on learning lists the others.

    Returns:
        A `Training`, with the `controller` and the learning `curve`. `jaxwwtp.report.save_training` writes its folder.

    Raises:
        InputError: If the method or a key is unknown, or a value is not allowed.
        SimulationError: If the training diverges, or the plant fails in all runs of the last round.

    Examples:
        Two rounds show the form. A useful policy takes some hundreds.

        >>> training = ww.train("gradient", rounds=2)
        >>> training.curve["round"].tolist()
        [1, 2]
        >>> isinstance(training.controller, ww.Controller)
        True
    """
    settings = load_training(None, {**keys, "method": method})
    with contextlib.nullcontext() if resume is None else resumable(Path(resume)) as folder:
        return train_keeping(settings, folder, progress or (lambda stage, share: None))


def train_keeping(settings: Settings, folder: Path | None, progress: Progress) -> Training:
    began = time.perf_counter()
    progress("Setting up", 0)
    plant = build_plant(settings.plant)
    trainer = build_trainer(settings, plant)
    progress("Setting up", 1)
    path = None
    if folder is not None:
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        path = folder / (fingerprint((settings.model_dump_json(), plant, jax.tree.leaves(trainer))) + SUFFIX)
    state, curve = _rounds(trainer, settings.seed, path, progress, began)
    learned = {"format": FORMAT, **trainer.learned(state)}
    try:
        json.dumps(learned, allow_nan=False)
    except ValueError:
        raise SimulationError("The training diverged. Lower learning_rate, or narrow spread.") from None
    if not np.isfinite(curve["cost"][-1]):
        raise SimulationError(
            "The plant failed in all of the last round's runs. Check it with `jaxwwtp run`."
        )
    if "days" in curve:
        curve["days"] = np.cumsum(curve["days"])
    return Training(settings, plant, learned, {"round": np.arange(1, trainer.rounds + 1), **curve})


def _rounds(
    trainer: Trainer, seed: int, path: Path | None, progress: Progress, began: float
) -> tuple[Any, dict[str, np.ndarray]]:
    def improve(state: Any, done: int) -> tuple[Any, dict[str, Any]]:
        key = jax.random.fold_in(jax.random.key(seed), done + 1)
        state, figures = trainer.improve(state, key, as_float(done / trainer.rounds))
        return state, {**jax.device_get(figures), "seconds": time.perf_counter() - began}

    progress("Training", 0)
    # The first round is always made, as it shows the form of what is kept.
    state, figures = improve(trainer.begin(jax.random.fold_in(jax.random.key(seed), 0)), 0)
    curve = {name: np.full(trainer.rounds, as_float(value)) for name, value in figures.items()}
    done, saved = 1, time.perf_counter()
    if path and (kept := read_arrays(path, (state, curve, np.int32(done)))):
        state, curve, done = kept[0], jax.tree.map(np.array, kept[1]), int(kept[2])
        began = saved - curve["seconds"][done - 1]
        progress(f"Training: resumed after round {done}", 1)
    while done < trainer.rounds:
        progress("Training", done / trainer.rounds)
        state, figures = improve(state, done)
        for name, value in figures.items():
            curve[name][done] = value
        done += 1
        if path and time.perf_counter() > saved + _SECONDS_BETWEEN_SAVES:
            write_arrays(path, (state, curve, np.int32(done)))
            saved = time.perf_counter()
    progress("Training", 1)
    return state, curve
