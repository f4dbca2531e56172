"""The benchmark's protocol: steady state, a dry fortnight, then the run."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Callable
from pathlib import Path

import equinox as eqx

from jaxwwtp._core.arrays import SAMPLE_MINUTES, SAMPLES_PER_DAY
from jaxwwtp.control.interface import Controller
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.parts import seeded_state
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.loop import ClosedLoop
from jaxwwtp.sim.result import Checkpoint, Result, as_checkpoint
from jaxwwtp.sim.steady import kept_equilibrium
from jaxwwtp.study.execution.cache import remembered
from jaxwwtp.study.execution.journal import SUFFIX, Journal
from jaxwwtp.study.execution.periods import Stepper

Progress = Callable[[str, float], None]
"""Is told the stage of a run and the share of it that is done."""

WARM_UP_DAYS = 14
# Each period is a call from Python, which must not outweigh its work.
_SHORTEST_PERIOD_MINUTES = 60


@dataclasses.dataclass(frozen=True)
class Protocol:
    plant: Plant
    solver: Integrator
    seed: int
    progress: Progress
    kept_in: Path | None = None
    """Where each stage keeps its completed periods, to go on from after a kill."""

    def warm_up(self, stage: str, controller: Controller, dry_weather: Influent) -> Checkpoint:
        if self.plant.drift is not None:
            at_first = dataclasses.replace(self.plant, drift=None)
            return dataclasses.replace(self, plant=at_first).warm_up(stage, controller, dry_weather)
        self.progress(stage, 0)
        loop = ClosedLoop(self.plant, dry_weather, controller, self.solver)

        def simulated() -> Checkpoint:
            steady = kept_equilibrium(self.plant, controller)
            return self.run(stage, controller, dry_weather, steady, WARM_UP_DAYS).end.rewound()

        layout = eqx.filter_eval_shape(
            lambda: loop.take_over(as_checkpoint(seeded_state(self.plant), self.plant))
        )
        start = remembered((loop, self.seed, WARM_UP_DAYS), layout, simulated)
        self.progress(stage, 1)
        return start

    def rehearse(self, controller: Controller, influent: Influent, days: float) -> Result:
        """For a `rehearsal`: a result of the right form, from one period."""
        loop, chunk = ClosedLoop(self.plant, influent, controller, self.solver), _chunk(controller, days)
        stepper = Stepper(loop, as_checkpoint(seeded_state(self.plant), self.plant), self.seed, chunk)
        return stepper.joined([stepper.attempt()] * (round(days * SAMPLES_PER_DAY) // chunk))

    def run(
        self, stage: str, controller: Controller, influent: Influent, start: Checkpoint, days: float
    ) -> Result:
        """A period at a time: that shows progress, can be resumed, and compiles once for runs of any length."""
        samples, chunk = round(days * SAMPLES_PER_DAY), _chunk(controller, days)
        self.progress(stage, 0)
        stepper = Stepper(ClosedLoop(self.plant, influent, controller, self.solver), start, self.seed, chunk)
        path = self.kept_in and self.kept_in / (re.sub(r"\W+", "-", stage).lower() + SUFFIX)
        with contextlib.closing(
            Journal(path, (stepper.inputs, samples), stepper.checked(stepper.attempt()))
        ) as journal:
            periods = journal.periods
            if len(periods) > 1:
                self.progress(f"{stage}: resumed at day {len(periods) * chunk / SAMPLES_PER_DAY:g}", 1)
            for period in stepper.following(periods[-1], samples // chunk - len(periods)):
                self.progress(stage, len(periods) * chunk / samples)
                journal.add(period)
        self.progress(stage, 1)
        return stepper.joined(periods)


def _chunk(controller: Controller, days: float) -> int:
    return math.gcd(round(days * SAMPLES_PER_DAY), _period_samples(controller))


def _period_samples(controller: Controller) -> int:
    """A day, or for a planner as few of its own periods as fill an hour."""
    if not controller.plan_every_minutes:
        return SAMPLES_PER_DAY
    periods = math.ceil(_SHORTEST_PERIOD_MINUTES / controller.plan_every_minutes)
    return periods * controller.plan_every_minutes // SAMPLE_MINUTES
