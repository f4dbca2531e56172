"""A twin's plan as a schedule, with the effluent that it should give."""

import dataclasses
from datetime import datetime

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxwwtp._core.arrays import SAMPLE_MINUTES
from jaxwwtp._core.compiling import compiled
from jaxwwtp.control.interface import Observation
from jaxwwtp.mpc.prediction import Outlook
from jaxwwtp.plant.plant import PlantState
from jaxwwtp.twin.controller import Twin, TwinRecord

BAND = 0.9
_DRAWS = 48


@dataclasses.dataclass(frozen=True)
class Advice:
    """A twin's plan as a schedule, with the effluent that it should give. `LiveTwin.advice` returns it.

    Every series has a row for each quarter-hour of the horizon. `low` and `high` bound a 90 % band, which comes from
    the uncertainty of the state and the influent, and assumes that the schedule is never revised.

    Attributes:
        time: When each row begins, in days on the clock of the measurements.
        start: The instant of the first row, if the measurements have dates.
        actions: The planned value of each manipulated variable, and of any set-points for the plant's own loops.
        effluent: The expected value of each effluent variable that has a limit, at the end of each row, in g/m³.
        low: The lower edge of its band, in g/m³.
        high: The upper edge of its band, in g/m³.
        parameters: The model's parameters as last re-estimated, by path.
        rejected: The sensors whose last reading was missing or left out.
        contradicted: The sensors that have lately kept disagreeing with the model.
        cautious: Whether the twin distrusts its model, and so keeps more oxygen and more room in the settler.
        nitrification: The `value` of the sludge's nitrification capacity in kg N/d, and the `low` and `high` of its 90
            % interval.
    """

    time: np.ndarray
    start: datetime | None
    actions: dict[str, np.ndarray]
    effluent: dict[str, np.ndarray]
    low: dict[str, np.ndarray]
    high: dict[str, np.ndarray]
    parameters: dict[str, float]
    rejected: tuple[str, ...]
    contradicted: tuple[str, ...] = ()
    cautious: bool = False
    nitrification: dict[str, float] = dataclasses.field(default_factory=dict)


@compiled
def foresee(twin: Twin, memory: TwinRecord, observation: Observation) -> tuple[dict[str, Array], ...]:
    """The actions from now on, and the expected, low and high effluent."""
    estimate = twin.estimator.estimate(memory.estimation)
    mpc, control = twin.planning_with(estimate), memory.control
    predictor, plan = mpc.planner.predictor, control.plan
    previous = mpc.previous(control, observation)

    def effluent(future: tuple[PlantState, Outlook]) -> tuple[dict[str, Array], Array]:
        prediction = predictor.predict(future[0], previous, plan, future[1])
        stream = prediction.stream("effluent")
        return {name: stream[name] for name in predictor.plant.limits}, prediction.ok

    likeliest = estimate.state, mpc.outlook(control, observation, 1)
    drawn = twin.estimator.samples(memory.estimation, _DRAWS), mpc.outlook(control, observation, _DRAWS)
    futures, sound = jax.lax.map(
        effluent, jax.tree.map(lambda one, many: jnp.concatenate([one[None], many]), likeliest, drawn)
    )

    def edge(series: Array, side: int) -> Array:
        quantile = jnp.nanquantile(
            jnp.where(sound[1:, None], series[1:], jnp.nan), (1 + side * BAND) / 2, axis=0
        )
        return side * jnp.maximum(side * quantile, side * series[0])

    by_sample = jnp.repeat(plan, predictor.block_minutes // SAMPLE_MINUTES, axis=0)
    return (
        predictor.space.handles(by_sample),
        {name: series[0] for name, series in futures.items()},
        *({name: edge(series, side) for name, series in futures.items()} for side in (-1, 1)),
    )
