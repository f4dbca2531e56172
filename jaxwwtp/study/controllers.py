"""From a scenario's settings to its controller."""

from typing import Any

from jaxwwtp.control.interface import Controller, OpenLoop
from jaxwwtp.control.pi import default_pi, fixed_oxygen
from jaxwwtp.files.actions import read_actions
from jaxwwtp.inputs.disturbance import Disturbance
from jaxwwtp.inputs.forecast import Forecaster
from jaxwwtp.inputs.stochastic import AccumulatingError
from jaxwwtp.mpc.design import economic_mpc
from jaxwwtp.mpc.guard import shield
from jaxwwtp.mpc.setpoints import SETUPS
from jaxwwtp.study.controller_settings import (
    FixedOxygenSettings,
    ForecastKeys,
    MPCSettings,
    PISettings,
    PlannerSettings,
    ReplaySettings,
    SetupSettings,
)
from jaxwwtp.study.setup import Setup

# That of the thesis, for its setups.
_DEFAULT_ENERGY_WEIGHT = 0.5


def build_controller(setup: Setup) -> Controller:
    controller, settings = _unshielded(setup), setup.scenario.shield
    if settings is None:
        return controller
    keys = settings.model_dump(exclude=set(ForecastKeys.model_fields))
    return shield(
        controller, setup.model, forecast=_forecast(setup, settings), seed=setup.scenario.seed, **keys
    )


def planner_keys(setup: Setup, settings: PlannerSettings) -> dict[str, Any]:
    """The arguments of `economic_mpc`, but for the forecast."""
    objective, is_setup = setup.scenario.objective, settings.name in SETUPS
    energy_weight = objective.energy_weight
    if is_setup and objective.name == "auto" and energy_weight is None:
        energy_weight = _DEFAULT_ENERGY_WEIGHT
    own = set(MPCSettings.model_fields) - {
        "name",
        "oxygen_levels",
        "nitrate_levels",
        *ForecastKeys.model_fields,
    }
    levels = {"S_O": settings.oxygen_levels, "S_NO": settings.nitrate_levels}
    return {
        **({"handles": SETUPS[settings.name]} if is_setup else {}),
        **settings.model_dump(include=own),
        "levels": {name: values for name, values in levels.items() if values is not None},
        "objective": None if objective.name == "auto" else objective.name,
        "energy_weight": energy_weight,
        "weights": objective.weights,
        "prices": setup.prices.prices if setup.prices else None,
        "tariff": setup.tariff,
        "seed": setup.scenario.seed,
    }


def _unshielded(setup: Setup) -> Controller:
    settings, model = setup.scenario.controller, setup.model
    if isinstance(settings, MPCSettings | SetupSettings):
        return economic_mpc(model, forecast=_forecast(setup, settings), **planner_keys(setup, settings))
    if isinstance(settings, PISettings):
        return default_pi(model, **settings.model_dump(exclude={"name"}))
    if isinstance(settings, FixedOxygenSettings):
        return fixed_oxygen(model, **settings.model_dump(exclude={"name"}))
    if isinstance(settings, ReplaySettings):
        return read_actions(settings.actions, model, setup.days)
    return OpenLoop()


def _forecast(setup: Setup, keys: ForecastKeys) -> Disturbance | Forecaster | None:
    if keys.forecast == "perturbed":
        return AccumulatingError(std_error=keys.forecast_error)
    return Forecaster(setup.dry_weather) if keys.forecast == "pattern" else None
