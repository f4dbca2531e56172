"""From a user's settings to a ready twin."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from jaxtyping import ArrayLike

from jaxwwtp.arrays import float_leaves
from jaxwwtp.calibration.estimation import EnsembleFilter, MovingHorizon, Reestimation, default_sensors
from jaxwwtp.control.pi import default_pi
from jaxwwtp.control.sensors import Sensor
from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.inputs.forecast import Forecaster
from jaxwwtp.mpc.design import design_weather, economic_mpc
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.steady import equilibrium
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
    """Economic MPC from noisy sensors alone. Further arguments are those of `economic_mpc`.

    Args:
        plant: The model, as far as it is known.
        sensors: By signal, or just the signals, each of which then gets a typical sensor.
        estimator: `filter`, the ensemble Kalman filter, or `horizon`, moving-horizon estimation.
        reestimate: Whether the model's parameters are fitted anew each day, or which and how.
        forecast: By default one that starts from synthetic dry weather at the plant's design load.
    """
    if estimator not in ESTIMATORS:
        raise unknown_name("estimator", estimator, ESTIMATORS)
    if forecast is not None and not isinstance(forecast, Forecaster):
        raise InputError(
            f"A twin is not given the future: its forecast must be a Forecaster; got {forecast!r}."
        )
    plant = float_leaves(plant)
    forecast = Forecaster(design_weather(plant)) if forecast is None else forecast
    reestimation = (
        reestimate if isinstance(reestimate, Reestimation) else Reestimation() if reestimate else None
    )
    observer = ESTIMATORS[estimator](
        plant, installed_sensors(plant, sensors), forecast.usual, reestimation=reestimation, seed=seed
    )
    mpc = economic_mpc(plant, forecast=forecast, period_minutes=period_minutes, seed=seed, **planning)
    return Twin(observer, mpc, equilibrium(plant, default_pi(plant)).state)


def installed_sensors(
    plant: Plant, sensors: Mapping[str, Sensor] | Iterable[str] | None
) -> Mapping[str, Sensor]:
    typical = default_sensors(plant)
    if sensors is None or isinstance(sensors, Mapping):
        return typical if sensors is None else sensors
    by_kind = {_kind(name): sensor for name, sensor in typical.items()}
    # What is dissolved is as dilute in the effluent as in the tanks.
    by_kind.update({f"effluent.{k[5:]}": s for k, s in by_kind.items() if k.startswith("tank.S_")})
    names = [sensors] if isinstance(sensors, str) else list(sensors)
    for name in names:
        if _kind(name) not in by_kind:
            raise InputError(
                f"There is no typical sensor for {name}; there is for {', '.join(by_kind)}, with the tank's number. "
                "In Python, give your own as sensors={name: Sensor(...)}."
            )
    return {name: by_kind[_kind(name)] for name in names}


def _kind(signal: str) -> str:
    return re.sub(r"^tank\d+", "tank", signal)
