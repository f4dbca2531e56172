"""The same warm planning problems for jaxwwtp's planner and for CasADi with IPOPT."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from common import arguments, described, load_weather, print_table
from jaxtyping import Array
from peers.environments import run_peer
from peers.jobs import plain
from peers.worker import Json, first_and_warm

import jaxwwtp as ww
from jaxwwtp._core.arrays import MINUTES_PER_DAY, as_float
from jaxwwtp.mpc.controller import EconomicMPC
from jaxwwtp.mpc.planner import Planner
from jaxwwtp.mpc.space import Plan
from jaxwwtp.mpc.terms import effluent_limits, energy, operation, penalty
from jaxwwtp.plant.plant import PlantState
from jaxwwtp.sim.steady import equilibrium

# 07:30 on the third day: the takeover is over, and the morning peak is about to arrive.
FIRST_PLAN_DAY = 2 + 7.5 / 24
PLANS = 3
# The peer's plant has no step feed.
HANDLES = ("KLa", "Qa", "Qr", "Qw", "Qcarb1")
# BSM1 without that, prices or constraints has none of these.
VOID_TERMS = ("peak", "taxes", "CD", "step_feed", "constraints", "N2O", "CO2e", "digestion")


class Problem(eqx.Module):
    """What the MPC knows when a plan is due."""

    state: PlantState
    handles: dict[str, Array]
    now: Array
    warm_start: Plan


def compare_plans(plant: ww.Plant, influent: ww.Influent, **job_options: Any) -> Json:
    """Both solvers' seconds for each problem, and the cost of both plans by `Planner.cost`.

    `job_options` replace entries of CasADi's job, such as its `settings`.
    """
    mpc = ww.economic_mpc(plant, handles=HANDLES)
    problems, planner = warm_problems(plant, influent, mpc), mpc.planner

    def cost(problem: Problem, plan: Any) -> float:
        return float(_cost(planner, influent, problem, as_float(plan)))

    ours = []
    for problem in problems:
        plan, _, seconds = first_and_warm(functools.partial(_solve, planner, influent, problem), repeats=10)
        ours.append({"cost": cost(problem, plan), "warm_s": seconds})

    peer = run_peer("casadi", {**planning_job(planner, influent, problems), **job_options})
    for run in peer["runs"]:
        for problem, solved, own in zip(problems, run["plans"], ours, strict=True):
            solved["cost"] = cost(problem, solved.pop("plan"))
            solved["cost_gap"] = solved["cost"] / own["cost"] - 1
    starts = [{"day": float(each.now), "start_cost": cost(each, each.warm_start)} for each in problems]
    return {"problems": starts, "jaxwwtp": ours, "casadi": peer}


def warm_problems(plant: ww.Plant, influent: ww.Influent, mpc: EconomicMPC) -> list[Problem]:
    """Successive problems of a run under the MPC, each with the warm start that the controller would use."""
    planner, period = mpc.planner, mpc.plan_every_minutes / MINUTES_PER_DAY
    passed, first = planner.period_blocks, round(FIRST_PLAN_DAY / period)
    checkpoint, problems = equilibrium(plant, ww.default_pi(plant)), []
    for count in range(1, first + PLANS):
        checkpoint = ww.simulate(plant, influent, days=period, state=checkpoint, controller=mpc).end
        if count >= first:
            shifted = jnp.concatenate([checkpoint.running.memory.plan[passed:], planner.reserve[:passed, 0]])
            problems.append(Problem(checkpoint.state, checkpoint.handles, as_float(checkpoint.time), shifted))
    return problems


def planning_job(planner: Planner, influent: ww.Influent, problems: list[Problem]) -> Json:
    """All that defines the planner's cost, as plain numbers."""
    predictor, space = planner.predictor, planner.space
    plant = predictor.plant
    minutes = np.arange(planner.blocks * predictor.block_minutes + 1)

    def exported(problem: Problem) -> Json:
        times = problem.now + as_float(minutes / MINUTES_PER_DAY)
        flow, concentrations = influent.at(times, plant.kinetics.components)
        return {
            "state": plain(problem.state),
            "previous": [float(problem.handles[name]) for name in space.names],
            "warm_start": problem.warm_start.tolist(),
            "influent_by_minute": jnp.column_stack([flow, concentrations]).tolist(),
        }

    return {
        "components": list(plant.kinetics.components),
        "kinetics": plain(plant.kinetics),
        "stoichiometry": {process: plain(row) for process, row in plant.kinetics.stoichiometry().items()},
        "volumes": plant.volumes.tolist(),
        "settler": {
            **plain(plant.settler),
            "layers": plant.settler.layers,
            "feed_layer": plant.settler.feed_layer,
        },
        "open_loop": plain(plant.open_loop),
        "step_minutes": predictor.integrator.step_minutes,
        "oxygen_saturation": float(plant.oxygen_saturation),
        "carbon_concentration": float(plant.carbon_concentration),
        "costs": jax.tree.map(float, dataclasses.asdict(plant.costs)),
        "limits": plain(plant.limits),
        "handles": {"names": list(space.names), "low": space.low.tolist(), "high": space.high.tolist()},
        "weights": {
            name: weight
            for name, weight in plain(planner.objective.weights).items()
            if name not in VOID_TERMS
        },
        "mixer_blur": energy.MIXER_BLUR,
        "limit_margins": {
            name: effluent_limits._MARGINS.get(name, effluent_limits._MARGIN) for name in plant.limits
        },
        "limit_rounding": penalty._ROUNDING,
        "washout_margin": effluent_limits._WASHOUT_MARGIN,
        "scarce": operation._SCARCE,
        "terminal": {
            "reference": plain(planner.terminal.reference),
            "prices": plain(planner.terminal.prices),
            "sludge_stiffness": float(planner.terminal.sludge_stiffness),
            "safe_sludge": float(planner.terminal.safe_sludge),
        },
        "block_minutes": predictor.block_minutes,
        "problems": [exported(problem) for problem in problems],
    }


def _solve(planner: Planner, influent: ww.Influent, problem: Problem) -> Plan:
    return _plan(planner, influent, problem, jnp.array(True)).block_until_ready()


@eqx.filter_jit
def _plan(planner: Planner, influent: ww.Influent, problem: Problem, warm: Array) -> Plan:
    outlook = planner.predictor.outlook(influent, problem.now, planner.blocks)
    return planner.solve(problem.state, problem.handles, outlook, problem.warm_start[:, None], warm)[0][:, 0]


@eqx.filter_jit
def _cost(planner: Planner, influent: ww.Influent, problem: Problem, plan: Plan) -> Array:
    outlook = planner.predictor.outlook(influent, problem.now, planner.blocks)
    cost, sound = planner.cost(problem.state, problem.handles, outlook, plan)
    return jnp.where(sound, cost, jnp.inf)


def plan_seconds(plans: list[Json]) -> float:
    return sum(plan["warm_s"] for plan in plans) / len(plans)


def plan_rows(plans: Json) -> Iterator[list[str]]:
    own = plans["jaxwwtp"]
    untouched = max(
        problem["start_cost"] / solved["cost"] - 1
        for problem, solved in zip(plans["problems"], own, strict=True)
    )
    yield ["The warm start, as it is", f"{100 * untouched:+.2f} %", "0", ""]
    yield ["jaxwwtp", "0", f"{plan_seconds(own):.3g}", "1"]
    for run in plans["casadi"]["runs"]:
        gap, seconds = max(plan["cost_gap"] for plan in run["plans"]), plan_seconds(run["plans"])
        label = f"CasADi {plans['casadi']['version']}: {described(run['setting'])}"
        yield [label, f"{100 * gap:+.2f} %", f"{seconds:.3g}", f"{seconds / plan_seconds(own):.1f}"]


def print_plans(plans: Json) -> None:
    print_table(
        "One warm plan", ["Solver", "Cost over ours, at worst", "Seconds", "Against ours"], plan_rows(plans)
    )


if __name__ == "__main__":
    options = arguments(__doc__).parse_args()
    ww.configure()
    compiled = [{"method": "shooting", "compiled": True, "iterations": count} for count in (2, 4, 5, 6)]
    print_plans(compare_plans(ww.bsm1(), load_weather("dry", options.synthetic), settings=compiled))
