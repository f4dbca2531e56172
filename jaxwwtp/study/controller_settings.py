"""The sections of a scenario that concern control. docs/scenarios.md describes every key."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from jaxwwtp.control.pi import fixed_oxygen
from jaxwwtp.errors import InputError
from jaxwwtp.inputs.stochastic import AccumulatingError
from jaxwwtp.mpc.design import MOST_SCENARIOS, economic_mpc
from jaxwwtp.mpc.guard import shield
from jaxwwtp.sections import Count, Flag, Number, Section
from jaxwwtp.twin.design import digital_twin


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """Taken from the Python functions, so that the two cannot drift apart."""
    return {name: given.default for name, given in inspect.signature(function).parameters.items()}


def _split_at_commas(names: Any) -> Any:
    return [name.strip() for name in names.strip("[]").split(",")] if isinstance(names, str) else names


_FIXED, _MPC = _defaults(fixed_oxygen), _defaults(economic_mpc)
_SHIELD, _TWIN = _defaults(shield), _defaults(digital_twin)
Names = Annotated[tuple[str, ...], BeforeValidator(_split_at_commas)]
Hours = Annotated[Number, Field(le=24 * 14)]
Iterations = Annotated[Count, Field(le=10_000)]
Oxygen = Annotated[Number, Field(le=10)]
Nitrate = Annotated[Number, Field(le=20)]


class OpenLoopSettings(Section):
    name: Literal["open-loop"] = "open-loop"


class PISettings(Section):
    name: Literal["pi"] = "pi"
    oxygen_setpoint: Oxygen | None = None
    nitrate_setpoint: Nitrate | None = None


class FixedOxygenSettings(Section):
    name: Literal["fixed-do"] = "fixed-do"
    setpoint: Oxygen = _FIXED["setpoint"]
    nitrate_setpoint: Nitrate | None = None


class ReplaySettings(Section):
    name: Literal["replay"] = "replay"
    actions: str


class PlannerSettings(Section):
    name: str
    horizon_hours: Hours = _MPC["horizon_hours"]
    period_minutes: Count = _MPC["period_minutes"]
    block_minutes: Count = _MPC["block_minutes"]
    step_minutes: Annotated[Number, Field(ge=0.1)] = _MPC["step_minutes"]
    iterations: Iterations = _MPC["iterations"]
    plan_ahead: Flag = _MPC["plan_ahead"]
    scenarios: Annotated[Count, Field(le=MOST_SCENARIOS)] = _MPC["scenarios"]
    tail: Annotated[Number, Field(gt=0, le=1)] = _MPC["tail"]
    discrete: Flag = _MPC["discrete"]
    oxygen_levels: tuple[Oxygen, ...] | None = None
    nitrate_levels: tuple[Nitrate, ...] | None = None


class ForecastKeys(Section):
    forecast: Literal["perfect", "perturbed", "pattern"] = "perfect"
    forecast_error: Annotated[Number, Field(le=1)] = _defaults(AccumulatingError)["std_error"]

    @model_validator(mode="before")
    @classmethod
    def _imply_the_forecast(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and "forecast_error" in keys:
            return {"forecast": "perturbed", **keys}
        if isinstance(keys, Mapping) and keys.get("scenarios", 1) != 1:
            return {"forecast": "pattern", **keys}
        return keys

    @model_validator(mode="after")
    def _refuse_an_unused_error(self) -> Self:
        if (
            self.forecast != "perturbed"
            and self.forecast_error != ForecastKeys.model_fields["forecast_error"].default
        ):
            raise InputError(
                f"forecast_error has no effect on a {self.forecast} forecast. Set forecast to perturbed."
            )
        return self


class MPCSettings(ForecastKeys, PlannerSettings):
    name: Literal["mpc"] = "mpc"
    handles: Names | None = None


class SetupSettings(ForecastKeys, PlannerSettings):
    """The thesis's setups. Each is a choice of handles."""

    name: Literal["mpc-1ac", "mpc-3ac", "mpc-3ac-rc", "mpc-split"]


class TwinSettings(PlannerSettings):
    name: Literal["twin"] = "twin"
    handles: Names | None = None
    period_minutes: Count = _TWIN["period_minutes"]
    sensors: Names | None = None
    estimator: Literal["filter", "horizon"] = _TWIN["estimator"]
    reestimate: Flag | Names = _TWIN["reestimate"]


ControllerSettings = (
    MPCSettings
    | SetupSettings
    | TwinSettings
    | PISettings
    | FixedOxygenSettings
    | OpenLoopSettings
    | ReplaySettings
)
CONTROLLERS: dict[str, type[Section]] = {
    name: kind
    for kind in get_args(ControllerSettings)
    for name in get_args(kind.model_fields["name"].annotation)
}


class ShieldSettings(ForecastKeys):
    handles: Names | None = None
    horizon_hours: Hours = _SHIELD["horizon_hours"]
    period_minutes: Count = _SHIELD["period_minutes"]
    iterations: Iterations = _SHIELD["iterations"]


class ObjectiveSettings(Section):
    name: Literal["auto", "balanced", "OCI", "bill", "money"] = "auto"
    energy_weight: Annotated[Number, Field(le=1)] | None = None
    weights: dict[str, Number] = Field(default_factory=dict)
