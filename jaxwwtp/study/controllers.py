"""From a scenario's settings to its controller."""

from jaxwwtp.control.interface import Controller, OpenLoop
from jaxwwtp.control.pi import default_pi, fixed_oxygen
from jaxwwtp.files.actions import read_actions
from jaxwwtp.mpc.design import economic_mpc
from jaxwwtp.study.settings import FixedOxygenSettings, MPCSettings, PISettings, ReplaySettings
from jaxwwtp.study.setup import Setup


def build_controller(setup: Setup) -> Controller:
    settings, plant = setup.scenario.controller, setup.plant
    keys = settings.model_dump(exclude={"name"})
    if isinstance(settings, MPCSettings):
        return economic_mpc(plant, weights=setup.scenario.objective.weights, **keys)
    if isinstance(settings, PISettings):
        return default_pi(plant, **keys)
    if isinstance(settings, FixedOxygenSettings):
        return fixed_oxygen(plant, **keys)
    if isinstance(settings, ReplaySettings):
        return read_actions(settings.actions, plant, setup.days)
    return OpenLoop()
