"""From a scenario's settings to a plant and a solver."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

import diffrax

from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.presets import bsm1
from jaxwwtp.sim.integrator import Integrator, as_integrator, reference_solver
from jaxwwtp.sim.status import check_plant
from jaxwwtp.study.settings import PlantSettings, SolverSettings


def build_plant(settings: PlantSettings) -> Plant:
    return with_numbers(bsm1(), settings.parameters, "plant")


def with_numbers(plant: Plant, parameters: Mapping[str, Any], section: str) -> Plant:
    for name, value in parameters.items():
        if not all(
            type(number) in (int, float) for number in (value if isinstance(value, list) else [value])
        ):
            raise InputError(
                f"The scenario key {section}.{name} must be a number or a list of them; got {value!r}."
            )
    plant = plant.with_parameters(parameters)
    check_plant(plant)
    return plant


def build_solver(settings: SolverSettings) -> Integrator:
    solvers = {
        name: kind
        for name, kind in vars(diffrax).items()
        if inspect.isclass(kind) and issubclass(kind, diffrax.AbstractRungeKutta) and "Abstract" not in name
    }
    if settings.name in solvers:
        integrator = as_integrator(solvers[settings.name]())
    elif settings.name in ["default", "reference"]:
        integrator = Integrator() if settings.name == "default" else reference_solver()
    else:
        raise unknown_name("solver", settings.name, ["default", "reference", *solvers])
    tolerance = settings.tolerance or integrator.tolerance
    return dataclasses.replace(integrator, step_minutes=1 / settings.steps_per_minute, tolerance=tolerance)
