"""A differentiable wastewater-treatment plant in JAX, with the control built on it.

Names load on first use, so that importing the package, or asking the command for help, does not start JAX.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

from jaxwwtp._core.lazy import loader

if TYPE_CHECKING:
    from jaxwwtp._core.errors import InputError, SimulationError
    from jaxwwtp._core.runtime import configure
    from jaxwwtp.batch import simulate_batch
    from jaxwwtp.control import Controller, Schedule, Sensor, default_pi
    from jaxwwtp.files import read_influent
    from jaxwwtp.inputs import Influent, synthetic_influent
    from jaxwwtp.layout import bsm1, load_plant
    from jaxwwtp.metrics import evaluate
    from jaxwwtp.mpc import economic_mpc, shield
    from jaxwwtp.plant import Plant
    from jaxwwtp.report import save_run
    from jaxwwtp.sim import Result, reference_solver, simulate, steady_state
    from jaxwwtp.study import Scenario, backtest, calibrate, load_policy, load_scenario, run, train
    from jaxwwtp.twin import LiveTwin, digital_twin

__all__ = [
    "Controller",
    "Influent",
    "InputError",
    "LiveTwin",
    "Plant",
    "Result",
    "Scenario",
    "Schedule",
    "Sensor",
    "SimulationError",
    "backtest",
    "bsm1",
    "calibrate",
    "configure",
    "default_pi",
    "digital_twin",
    "economic_mpc",
    "evaluate",
    "load_plant",
    "load_policy",
    "load_scenario",
    "read_influent",
    "reference_solver",
    "run",
    "save_run",
    "shield",
    "simulate",
    "simulate_batch",
    "steady_state",
    "synthetic_influent",
    "train",
]

_HOMES = {
    "batch": ["simulate_batch"],
    "control": ["Controller", "Schedule", "Sensor", "default_pi"],
    "_core.errors": ["InputError", "SimulationError"],
    "files": ["read_influent"],
    "inputs": ["Influent", "synthetic_influent"],
    "metrics": ["evaluate"],
    "mpc": ["economic_mpc", "shield"],
    "layout": ["bsm1", "load_plant"],
    "plant": ["Plant"],
    "report": ["save_run"],
    "_core.runtime": ["configure"],
    "sim": ["Result", "reference_solver", "simulate", "steady_state"],
    "study": ["Scenario", "backtest", "calibrate", "load_policy", "load_scenario", "run", "train"],
    "twin": ["LiveTwin", "digital_twin"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    return loader(__name__, _HOMES)(name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_submodules()])


def _submodules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
