"""The content of a plant file. docs/plants.md describes every key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator

from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp._core.imports import is_import_path
from jaxwwtp._core.sections import Count, Flag, Number, Positive, Section
from jaxwwtp._core.toml_file import dotted
from jaxwwtp.plant.equipment import STORM_FLOW
from jaxwwtp.plant.plant import QUALITY_WEIGHT

MOST_TANKS = 100
MOST_LINES = 32
Way = (
    str
    | Annotated[
        dict[str, Number], BeforeValidator(lambda to: dict(dotted(to)) if isinstance(to, Mapping) else to)
    ]
)
"""A unit by name, or a share for each of several. TOML takes an unquoted `biology.3` for two tables."""
Destination = Count | tuple[Number, ...] | Way
"""In a plant of one row: a tank's number, or a share for each tank."""


class Range(Section):
    value: Number = 0
    low: Number = 0
    high: Number | None = None
    lag_minutes: Number | None = None
    lag_order: Annotated[int, Field(strict=True, ge=0, le=8)] | None = None


class Tank(Section):
    name: str = ""
    volume: Positive
    air: Range = Range()
    air_factor: Positive | None = None
    carbon: Range = Range()


class Pump(Range):
    model_config = ConfigDict(populate_by_name=True, serialize_by_alias=True)

    source: Count | str | None = Field(default=None, alias="from")
    to: Destination | None = None
    kwh_per_m3: Number | None = None


class Chemical(Range):
    to: Count | str
    contents: dict[str, Number]
    cost_per_m3: Number = 0


class DesignInfluent(Section):
    flow: Positive
    to: Destination = 1
    step_feed: Flag = False
    storm_flow: Annotated[Number, Field(ge=1, le=20)] = STORM_FLOW
    concentrations: dict[str, Number]


class Part(Section):
    """A model's name. Any further key is one of its numbers."""

    model_config = ConfigDict(extra="allow")

    model: str | None = None


class UnitTable(Section):
    """Any further key is one of its numbers, the way of one of its outlets, or the range of one of its handles."""

    model_config = ConfigDict(extra="allow")

    model: str
    lines: Annotated[Count, Field(le=MOST_LINES)] = 1
    to: Way | None = None
    tanks: Annotated[tuple[Tank, ...], Field(min_length=1, max_length=MOST_TANKS)] | None = None


class CostFactors(Section):
    pollution_weights: dict[str, Number] | None = None
    oxygen_per_kwh: Positive = 1800
    mixing_kw_per_m3: Number = 0.005
    mixing_below_KLa: Number = 20
    sludge_weight: Number = 5
    carbon_weight: Number = 3
    quality_weight: Number = QUALITY_WEIGHT


class Instrument(Section):
    model_config = ConfigDict(populate_by_name=True, serialize_by_alias=True)

    kind: Literal["A", "B0", "B1", "C0", "C1", "D", "daily"] | None = Field(default=None, alias="class")
    high: Positive | None = None
    noise: Number | None = None


class ControlLoop(Section):
    signal: str
    setpoint: Number | None = None
    gain: Annotated[float, Field(strict=True)] | None = None
    integral_time: Positive | None = None
    tracking_time: Positive | None = None
    cycle_minutes: Annotated[int, Field(strict=True, ge=0)] = 0
    on_share: Annotated[Positive, Field(le=1)] = 1
    followers: dict[str, Number] = Field(default_factory=dict)


class TimerTable(Section):
    days: Annotated[tuple[Number, ...], Field(min_length=1)]
    values: tuple[Number, ...]
    cycle_days: Positive


class CorrectionTable(Section):
    centres: Annotated[tuple[tuple[Number, Number, Number], ...], Field(min_length=1)]
    reach: tuple[Positive, Positive, Positive]
    factors: dict[str, tuple[Positive, ...]]


class Layout(Section):
    name: str = ""
    temperature: Annotated[Number, Field(le=45)] | None = None
    oxygen_saturation: Positive = 8
    diffuser_efficiency: Positive = 1
    carbon_concentration: Number = 400_000
    kinetics: Part = Part()
    correction: CorrectionTable | None = None
    influent: DesignInfluent
    tanks: Annotated[tuple[Tank, ...], Field(min_length=1, max_length=MOST_TANKS)] | None = None
    units: dict[str, UnitTable] | None = None
    aeration: dict[str, Number] | None = None
    pumps: dict[str, Pump] = Field(default_factory=dict)
    doses: dict[str, Chemical] = Field(default_factory=dict)
    settler: Part | None = None
    limits: Annotated[dict[str, Positive], Field(min_length=1)] = Field(
        default_factory=lambda: {"S_NH": 4.0, "TN": 18.0, "COD": 100.0, "TSS": 30.0, "BOD5": 10.0}
    )
    costs: CostFactors = CostFactors()
    footprint: dict[str, Number] | None = None
    sensors: dict[str, Instrument] | None = None
    loops: dict[str, ControlLoop] | None = None
    timers: dict[str, TimerTable] = Field(default_factory=dict)
    scored_days: tuple[Number, Positive] | None = None

    @field_validator("sensors", mode="before")
    @classmethod
    def _join_signal_names(cls, table: Any) -> Any:
        """TOML takes an unquoted `tank5.S_NH` for two tables."""
        if not isinstance(table, Mapping):
            return table
        joined: dict[str, Any] = {}
        for name, inner in table.items():
            is_place = "." not in name and isinstance(inner, Mapping)
            joined |= {f"{name}.{key}": value for key, value in inner.items()} if is_place else {name: inner}
        return joined

    @classmethod
    def checked(cls, keys: Mapping[str, Any]) -> Self:
        try:
            layout = cls(**keys)
        except ValidationError as error:
            raise _explain(error) from None
        if layout.units is not None and layout.tanks is not None:
            raise InputError(
                "A plant has either [[tanks]] or [units]. Move the tanks into a unit of the model tanks."
            )
        if layout.units is None and (
            lacking := [key for key in ("tanks", "pumps", "settler") if key not in keys]
        ):
            raise InputError(f"The key {lacking[0]} is missing. Add it.")
        return layout

    @property
    def code(self) -> list[str]:
        """The import paths of its own kinetics and units."""
        models = [self.kinetics.model, *(unit.model for unit in (self.units or {}).values())]
        return [model for model in dict.fromkeys(models) if model and is_import_path(model)]

    def changed_numbers(self, part: str) -> dict[str, Any]:
        return dict(dotted((getattr(self, part) or Part()).model_extra or {}))


def _explain(error: ValidationError) -> InputError:
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    # Tanks count from 1, and a union adds the names of its alternatives.
    path = [str(part + 1) if isinstance(part, int) else part for part in fault["loc"]]
    key = ".".join(path[: next((at + 1 for at, part in enumerate(path) if part in ("to", "from")), None)])
    if fault["type"] == "extra_forbidden":
        owner = _section_in(Layout.model_fields[path[0]].annotation) if len(path) > 1 else Layout
        if "tanks" in path[:-1]:
            owner = Range if len(path) > path.index("tanks") + 3 else Tank
        fields = (owner or Layout).model_fields
        return unknown_name(
            "key", key, [".".join([*path[:-1], f.alias or name]) for name, f in fields.items()]
        )
    if fault["type"] == "missing":
        return InputError(f"The key {key} is missing. Add it.")
    return InputError(f"The key {key} cannot be {fault['input']!r}. {fault['msg']}.")


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
