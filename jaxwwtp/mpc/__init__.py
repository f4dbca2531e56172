"""Model predictive control: objectives, the planner and its controller."""

from jaxwwtp.mpc.controller import EconomicMPC
from jaxwwtp.mpc.design import economic_mpc
from jaxwwtp.mpc.prediction import Prediction

__all__ = ["EconomicMPC", "Prediction", "economic_mpc"]
