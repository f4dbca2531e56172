"""Forecasts of the influent from its past readings alone."""

import warnings
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp._core.arrays import Parameter, as_float, as_seed, is_concrete, non_negative, parameter, select
from jaxwwtp._core.errors import InputError
from jaxwwtp.inputs.forecast.filter import Belief, DeviationModel
from jaxwwtp.inputs.forecast.fit import fit_flow, fit_load
from jaxwwtp.inputs.forecast.flow import FlowMemory, FlowModel, FlowOutlook
from jaxwwtp.inputs.forecast.futures import flow_futures, wander
from jaxwwtp.inputs.forecast.history import FEWEST_DAYS, on_grid, usual_week
from jaxwwtp.inputs.influent import UNDILUTED, Influent
from jaxwwtp.inputs.stochastic.disturbance import normal_draws
from jaxwwtp.inputs.synthetic import synthetic_influent

# Forecasts stay above this share of the usual flow and load, which keeps concentrations finite.
_LEAST_SHARE = 0.1
# Files round their times, so one that is a second early still counts as now.
_ROUNDING_DAYS = 1e-5


class ForecastMemory(NamedTuple):
    time: Array
    flow: FlowMemory
    load: Belief


class Forecaster(eqx.Module):
    """Forecasts of the influent from its past readings alone. `fit_forecaster` fits one to a plant's history.

    A forecast is the usual pattern, with a filtered correction of its flow and of its load. Rain only dilutes. Call
    `init` once and `update` with each reading, and then ask for `expected`, `futures` or `band`. Times are in days on
    the clock of `usual`. Rain is in mm/h, as the mean since the time before.

    Attributes:
        usual: The influent in dry weather, which is repeated for ever.
        flow: The model of how the flow departs from the usual one, in dry weather and in rain.
        load: The model of how the common factor on all loads departs from 1.
        correlation: The correlation between the departures of the load and of the dry flow in `futures`.
        in_water: Components that come with the water, and so keep their concentration.
    """

    usual: Influent
    flow: FlowModel = eqx.field(default_factory=FlowModel)
    load: DeviationModel = eqx.field(
        default_factory=lambda: DeviationModel(slow_std=0.08, quick_std=0.15, pattern_std=0.1)
    )
    correlation: Parameter = parameter(0.5)
    in_water: tuple[str, ...] = eqx.field(static=True, default=UNDILUTED)

    def __check_init__(self) -> None:
        if not isinstance(self.usual, Influent) or self.usual.flow.ndim != 1:
            raise InputError("A Forecaster starts from one Influent, such as synthetic_influent('dry').")
        if is_concrete(self.usual.flow) and not np.mean(np.asarray(self.usual.flow)) > 0:
            raise InputError(
                "The usual influent has no flow, or a missing one. Give the plant's dry weather."
            )

    def init(self, time: ArrayLike) -> ForecastMemory:
        """Start forecasting, before any reading.

        Args:
            time: The present time, in days.

        Returns:
            The first memory.
        """
        return ForecastMemory(_one("time", time), self.flow.init(), self.load.prior(self.load.scales()))

    def update(
        self,
        memory: ForecastMemory,
        time: ArrayLike,
        flow: ArrayLike,
        ammonium: ArrayLike = np.nan,
        rain: ArrayLike = np.nan,
    ) -> ForecastMemory:
        """Take in the readings of one instant. Any that is NaN or negative counts as missing.

        Args:
            memory: What `init` or the last `update` returned.
            time: Their time in days, no earlier than the last.
            flow: The influent's flow, in m³/d.
            ammonium: Its ammonium, in g N/m³.
            rain: The rain since the last reading, in mm/h.

        Returns:
            The new memory.
        """
        time = _one("time", time)
        self._check_order(memory, time[None])
        named = {"flow": flow, "ammonium": ammonium, "rain": rain}
        return _update(self, memory, time, *(_or_nan(_one(*reading)) for reading in named.items()))

    def expected(
        self, memory: ForecastMemory, times: ArrayLike, rain: ArrayLike | None = None
    ) -> tuple[Float[Array, " time"], Float[Array, "time component"]]:
        """Forecast the mean influent, assuming that no unannounced rain starts.

        Args:
            memory: What `init` or `update` returned.
            times: The days to forecast, rising from that of the last reading.
            rain: A forecast of the rain in mm/h, as one number or one for each time, if there is one.

        Returns:
            The flow in m³/d and the concentrations in g/m³, as `Influent.at` gives them.
        """
        return _expected(self, memory, *self._checked(memory, times, rain))

    def futures(
        self,
        memory: ForecastMemory,
        times: ArrayLike,
        seed: ArrayLike,
        count: int,
        rain: ArrayLike | None = None,
    ) -> tuple[Float[Array, "future time"], Float[Array, "future time component"]]:
        """Draw equally likely futures, stratified so that a few cover the spread. They hold no sensor noise.

        Args:
            memory: What `init` or `update` returned.
            times: The days to forecast, as for `expected`.
            seed: The seed of the draws.
            count: How many futures to draw.
            rain: A forecast of the rain, as for `expected`.

        Returns:
            The flows and the concentrations, with the futures along a first axis.
        """
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"count must be a whole number of futures, at least 1; got {count}.")
        return _futures(self, memory, *self._checked(memory, times, rain), as_seed(seed), int(count))

    def band(
        self, memory: ForecastMemory, times: ArrayLike, level: ArrayLike = 0.9, rain: ArrayLike | None = None
    ) -> tuple[Float[Array, " time"], Float[Array, " time"]]:
        """Give a prediction interval for the flow.

        Args:
            memory: What `init` or `update` returned.
            times: The days to forecast, as for `expected`.
            level: The chance with which each reading falls within the interval.
            rain: A forecast of the rain, as for `expected`.

        Returns:
            The low and the high flow at each time, in m³/d.
        """
        level = _one("level", level)
        if is_concrete(level) and not 0 < float(level) < 1:
            raise InputError(f"A band's level lies between 0 and 1, such as 0.9; got {float(level):g}.")
        return _band(self, memory, *self._checked(memory, times, rain), level)

    @property
    def mean_flow(self) -> Array:
        """Of the usual pattern, m³/d."""
        return jnp.mean(self.usual.at(self.usual.duration * jnp.arange(1009) / 1009)[0])

    def _checked(
        self, memory: ForecastMemory, times: ArrayLike, rain: ArrayLike | None
    ) -> tuple[Array, Array]:
        times, rain = as_float(times), as_float(np.nan if rain is None else rain)
        if times.ndim != 1 or not times.size or rain.shape not in [(), times.shape]:
            raise InputError(
                "A forecast takes a series of times, and rain as one number or one for each time; "
                f"got shapes {times.shape} and {rain.shape}."
            )
        self._check_order(memory, times)
        return times, jnp.broadcast_to(_or_nan(rain), times.shape)

    def _check_order(self, memory: ForecastMemory, times: Array) -> None:
        if is_concrete((memory.time, times)):
            steps = np.diff(np.asarray(times), prepend=float(memory.time))
            if not np.all(np.isfinite(steps) & (steps > -_ROUNDING_DAYS)):
                raise InputError(
                    f"Times must be finite and rise from that of the latest reading, day {float(memory.time):g}. "
                    "Give them in order, in days on the same clock."
                )

    def _outlook(self, memory: ForecastMemory, times: Array, rain: Array) -> tuple[Array, FlowOutlook]:
        leads = non_negative(times - memory.time)
        return leads, self.flow.outlook(memory.flow, times, leads, rain)

    def _influent(self, times: Array, excess: Array, load: Array) -> tuple[Array, Array]:
        usual, concentrations = self.usual.at(times)
        flow = jnp.maximum(usual + self.mean_flow * excess, _LEAST_SHARE * usual)
        strength = jnp.maximum(1 + load, _LEAST_SHARE) * usual / jnp.where(flow > 0, flow, 1)
        stays = self.usual.among(self.in_water)
        return flow, concentrations * jnp.where(stays, 1, strength[..., None])


def fit_forecaster(
    time: ArrayLike,
    flow: ArrayLike,
    ammonium: ArrayLike | None = None,
    rain: ArrayLike | None = None,
    usual: Influent | None = None,
) -> Forecaster:
    """Fit a forecaster's weekly pattern and dynamics to a plant's history. Gaps in the history are NaN.

    Args:
        time: The time of each reading, in days.
        flow: The influent's flow, in m³/d.
        ammonium: Its ammonium in g N/m³, if that was measured. Without it, the load keeps the default dynamics.
        rain: The rain in mm/h, if that was measured.
        usual: An influent that gives the sewage's composition, by default BSM1's. If the history is too short to fit,
            it also stands in for the pattern, with a warning.

    Returns:
        The `Forecaster`, to pass as `forecast` to `digital_twin` or `economic_mpc`.

    Raises:
        InputError: If the history is too short and `usual` is not given.
    """
    history = on_grid(time, flow, ammonium, rain)
    default = Forecaster(synthetic_influent("dry") if usual is None else usual)
    if (days := history.days_of(history.flow)) < FEWEST_DAYS - 0.1:
        problem = f"The history has {days:.1f} days of flow readings, and a fit takes {FEWEST_DAYS}."
        if usual is None:
            raise InputError(f"{problem} Give a longer one, or the plant's dry weather as `usual`.")
        warnings.warn(f"{problem} The forecaster keeps `usual` and its default dynamics.", stacklevel=2)
        return default
    model = Forecaster(usual_week(history, default.usual))
    flows, concentrations = map(np.asarray, model.usual.at(as_float(history.time)))
    of_flow = fit_flow(model.flow, history, (history.flow - flows) / float(model.mean_flow))
    of_load = model.load
    if (
        model.usual.ammonium_column is not None
        and history.days_of(history.flow * history.ammonium) >= FEWEST_DAYS / 2
    ):
        loads = flows * concentrations[:, model.usual.ammonium_column]
        shares = history.flow * history.ammonium / np.where(loads > 0, loads, np.nan)
        of_load = fit_load(of_load, history, shares - 1)
    elif history.days_of(history.ammonium):
        warnings.warn(
            "The load is not fitted: that takes a week of ammonium beside the flow, and S_NH in `usual`.",
            stacklevel=2,
        )
    return Forecaster(model.usual, of_flow, of_load)


@eqx.filter_jit
def _update(
    model: Forecaster, memory: ForecastMemory, time: Array, flow: Array, ammonium: Array, rain: Array
) -> ForecastMemory:
    days = non_negative(time - memory.time)
    usual, concentrations = model.usual.at(time)
    of_flow = model.flow.update(memory.flow, time, days, (flow - usual) / model.mean_flow, rain)
    of_load = model.load.scales().advance(memory.load, days)
    if model.usual.ammonium_column is not None:
        guess = model.flow.outlook(of_flow, time[None], jnp.zeros(1), rain[None]).expected[0]
        flow = jnp.where(jnp.isnan(flow), usual + model.mean_flow * guess, flow)
        usual_load = usual * concentrations[model.usual.ammonium_column]
        seen = ~jnp.isnan(ammonium) & (usual_load > 0)
        share = flow * jnp.where(seen, ammonium, 0) / jnp.where(seen, usual_load, 1)
        of_load = select(seen, model.load.correct(of_load, time, share - 1, days), of_load)
    # Compiled code cannot refuse a reading from the past, so it leaves it out.
    in_order = jnp.isfinite(time) & (time > memory.time - _ROUNDING_DAYS)
    return select(in_order, ForecastMemory(time, of_flow, of_load), memory)


@eqx.filter_jit
def _expected(model: Forecaster, memory: ForecastMemory, times: Array, rain: Array) -> tuple[Array, Array]:
    leads, outlook = model._outlook(memory, times, rain)
    load, _ = model.load.scales().foresee(memory.load, leads, model.load.weights(times))
    return model._influent(times, outlook.expected, load)


@eqx.filter_jit
def _futures(
    model: Forecaster, memory: ForecastMemory, times: Array, rain: Array, seed: Array, count: int
) -> tuple[Array, Array]:
    leads, outlook = model._outlook(memory, times, rain)
    load, variance = model.load.scales().foresee(memory.load, leads, model.load.weights(times))
    of_load = wander(seed, "load", count, leads, model.load.quick_days)
    own = wander(seed, "flow", count, leads, model.flow.drift.quick_days)
    own = own[jnp.argsort(normal_draws(seed, "forecast pairing", (count,)))]
    of_flow = model.correlation * of_load + jnp.sqrt(1 - model.correlation**2) * own
    excess = flow_futures(outlook, model.flow.spells, leads, of_flow, seed)
    return model._influent(times, excess, load + jnp.sqrt(variance) * of_load)


@eqx.filter_jit
def _band(
    model: Forecaster, memory: ForecastMemory, times: Array, rain: Array, level: Array
) -> tuple[Array, Array]:
    outlook, usual = model._outlook(memory, times, rain)[1], model.usual.at(times)[0]
    low, high = (usual + model.mean_flow * outlook.quantile((1 + side * level) / 2) for side in (-1, 1))
    return non_negative(low), non_negative(high)


def _one(name: str, value: ArrayLike) -> Array:
    number = as_float(value)
    if number.shape != ():
        raise InputError(f"{name} must be one number; got shape {number.shape}. Give one at a time.")
    return number


def _or_nan(reading: Array) -> Array:
    return jnp.where(jnp.isfinite(reading) & (reading >= 0), reading, jnp.nan)
