"""The sections of a scenario. docs/scenarios.md describes every key."""

import inspect
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from jaxwwtp.control.pi import default_pi
from jaxwwtp.files.options import InfluentOptions, PriceOptions
from jaxwwtp.mpc.design import economic_mpc
from jaxwwtp.mpc.objective import DEFAULT_WEIGHTS
from jaxwwtp.study.plant_file import with_file_resolved
from jaxwwtp.study.toml_file import dotted

# The defaults are those of the Python functions, so that the two cannot drift apart.
_PI = {name: given.default for name, given in inspect.signature(default_pi).parameters.items()}
_MPC = {name: given.default for name, given in inspect.signature(economic_mpc).parameters.items()}

Number = Annotated[float, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True)


class PlantSettings(Section):
    """A preset, or a plant file, which is read at once. Any further key, such as `kinetics.mu_A`, changes a number."""

    model_config = ConfigDict(extra="allow")

    name: Literal["bsm1"] = "bsm1"

    @model_validator(mode="before")
    @classmethod
    def _read_plant_file(cls, keys: Any) -> Any:
        return with_file_resolved(keys) if isinstance(keys, Mapping) else keys

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(dotted(self.model_extra or {}))


class InfluentSettings(InfluentOptions):
    source: str = "dry"


class PriceSettings(PriceOptions):
    source: str


class OpenLoopSettings(Section):
    name: Literal["open-loop"] = "open-loop"


class PISettings(Section):
    name: Literal["pi"] = "pi"
    oxygen_setpoint: Annotated[Number, Field(le=10)] = _PI["oxygen_setpoint"]
    nitrate_setpoint: Annotated[Number, Field(le=20)] = _PI["nitrate_setpoint"]


class FixedOxygenSettings(Section):
    name: Literal["fixed-do"] = "fixed-do"
    setpoint: Annotated[Number, Field(le=10)] = _PI["oxygen_setpoint"]
    nitrate_setpoint: Annotated[Number, Field(le=20)] = _PI["nitrate_setpoint"]


class MPCSettings(Section):
    name: Literal["mpc"] = "mpc"
    handles: tuple[str, ...] = _MPC["handles"]
    horizon_hours: Annotated[Number, Field(le=24 * 14)] = _MPC["horizon_hours"]
    period_minutes: Count = _MPC["period_minutes"]
    block_minutes: Count = _MPC["block_minutes"]
    step_minutes: Annotated[Number, Field(ge=0.1)] = _MPC["step_minutes"]
    iterations: Annotated[Count, Field(le=10_000)] = _MPC["iterations"]

    @field_validator("handles", mode="before")
    @classmethod
    def _split_at_commas(cls, handles: Any) -> Any:
        return (
            [name.strip() for name in handles.strip("[]").split(",")] if isinstance(handles, str) else handles
        )


class ReplaySettings(Section):
    name: Literal["replay"] = "replay"
    actions: str


ControllerSettings = OpenLoopSettings | PISettings | FixedOxygenSettings | MPCSettings | ReplaySettings
CONTROLLERS: dict[str, type[ControllerSettings]] = {
    "mpc": MPCSettings,
    "pi": PISettings,
    "fixed-do": FixedOxygenSettings,
    "open-loop": OpenLoopSettings,
    "replay": ReplaySettings,
}


class ObjectiveSettings(Section):
    weights: dict[str, Number] = {}

    @field_validator("weights")
    @classmethod
    def _fill_in_defaults(cls, weights: dict[str, float]) -> dict[str, float]:
        return {**DEFAULT_WEIGHTS, **weights}


class SolverSettings(Section):
    name: str = "default"
    steps_per_minute: Annotated[Count, Field(le=60)] = 1
    tolerance: Annotated[Number, Field(gt=0, le=0.01)] | None = None
