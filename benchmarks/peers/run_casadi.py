"""CasADi with IPOPT on the planner's problem, from the planner's warm start."""

import contextlib
import functools
import shutil
import tempfile

import casadi as ca
import numpy as np

from peers.casadi_programs import Collocation, Shooting
from peers.worker import Json, first_and_warm, serve, stopwatch

# Compiled shooting is by far the fastest: two iterations come within 0.5 % of the planner's cost, and six
# match it. The other two are what CasADi does without a C compiler, and without jaxwwtp's integrator.
SETTINGS = [
    {"method": "shooting", "compiled": True, "iterations": 2},
    {"method": "shooting", "compiled": True, "iterations": 6},
    {"method": "shooting", "compiled": False, "iterations": 2},
    {"method": "collocation", "compiled": False, "iterations": 10, "degree": 2, "rounding": 1e3},
]

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-4,
    "nlp_scaling_method": "none",
    "obj_scaling_factor": 0.01,
    # Left at their defaults, the barrier and the push from the bounds would throw the warm start away.
    "mu_strategy": "monotone",
    "mu_init": 1e-3,
    "bound_mult_init_method": "mu-based",
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_relax_factor": 0,
}
_BY_METHOD = {"shooting": {"hessian_approximation": "limited-memory"}, "collocation": {}}
# A solve that takes longer than this, in seconds, is timed once: nothing is left to compile.
_SHORT_CALL = 1.0
_COMPILER_FLAGS = ["-O2", "-march=native", "-fno-math-errno", "-ffinite-math-only"]


def build(job: Json, setting: Json) -> tuple[Shooting, ca.Function]:
    """The program and its solver, whose functions are `compiled` to machine code or else interpreted."""
    if setting["method"] == "shooting":
        program = Shooting(job, setting.get("step_minutes", job["step_minutes"]))
    else:
        program = Collocation(job, setting["degree"], setting["rounding"])
    ipopt = {**_IPOPT, **_BY_METHOD[setting["method"]], "max_iter": setting["iterations"]}
    options = {
        "ipopt": {**ipopt, **setting.get("ipopt", {})},
        "print_time": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
    }
    if setting["compiled"]:
        options.update(jit=True, compiler="shell", jit_options={"flags": _COMPILER_FLAGS})
    return program, ca.nlpsol("planner", "ipopt", program.program, options)


def time_plans(job: Json, setting: Json) -> Json:
    (program, solver), build_seconds = stopwatch(functools.partial(build, job, setting))
    plans = []
    for problem in job["problems"]:
        arguments = {name: ca.DM(value) for name, value in program.arguments(problem).items()}
        solve = functools.partial(solver, **arguments)
        found, seconds = stopwatch(solve)
        if seconds < _SHORT_CALL:
            seconds = first_and_warm(solve, repeats=5)[2]
        shape = np.shape(problem["warm_start"])
        plans.append(
            {
                "plan": np.array(found["x"]).ravel()[: np.prod(shape)].reshape(shape).tolist(),
                "own_cost": float(found["f"]),
                "warm_s": seconds,
                "iterations": solver.stats()["iter_count"],
                "status": solver.stats()["return_status"],
            }
        )
    return {"setting": setting, "build_s": build_seconds, "plans": plans}


def work(job: Json) -> Json:
    settings = job.get("settings", SETTINGS)
    skipped = [] if shutil.which("gcc") else [setting for setting in settings if setting["compiled"]]
    # CasADi writes its C code into the working directory.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        runs = [time_plans(job, setting) for setting in settings if setting not in skipped]
    return {"runs": runs, "skipped_without_gcc": skipped}


if __name__ == "__main__":
    serve("casadi", work)
