"""Scenarios, and running them by the benchmark's protocol."""

from jaxwwtp.study.calibration import calibrate
from jaxwwtp.study.calibration_result import Calibration
from jaxwwtp.study.runner import Run, run
from jaxwwtp.study.scenario import Scenario
from jaxwwtp.study.scenario_file import load_scenario

__all__ = ["Calibration", "Run", "Scenario", "calibrate", "load_scenario", "run"]
