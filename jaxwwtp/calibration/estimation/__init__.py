"""The plant's state, load and parameters from its sensors, as pure functions over a pytree of memory."""

from jaxwwtp.calibration.estimation.ensemble_filter import EnsembleFilter
from jaxwwtp.calibration.estimation.estimator import Estimate, StateEstimator
from jaxwwtp.calibration.estimation.moving_horizon import MovingHorizon
from jaxwwtp.calibration.estimation.process import Uncertainty
from jaxwwtp.calibration.estimation.reestimation import Reestimation
from jaxwwtp.control.sensors import default_sensors

__all__ = [
    "EnsembleFilter",
    "Estimate",
    "MovingHorizon",
    "Reestimation",
    "StateEstimator",
    "Uncertainty",
    "default_sensors",
]
