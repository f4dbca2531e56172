"""A scenario: all that decides a run, validated."""

import functools
import operator
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import BaseModel, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp._core.sections import Flag, Number, Section
from jaxwwtp.sim.arguments import LONGEST_RUN_DAYS
from jaxwwtp.study.controllers import CONTROLLERS, KINDS, named_controller
from jaxwwtp.study.controllers.base import ControllerSettings, ObjectiveSettings
from jaxwwtp.study.controllers.mpc import MPCSettings
from jaxwwtp.study.scenarios.protection import ConstraintSettings, ShieldSettings
from jaxwwtp.study.scenarios.settings import (
    SEASONS,
    GridSettings,
    HistorySettings,
    InfluentSettings,
    OutageSettings,
    PlantSettings,
    PriceSettings,
    SolverSettings,
    TariffSettings,
)
from jaxwwtp.study.scenarios.truth import TruthSettings

FORMAT = 1
# A section may be written as the value of this key alone: `controller = "pi"`.
MAIN_KEYS = {
    "plant": "name",
    "influent": "source",
    "prices": "source",
    "grid": "source",
    "controller": "name",
    "objective": "name",
    "solver": "name",
}
# TOML has no None, so these are switched off with `false`.
_OPTIONAL = ("prices", "grid", "tariff", "shield", "outage")
# The keys that hold a number for each of several names.
_TABLES = ("weights", "rate_limits", "daily_limits")

if TYPE_CHECKING:
    _AnyController = ControllerSettings
else:
    _AnyController = functools.reduce(operator.or_, KINDS)


class Scenario(Section):
    """All that decides a run: the plant, the influent, the controller and how they are scored.

    Its arguments are the keys of a scenario file, and are checked at once. A section is a dictionary of its keys, or
    just its name or source, as in `controller="pi"`. The manual's page on scenarios describes each section's keys.

    Attributes:
        format: The version of the file format.
        days: The length of the run in days, a multiple of 15 minutes. By default it is the whole influent.
        seed: The seed of the sensor noise, of a random influent and of a generated trial.
        window: The start and the end of the scored part in days, or `"auto"` for the default of `evaluate`.
        warm_up: How the run's first state is reached. `"pi"` and `"open-loop"` run 14 dry days from the steady state,
            `"steady"` and `"open-loop-steady"` leave those days out, and `"auto"` chooses by the controller.
        plant: A preset or a plant file, and any numbers that differ from it. By default it is BSM1.
        truth: How the simulated plant differs from the controller's model, such as by drift or sensor faults.
        influent: A name such as `"dry"` (the default), `"rain"` or `"storm"`, or a file.
        prices: A file of electricity prices, or `"synthetic"`. Prices give the bills, and planners use them.
        grid: A file of the carbon intensity of electricity.
        history: How `jaxwwtp advise` reads its history files.
        tariff: The fees, peak charges and taxes that are paid beside the prices.
        controller: A name such as `"pi"`, `"twin"` or `"mpc"` (the default), a training's folder, or the import path of
            your own, with its settings.
        objective: What a planner minimises.
        constraints: The operator's constraints, such as on sludge age, MLSS and the blower.
        shield: True, or the shield's settings, to guard the controller with `shield`.
        solver: `"default"`, `"reference"` or the name of a diffrax solver, with its step and tolerance.
        label: A name for the run. A sweep whose runs all have one is scored as trials.
        generated: Whether the influent and `truth` are drawn from `seed`, as a generated trial.
        data: The folder of an influent file that is named as `data:inflow.csv`.
        outage: A line of the plant that is out of service, and when.

    Raises:
        InputError: If a key is unknown, or its value is not allowed.

    Examples:
        >>> scenario = ww.Scenario(influent="storm", days=7, controller={"name": "mpc", "horizon_hours": 6})
        >>> scenario.influent.source, scenario.plant.name
        ('storm', 'bsm1')
    """

    format: Literal[1] = 1
    days: Annotated[Number, Field(gt=0, le=LONGEST_RUN_DAYS)] | None = None
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**32)] = 0
    window: Literal["auto"] | tuple[Number, Number] = "auto"
    warm_up: Literal["auto", "pi", "open-loop", "steady", "open-loop-steady"] = "auto"
    plant: PlantSettings = PlantSettings()
    truth: TruthSettings = TruthSettings()
    influent: InfluentSettings = InfluentSettings()
    prices: PriceSettings | None = None
    grid: GridSettings | None = None
    history: HistorySettings | None = None
    tariff: TariffSettings | None = None
    controller: Annotated[_AnyController, Field(discriminator="name")] = MPCSettings()
    objective: ObjectiveSettings = ObjectiveSettings()
    constraints: ConstraintSettings = ConstraintSettings()
    shield: ShieldSettings | None = None
    solver: SolverSettings = SolverSettings()
    label: str | None = None
    generated: Flag = False
    data: str | None = None
    outage: OutageSettings | None = None

    def __init__(self, /, **keys: Any) -> None:
        if isinstance(keys.get("format"), int) and keys["format"] > FORMAT:
            raise InputError(
                f"This scenario has format {keys['format']}, from a later jaxwwtp. Upgrade to run it."
            )
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explain(error.errors()) from None

    @property
    def code(self) -> list[str]:
        """The import paths of the Python that a run executes: your own kinetics, units and controller."""
        return [*(self.plant.layout.code if self.plant.layout else ()), *self.controller.code]

    @model_validator(mode="before")
    @classmethod
    def _expand_sections(cls, keys: Any) -> Any:
        keys = expanded(keys)
        if isinstance(keys.get("controller"), Mapping):
            keys["controller"] = {"name": "mpc", **keys["controller"]}
        plant, influent = keys.get("plant"), keys.get("influent", {})
        if isinstance(plant, Mapping) and plant.get("name") == "bsm2" and isinstance(influent, Mapping):
            keys["influent"] = {"source": SEASONS, **influent}
        return {key: value for key, value in keys.items() if not (key in _OPTIONAL and value is False)}


def expanded(keys: Mapping[str, Any]) -> dict[str, Any]:
    """With each section that is given as a bare name, a path or `true` turned into a table."""

    def is_bare(key: str, value: Any) -> bool:
        return key in MAIN_KEYS and (isinstance(value, str) or hasattr(value, "__fspath__"))

    tables = {key: {MAIN_KEYS[key]: str(value)} for key, value in keys.items() if is_bare(key, value)}
    controller = tables.get("controller", keys.get("controller"))
    if isinstance(controller, Mapping) and isinstance(controller.get("name"), str):
        tables["controller"] = {**controller, **named_controller(controller["name"])}
    return {**keys, **tables, **({"shield": {}} if keys.get("shield") is True else {})}


def _explain(faults: list[ErrorDetails]) -> InputError:
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        return cause
    path = [str(part) for part in fault["loc"]]
    if fault["type"] == "union_tag_invalid":
        names = [name for name in CONTROLLERS if name not in ("own", "trained")]
        unknown = unknown_name("controller", str(fault["ctx"]["tag"]), names)
        return InputError(
            f"{unknown} Or give a training's folder, as in ./policy, or your own, as in own.py:Name."
        )
    owner: type[BaseModel] = Scenario
    if path[0] == "controller" and len(path) > 1:
        owner = CONTROLLERS[path.pop(1)]
    elif len(path) > 1:
        owner = _section_type(path[0]) or Scenario
    if fault["type"] == "extra_forbidden":
        return _unknown_key(path, owner)
    key = ".".join(path[: 1 if owner is Scenario else 3 if path[1] in _TABLES else 2])
    if fault["type"] == "missing" and owner is not Scenario:
        return InputError(f"The scenario key {key} is missing. Add it, as with --set {key}=VALUE.")
    wanted = 'It should be "auto" or two days, as in [7, 14]' if key == "window" else fault["msg"]
    return InputError(f"The scenario key {key} cannot be {fault['input']!r}. {wanted}.")


def _unknown_key(path: list[str], owner: type[BaseModel]) -> InputError:
    valid = [".".join([*path[:-1], name]) for name in owner.model_fields]
    others = [name for name, other in CONTROLLERS.items() if path[-1] in other.model_fields]
    if others:
        return InputError(
            f"The scenario key {'.'.join(path)} does not apply here: controller.{path[-1]} is a setting of "
            f"the controller {others[0]}. Choose that controller, or one of: {', '.join(valid)}."
        )
    return unknown_name("scenario key", ".".join(path), valid)


def _section_type(name: str) -> type[BaseModel] | None:
    annotation = Scenario.model_fields[name].annotation
    kinds = [kind for kind in [annotation, *get_args(annotation)] if isinstance(kind, type)]
    return next((kind for kind in kinds if issubclass(kind, BaseModel)), None)
