"""Scenarios, and running them by the benchmark's protocol."""

from jaxwwtp.study.runner import Run, run
from jaxwwtp.study.scenario import Scenario
from jaxwwtp.study.scenario_file import load_scenario

__all__ = ["Run", "Scenario", "load_scenario", "run"]
