"""From a scenario's settings to a plant, a solver and a controller."""

import dataclasses
import inspect

import diffrax

from jaxwwtp.control.interface import Controller, OpenLoop
from jaxwwtp.control.pi import default_pi
from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.files.actions import read_actions
from jaxwwtp.mpc.design import economic_mpc
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.presets import bsm1
from jaxwwtp.sim.integrator import Integrator, as_integrator, reference_solver
from jaxwwtp.sim.status import check_plant
from jaxwwtp.study.scenario import Scenario
from jaxwwtp.study.settings import MPCSettings, PISettings, PlantSettings, ReplaySettings, SolverSettings


def build_plant(settings: PlantSettings) -> Plant:
    for name, value in settings.parameters.items():
        if not all(
            type(number) in (int, float) for number in (value if isinstance(value, list) else [value])
        ):
            raise InputError(
                f"The scenario key plant.{name} must be a number or a list of them; got {value!r}."
            )
    plant = bsm1().with_parameters(settings.parameters)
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


def build_controller(scenario: Scenario, plant: Plant, days: float) -> Controller:
    settings = scenario.controller
    keys = settings.model_dump(exclude={"name"})
    if isinstance(settings, MPCSettings):
        return economic_mpc(plant, weights=scenario.objective.weights, **keys)
    if isinstance(settings, PISettings):
        return default_pi(plant, **keys)
    if isinstance(settings, ReplaySettings):
        return read_actions(settings.actions, plant, days)
    return OpenLoop()
