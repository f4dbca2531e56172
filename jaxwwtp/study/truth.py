"""What a scenario hides from its controller: the plant as it really is, its drift, and sensor faults."""

import dataclasses
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from jaxwwtp.control.faults import Kind, WithFaults
from jaxwwtp.control.interface import Controller
from jaxwwtp.errors import InputError
from jaxwwtp.layout.reading import with_numbers
from jaxwwtp.plant.plant import Drift, Plant
from jaxwwtp.sections import Number, Section
from jaxwwtp.sim.arguments import LONGEST_RUN_DAYS
from jaxwwtp.toml_file import dotted

# Scores are computed with one value of these.
_FIXED = ("i_XB", "i_XP", "f_P", "area", "depth")


class _WithNumbers(Section):
    model_config = ConfigDict(extra="allow")

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(dotted(self.model_extra or {}))


class DriftSettings(_WithNumbers):
    """Any further key, such as `kinetics.mu_A`, is the value that a number has reached at `end`."""

    start: Number = 0
    end: Number | None = None


class FaultSettings(Section):
    sensor: str
    kind: Kind = "missing"
    start: Number = 0
    days: Number = LONGEST_RUN_DAYS
    value: Annotated[float, Field(strict=True)] = 0


class TruthSettings(_WithNumbers):
    """Any further key, such as `kinetics.mu_A`, is a number of the simulated plant alone."""

    drift: DriftSettings | None = None
    faults: tuple[FaultSettings, ...] = ()


def true_plant(model: Plant, truth: TruthSettings, days: float) -> Plant:
    plant, drift = with_numbers(model, truth.parameters, "truth."), truth.drift
    if drift is None:
        return plant
    end = days if drift.end is None else drift.end
    if not drift.parameters or end <= drift.start:
        raise InputError(
            "truth.drift needs a number to reach, as in truth.drift.kinetics.mu_A=0.4, and an end after its start."
        )
    with_numbers(plant, drift.parameters, "truth.drift.")
    for name in drift.parameters:
        group, _, number = name.partition(".")
        if (
            group not in ("kinetics", "settler")
            or number in _FIXED
            or number.startswith(("iN_", "iP_", "f_XI"))
        ):
            raise InputError(
                f"Only rates and settling can drift; {name} enters the scores. Set truth.{name} instead."
            )
    return dataclasses.replace(plant, drift=Drift(drift.parameters, drift.start, end))


def with_faults(controller: Controller, truth: TruthSettings) -> Controller:
    if not truth.faults:
        return controller
    faulty = WithFaults(controller)
    for fault in truth.faults:
        faulty = faulty.failing(fault.sensor, fault.kind, fault.start, fault.days, fault.value)
    return faulty
