"""Environments, and what is learned in them. `jaxwwtp.train` runs the methods."""

from jaxwwtp.learn.episodes import Environment, environment
from jaxwwtp.learn.strategy import rl_mpc

__all__ = ["Environment", "environment", "rl_mpc"]
