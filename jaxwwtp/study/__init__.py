"""Scenarios, and running them by the benchmark's protocol."""

from typing import TYPE_CHECKING

from jaxwwtp._core.lazy import loader

if TYPE_CHECKING:
    from jaxwwtp.study.backtests.backtest import Backtest, backtest
    from jaxwwtp.study.calibrations.calibration import calibrate
    from jaxwwtp.study.calibrations.result import Calibration
    from jaxwwtp.study.policies import load_policy, load_surrogate
    from jaxwwtp.study.running.runner import Run, run
    from jaxwwtp.study.scenarios.scenario import Scenario
    from jaxwwtp.study.scenarios.scenario_file import load_scenario
    from jaxwwtp.study.trainings.training import Training, train

__all__ = [
    "Backtest",
    "Calibration",
    "Run",
    "Scenario",
    "Training",
    "backtest",
    "calibrate",
    "load_policy",
    "load_scenario",
    "load_surrogate",
    "run",
    "train",
]

_HOMES = {
    "backtests.backtest": ["Backtest", "backtest"],
    "calibrations.calibration": ["calibrate"],
    "calibrations.result": ["Calibration"],
    "policies": ["load_policy", "load_surrogate"],
    "running.runner": ["Run", "run"],
    "scenarios.scenario": ["Scenario"],
    "scenarios.scenario_file": ["load_scenario"],
    "trainings.training": ["Training", "train"],
}
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
