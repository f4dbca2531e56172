"""From a user's settings to a ready twin."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxtyping import ArrayLike

from jaxwwtp._core.arrays import float_leaves
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp.control.pi import default_pi
from jaxwwtp.control.sensors import Sensor, all_sensors, installed
from jaxwwtp.estimation import EnsembleFilter, MovingHorizon, Reestimation
from jaxwwtp.inputs.forecast.forecaster import Forecaster
from jaxwwtp.inputs.synthetic import synthetic_influent
from jaxwwtp.mpc.design import economic_mpc
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.steady import kept_equilibrium
from jaxwwtp.twin.controller import Twin

ESTIMATORS = {"filter": EnsembleFilter, "horizon": MovingHorizon}


def digital_twin(
    plant: Plant,
    *,
    sensors: Mapping[str, Sensor] | Iterable[str] | None = None,
    estimator: str = "filter",
    reestimate: Reestimation | bool = True,
    forecast: Forecaster | None = None,
    period_minutes: int = 30,
    seed: ArrayLike = 0,
    **planning: Any,
) -> Twin:
    """Build a digital twin: economic model predictive control that works from noisy sensors alone.

    Every 15 minutes it estimates the plant's state and the influent's load from the readings. Once a period it
    forecasts the influent and plans, and once a day it fits its model's parameters anew. Unlike `economic_mpc`, it is
    given neither the true state nor the future.

    Args:
        plant: The model, as far as it is known. It may differ from the plant that is controlled.
        sensors: A `Sensor` for each signal, or just the signals' names, each of which then gets the plant's own sensor
            or a typical one. By default it reads all that the plant has.
        estimator: `"filter"` for the ensemble Kalman filter, or `"horizon"` for moving-horizon estimation.
        reestimate: Whether the model's usual parameters are fitted anew each day, or a `Reestimation` that says which
            and how.
        forecast: The forecaster of the influent, as from `fit_forecaster`. By default it starts from synthetic dry
            weather at the plant's design load.
        period_minutes: How often it plans, in minutes.
        seed: The seed of the estimator's and the forecast's random draws.
        **planning: Further arguments of `economic_mpc`, such as `handles`, `prices` or `constraints`.

    Returns:
        A `Twin`, which is a controller. Pass it to `simulate`, or to `LiveTwin` for a real plant.

    Examples:
        >>> twin = ww.digital_twin(ww.bsm1(), horizon_hours=6)
        >>> twin.information.state, "tank5.S_NH" in twin.sensors
        ('estimated', True)
    """
    if estimator not in ESTIMATORS:
        raise unknown_name("estimator", estimator, ESTIMATORS)
    if forecast is not None and not isinstance(forecast, Forecaster):
        raise InputError(
            f"A twin is not given the future: its forecast must be a Forecaster; got {forecast!r}."
        )
    plant = with_safe_step(float_leaves(plant))
    forecast = Forecaster(synthetic_influent("dry", plant=plant)) if forecast is None else forecast
    reestimation = (
        reestimate
        if isinstance(reestimate, Reestimation)
        else Reestimation.usual(plant)
        if reestimate
        else None
    )
    observer = ESTIMATORS[estimator](
        plant, installed_sensors(plant, sensors), forecast.usual, reestimation=reestimation, seed=seed
    )
    mpc = economic_mpc(plant, forecast=forecast, period_minutes=period_minutes, seed=seed, **planning)
    shares = tuple(name for name in mpc.planner.space.names if "_share" in name)
    unasked = shares if planning.get("handles") is None else ()
    return Twin(observer, mpc, kept_equilibrium(plant, default_pi(plant)).state, unasked=unasked)


def installed_sensors(
    plant: Plant, sensors: Mapping[str, Sensor] | Iterable[str] | None
) -> Mapping[str, Sensor]:
    if sensors is None or isinstance(sensors, Mapping):
        return all_sensors(plant) if sensors is None else sensors
    return {name: installed(plant, name) for name in ([sensors] if isinstance(sensors, str) else sensors)}
