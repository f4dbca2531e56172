"""The sections of a scenario that concern the plant and its inputs. docs/scenarios.md describes every key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from jaxwwtp.files.options import InfluentOptions, PriceOptions, TableOptions
from jaxwwtp.study.plant_file import with_file_resolved
from jaxwwtp.study.toml_file import dotted

Number = Annotated[float, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, gt=0)]
Flag = Annotated[bool, Field(strict=True)]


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
    random: Literal["load", "weather"] | None = None


class PriceSettings(PriceOptions):
    source: str
    foresight: Flag = False


class HistorySettings(TableOptions):
    """How `advise` reads its history files."""

    units: dict[str, str] = Field(default_factory=dict)


class TariffSettings(Section):
    fee_per_mwh: Number = 0
    peak_per_kw_month: Number = 0
    taxes: Literal["denmark"] | dict[str, Number] = {}


class SolverSettings(Section):
    name: str = "default"
    steps_per_minute: Annotated[Count, Field(le=60)] = 1
    tolerance: Annotated[Number, Field(gt=0, le=0.01)] | None = None
