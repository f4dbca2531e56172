"""Model predictive control: objectives, the planner, its controller and the shield."""

from jaxwwtp.mpc.controller import EconomicMPC
from jaxwwtp.mpc.design import economic_mpc
from jaxwwtp.mpc.guard import Shield, shield
from jaxwwtp.mpc.prediction import Prediction

__all__ = ["EconomicMPC", "Prediction", "Shield", "economic_mpc", "shield"]
