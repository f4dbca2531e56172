"""Scenarios, and running them by the benchmark's protocol."""

from jaxwwtp.study.calibration import calibrate
from jaxwwtp.study.calibration_result import Calibration
from jaxwwtp.study.policies import load_policy, load_surrogate
from jaxwwtp.study.runner import Run, run
from jaxwwtp.study.scenario import Scenario
from jaxwwtp.study.scenario_file import load_scenario
from jaxwwtp.study.training import Training, train

__all__ = [
    "Calibration",
    "Run",
    "Scenario",
    "Training",
    "calibrate",
    "load_policy",
    "load_scenario",
    "load_surrogate",
    "run",
    "train",
]
