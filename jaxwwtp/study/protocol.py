"""The benchmark's protocol: steady state, a dry fortnight, then the run."""

import dataclasses
import math
from collections.abc import Callable

import equinox as eqx

from jaxwwtp.arrays import SAMPLES_PER_DAY
from jaxwwtp.control.interface import Controller
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.loop import ClosedLoop
from jaxwwtp.sim.result import Checkpoint, Result, as_checkpoint, join
from jaxwwtp.sim.simulate import simulate
from jaxwwtp.sim.steady import equilibrium, seeded_state
from jaxwwtp.study.cache import remembered

Progress = Callable[[str, float], None]
"""Is told the stage of a run and the share of it that is done."""

WARM_UP_DAYS = 14


@dataclasses.dataclass(frozen=True)
class Protocol:
    plant: Plant
    solver: Integrator
    seed: int
    progress: Progress

    def warm_up(self, stage: str, controller: Controller, dry_weather: Influent) -> Checkpoint:
        self.progress(stage, 0)
        loop = ClosedLoop(self.plant, dry_weather, controller, self.solver)

        def simulated() -> Checkpoint:
            steady = equilibrium(self.plant, controller)
            return self.run(stage, controller, dry_weather, steady, WARM_UP_DAYS).end.rewound()

        layout = eqx.filter_eval_shape(
            lambda: loop.take_over(as_checkpoint(seeded_state(self.plant), self.plant))
        )
        start = remembered((loop, self.seed, WARM_UP_DAYS), layout, simulated)
        self.progress(stage, 1)
        return start

    def run(
        self, stage: str, controller: Controller, influent: Influent, start: Checkpoint, days: float
    ) -> Result:
        """A day at a time: that shows progress, can be interrupted, and compiles once for runs of any length."""
        samples = round(days * SAMPLES_PER_DAY)
        chunk = math.gcd(samples, SAMPLES_PER_DAY)
        parts = []
        for done in range(0, samples, chunk):
            self.progress(stage, done / samples)
            part = simulate(
                self.plant,
                influent,
                days=chunk / SAMPLES_PER_DAY,
                state=start,
                controller=controller,
                solver=self.solver,
                seed=self.seed,
            )
            parts.append(part)
            start = part.end
        self.progress(stage, 1)
        return join(parts)
