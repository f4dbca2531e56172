"""How a plant moves: solvers, simulation, steady states and status."""

from jaxwwtp.sim.integrator import Integrator, reference_solver
from jaxwwtp.sim.result import Checkpoint, Result
from jaxwwtp.sim.rosenbrock import Rosenbrock2
from jaxwwtp.sim.simulate import simulate
from jaxwwtp.sim.status import Status
from jaxwwtp.sim.steady import equilibrium, steady_state

__all__ = [
    "Checkpoint",
    "Integrator",
    "Result",
    "Rosenbrock2",
    "Status",
    "equilibrium",
    "reference_solver",
    "simulate",
    "steady_state",
]
