"""Two ways to state a planning problem for IPOPT: single shooting and collocation."""

import casadi as ca
import numpy as np

from peers.casadi_cost import handles_of, held, plan_cost
from peers.casadi_plant import SymbolicPlant
from peers.worker import MINUTES_PER_DAY, SAMPLES_PER_DAY, Json

_SAMPLE_MINUTES = MINUTES_PER_DAY // SAMPLES_PER_DAY


class Shooting:
    """The plan is the only unknown; the states follow from it step by step."""

    def __init__(self, job: Json, step_minutes: float) -> None:
        self.plant = plant = SymbolicPlant(job)
        blocks, handles = np.shape(job["problems"][0]["warm_start"])
        horizon = blocks * job["block_minutes"]
        self.samples, steps = horizon // _SAMPLE_MINUTES, round(horizon / step_minutes)
        self.inflow_minutes = (np.arange(steps) + 0.5) * step_minutes

        state, scaled, inflow = _symbols(plant)
        after = plant.step(state, handles_of(plant, scaled), inflow, step_minutes / MINUTES_PER_DAY)
        step = ca.Function(
            "step", [state, scaled, inflow], [after], {"cse": True, "der_options": {"cse": True}}
        )

        self.plan = ca.MX.sym("plan", handles, blocks)
        given, (start, previous, flows, inflows) = self._given(plant, steps)
        states = ca.horzcat(start, step.mapaccum(steps, {"base": -1})(start, held(self.plan, steps), inflows))
        cost = plan_cost(plant, states[:, :: steps // self.samples], self.plan, previous, flows)
        self.program = {"x": ca.vec(self.plan), "p": given, "f": cost}
        self.states = ca.Function("states", [self.program["x"], given], [states])

    def arguments(self, problem: Json) -> Json:
        """What the solver is called with."""
        return {"x0": np.ravel(problem["warm_start"]), "p": self._values(problem), "lbx": 0, "ubx": 1}

    def _given(self, plant: SymbolicPlant, instants: int) -> tuple[ca.MX, list[ca.MX]]:
        """What changes from one problem to the next: as one vector, and its parts."""
        parts = [
            ca.MX.sym("start", plant.size),
            ca.MX.sym("previous", self.plan.size1()),
            ca.MX.sym("flows", 1, self.samples),
            ca.MX.sym("inflows", 1 + len(plant.job["components"]), instants),
        ]
        return ca.veccat(*parts), parts

    def _values(self, problem: Json) -> ca.DM:
        table, space = np.array(problem["influent_by_minute"]), self.plant.job["handles"]
        inflows = np.array(
            [np.interp(self.inflow_minutes, np.arange(len(table)), column) for column in table.T]
        )
        previous = np.subtract(problem["previous"], space["low"]) / np.subtract(space["high"], space["low"])
        flows = table[_SAMPLE_MINUTES::_SAMPLE_MINUTES, 0]
        return ca.veccat(self.plant.from_job(problem["state"]), *map(ca.DM, (previous, flows, inflows)))


class Collocation(Shooting):
    """Radau's points in each sample are unknowns too, and start where the warm start would take them."""

    def __init__(self, job: Json, degree: int, rounding: float) -> None:
        self.simulation = Shooting(job, job["step_minutes"])
        self.plant = plant = SymbolicPlant(job, rounding)
        self.plan, self.samples = self.simulation.plan, self.simulation.samples
        points = ca.collocation_points(degree, "radau")
        self.inflow_minutes = (np.arange(self.samples)[:, None] + points).ravel() * _SAMPLE_MINUTES
        self.scale = 1 + plant.from_job(job["terminal"]["reference"])

        state, scaled, inflow = _symbols(plant)
        change, _ = plant.balances(plant.unpack(state), handles_of(plant, scaled), inflow)
        count = degree * self.samples
        slope = ca.Function("slope", [state, scaled, inflow], [plant.pack(change)], {"cse": True}).map(count)

        given, (start, previous, flows, inflows) = self._given(plant, count)
        unknown = ca.MX.sym("states", plant.size, count)
        states = ca.horzcat(start, ca.diag(self.scale) @ unknown)
        weights = ca.collocation_coeff(points)[0]
        fitted = ca.hcat([states[:, at : at + degree + 1] @ weights for at in range(0, count, degree)])
        defects = fitted - slope(states[:, 1:], held(self.plan, count), inflows) / SAMPLES_PER_DAY
        self.program = {
            "x": ca.veccat(self.plan, unknown),
            "p": given,
            "f": plan_cost(plant, states[:, ::degree], self.plan, previous, flows),
            "g": ca.vec(ca.diag(1 / self.scale) @ defects),
        }

    def arguments(self, problem: Json) -> Json:
        shot = self.simulation.arguments(problem)
        states = np.array(self.simulation.states(shot["x0"], shot["p"])) / np.array(self.scale)
        minutes = np.linspace(0, self.samples * _SAMPLE_MINUTES, states.shape[1])
        guess = np.column_stack([np.interp(self.inflow_minutes, minutes, row) for row in states]).ravel()
        return {
            "x0": np.append(shot["x0"], guess),
            "p": self._values(problem),
            "lbx": np.append(np.zeros_like(shot["x0"]), np.full_like(guess, -0.05)),
            "ubx": np.append(np.ones_like(shot["x0"]), np.full_like(guess, np.inf)),
            "lbg": 0,
            "ubg": 0,
        }


def _symbols(plant: SymbolicPlant) -> tuple[ca.SX, ca.SX, ca.SX]:
    """A state, one block of a plan, and an inflow."""
    handles, components = plant.job["handles"]["names"], plant.job["components"]
    return (
        ca.SX.sym("state", plant.size),
        ca.SX.sym("scaled", len(handles)),
        ca.SX.sym("inflow", 1 + len(components)),
    )
