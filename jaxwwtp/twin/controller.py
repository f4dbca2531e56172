"""The whole loop as one controller, which knows nothing but its sensors."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import SAMPLE_MINUTES, as_float
from jaxwwtp._core.bundles import bundled, for_each, unbundled
from jaxwwtp.control.interface import Controller, Information, Observation
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.estimation.estimator import Estimate, Memory, StateEstimator
from jaxwwtp.mpc.controller import EconomicMPC, PlanRecord
from jaxwwtp.mpc.discharges import recorded
from jaxwwtp.mpc.foresight import FLOW
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import PlantState
from jaxwwtp.plant.signals import stream
from jaxwwtp.twin.caution import Caution

_LOGGED = ("S_NH", "S_NO", "TSS")


class Meter(eqx.Module):
    """Sums of readings and handles over the present quarter-hour. A missing reading is not counted."""

    sums: dict[str, Array]
    counts: dict[str, Array]

    @classmethod
    def of(cls, values: Mapping[str, Array], sign: float = 1.0) -> "Meter":
        def metered(value: Array) -> tuple[Array, Array]:
            return sign * jnp.where(jnp.isfinite(value), value, 0), sign * as_float(jnp.isfinite(value))

        both = for_each(metered, {name: (as_float(value),) for name, value in values.items()})
        return cls(*({name: own[part] for name, own in both.items()} for part in (0, 1)))

    def plus(self, values: Mapping[str, Array]) -> "Meter":
        return unbundled(jax.tree.map(jnp.add, bundled(self), bundled(Meter.of(values))))

    def means(self) -> dict[str, Array]:
        def mean(total: Array, count: Array) -> Array:
            return jnp.where(count > 0, total / jnp.maximum(count, 1), jnp.nan)

        return for_each(mean, {name: (self.sums[name], count) for name, count in self.counts.items()})


class TwinRecord(eqx.Module):
    """A twin's memory. `twin.estimator.estimate(record.estimation)` is what it believes."""

    estimation: Memory
    control: PlanRecord
    meter: Meter
    cautious_minutes: Array
    """How much longer it distrusts its model, if nothing more happens."""


class Twin(Controller):
    """A state estimator and a planner as one controller, which knows only its sensors. `digital_twin` makes it.

    A run's `log` has its estimates of the parameters and the effluent, which sensors it rejected, and whether it was
    cautious.

    Attributes:
        estimator: What infers the state, the influent and the parameters from the readings.
        mpc: What plans from that estimate.
        first_guess: The state from which the estimator starts.
        caution: When the twin distrusts its model, and which wider margins it then keeps.
        unasked: The handles of step feed, if it moves them only because the plant has them. `LiveTwin` leaves these
            out.
    """

    estimator: StateEstimator
    mpc: EconomicMPC
    first_guess: PlantState
    caution: Caution = eqx.field(default_factory=Caution)
    unasked: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        loops = {**self.mpc.fallback.sensors, **self.mpc.planner.predictor.loops.sensors}
        return {**loops, **self.estimator.sensors}

    @property
    def information(self) -> Information:
        return Information(state="estimated", forecast=self.mpc.foresight.name)

    @property
    def plan_every_minutes(self) -> int:
        return SAMPLE_MINUTES

    def init(self, observation: Observation) -> TwinRecord:
        estimation = self.estimator.init(observation.time, self.first_guess)
        meter = Meter.of(self._metered(observation), 0.0)
        return TwinRecord(estimation, self.mpc.init(observation), meter, jnp.zeros(()))

    def plan(self, memory: TwinRecord, observation: Observation) -> TwinRecord:
        now = self._metered(observation)
        means = memory.meter.plus(now).means()
        handles = {
            **observation.handles,
            **{name: means[name] for name in observation.handles if name in means},
        }
        # At the takeover no time has passed yet.
        has_run = observation.time > memory.estimation.last.time + observation.step_days / 2
        memory = jax.lax.cond(
            has_run, lambda: self.assimilate(memory, observation, means, handles), lambda: memory
        )
        control = observation.every(
            self.mpc.plan_every_minutes, lambda _: self.replan(memory, observation).control, memory.control
        )
        # The next step meters this instant again, and it belongs to the quarter-hour that has ended.
        return dataclasses.replace(memory, control=control, meter=Meter.of(now, -1.0))

    def step(self, memory: TwinRecord, observation: Observation) -> tuple[Handles, TwinRecord]:
        rejected = dict(zip(self.estimator.screened, memory.estimation.health.rejected, strict=True))
        trusted = {
            name: jnp.where(rejected.get(name, False), jnp.nan, reading)
            for name, reading in observation.measurements.items()
        }
        commands, control = self.mpc.step(
            memory.control, dataclasses.replace(observation, measurements=trusted)
        )
        meter = memory.meter.plus(self._metered(observation))
        return commands, dataclasses.replace(memory, control=control, meter=meter)

    def log(self, memory: TwinRecord, observation: Observation) -> Mapping[str, Array]:
        estimate = self.estimator.estimate(memory.estimation)
        return {
            **self.mpc.log(memory.control, observation),
            **{f"parameter.{name}": value for name, value in estimate.parameters.items()},
            **{
                f"estimate.effluent.{name}": value
                for name, value in effluent(estimate).items()
                if estimate.plant.kinetics.usual_name(name) in _LOGGED
            },
            **{f"rejected.{name}": as_float(left_out) for name, left_out in estimate.rejected.items()},
            **{f"contradicted.{name}": as_float(doubt) for name, doubt in estimate.contradicted.items()},
            "cautious": as_float(memory.cautious_minutes > 0),
        }

    def assimilate(
        self, memory: TwinRecord, observation: Observation, readings: Mapping[str, Array], handles: Handles
    ) -> TwinRecord:
        """Take in the means of the quarter-hour that ends now."""
        estimation = self.estimator.update(memory.estimation, observation.time, readings, handles)
        estimate = self.estimator.estimate(estimation)
        control = self.mpc.observe(memory.control, self.believed(estimate, observation))
        leaving = stream(estimate.plant, estimate.state, estimate.inflow, handles, "effluent")
        control = dataclasses.replace(
            control, discharges=recorded(control.discharges, observation.time, leaving)
        )
        cautious_minutes = self.caution.remaining(memory.cautious_minutes, estimate)
        return TwinRecord(estimation, control, memory.meter, cautious_minutes)

    def replan(self, memory: TwinRecord, observation: Observation) -> TwinRecord:
        estimate = self.estimator.estimate(memory.estimation)
        mpc = self.planning_with(estimate, memory.cautious_minutes > 0)
        control = mpc.replan(memory.control, self.believed(estimate, observation))
        return dataclasses.replace(memory, control=control)

    def planning_with(self, estimate: Estimate, cautious: ArrayLike = False) -> EconomicMPC:
        """The MPC on the model as it is now estimated."""
        planner = self.caution.planner(self.mpc.planner, estimate, as_float(cautious))
        return dataclasses.replace(self.mpc, planner=planner)

    def as_asked(self) -> "Twin":
        """Without the `unasked` handles."""
        if not self.unasked:
            return self
        mpc = dataclasses.replace(self.mpc, planner=self.mpc.planner.without(self.unasked))
        return dataclasses.replace(self, mpc=mpc, unasked=())

    def believed(self, estimate: Estimate, observation: Observation) -> Observation:
        """What the MPC is told in place of the truth."""
        kinetics = estimate.plant.kinetics
        ammonium = estimate.inflow.concentrations[kinetics.components.index(kinetics.role("ammonium"))]
        measurements = {FLOW: estimate.flow, f"influent.{kinetics.ammonium}": ammonium}
        return dataclasses.replace(observation, measurements=measurements, state=estimate.state)

    def _metered(self, observation: Observation) -> dict[str, Array]:
        # The shares are many, and they stay as they are unless the plan moves them.
        moved = (
            *self.mpc.planner.space.names,
            *self.estimator.plant.flowsheet.with_whole_splits(observation.closed),
        )
        handles = {
            name: value
            for name, value in observation.handles.items()
            if "_share" not in name or name in moved
        }
        return {**{name: observation.measurements[name] for name in self.estimator.sensors}, **handles}


def effluent(estimate: Estimate) -> dict[str, Array]:
    plant = estimate.plant
    return stream(plant, estimate.state, estimate.inflow, plant.open_loop, "effluent")
