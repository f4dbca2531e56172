"""Environments, and what is learned in them. `jaxwwtp.train` runs the methods."""

from jaxwwtp.learn.environment import Environment, environment

__all__ = ["Environment", "environment"]
