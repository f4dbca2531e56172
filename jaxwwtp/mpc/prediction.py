"""The planner's view of the future: the same plant, in longer steps and with ideal actuators."""

from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxwwtp.arrays import SAMPLE_MINUTES, SAMPLES_PER_DAY, as_float
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.balances import Drive, drive
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.trajectory import Trajectory
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.status import within_bounds

# Long steps undershoot zero further than the plant's do; an instability goes far beyond this, in g/m³.
_NEGATIVE_SLACK = 1.0


class Prediction(Trajectory):
    """What a plan would do. Each sample ends its 15 minutes, so the last one is the end of the horizon."""

    start: PlantState
    previous: dict[str, Array]
    """The planned handles just before the plan begins."""

    @property
    def days(self) -> float:
        return len(self.time) / SAMPLES_PER_DAY

    @property
    def end(self) -> PlantState:
        return jax.tree.map(lambda series: series[-1], self.states)


class Outlook(eqx.Module):
    """The influent over a horizon, looked up once for all the plans that are tried."""

    time: Float[Array, " sample"]
    at_samples: Inflow
    at_steps: Inflow


class Predictor(eqx.Module):
    plant: Plant
    integrator: Integrator
    block_minutes: int = eqx.field(static=True)
    """How long each value of a plan holds."""

    def outlook(self, forecast: Influent, now: Array, blocks: int) -> Outlook:
        samples, steps = blocks * self.block_minutes // SAMPLE_MINUTES, self.integrator.steps_per_sample
        ends = now + as_float(np.arange(1, samples + 1) / SAMPLES_PER_DAY)
        middles = now + as_float((np.arange(samples * steps) + 0.5) * self.integrator.step_days)
        components = self.plant.kinetics.components
        return Outlook(
            ends, Inflow(*forecast.at(ends, components)), Inflow(*forecast.at(middles, components))
        )

    def predict(
        self,
        start: PlantState,
        previous: Handles,
        plan: Mapping[str, Float[Array, " block"]],
        outlook: Outlook,
    ) -> Prediction:
        plant, steps = self.plant, self.integrator.steps_per_sample
        by_sample = {
            name: jnp.repeat(blocks, self.block_minutes // SAMPLE_MINUTES) for name, blocks in plan.items()
        }
        by_step = {name: jnp.repeat(series, steps) for name, series in by_sample.items()}
        drives = jax.vmap(lambda inflow, moved: drive(plant, inflow, {**plant.open_loop, **moved}))(
            outlook.at_steps, by_step
        )

        def step(state: PlantState, driven: Drive) -> tuple[PlantState, PlantState]:
            after, _ = self.integrator.advance(plant, state, driven)
            return after, after

        _, states = jax.lax.scan(jax.checkpoint(step, prevent_cse=False), start, drives)
        states = jax.tree.map(lambda series: series[steps - 1 :: steps], states)
        return Prediction(
            plant=plant,
            time=outlook.time,
            states=states,
            inflows=outlook.at_samples,
            actions={name: series[:, None] for name, series in by_sample.items()},
            ok=within_bounds(states, _NEGATIVE_SLACK).all(),
            start=start,
            previous={name: previous[name] for name in plan},
        )
