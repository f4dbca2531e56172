"""Time and memory against batch size and run length, and the distance to the CPU's arithmetic limit.

Each memory figure is the peak of a process of its own, with JAX and compilation. Needs Linux or macOS.
"""

import math
import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax
import numpy as np
from common import arguments, load_weather, machine, print_table, warm_seconds
from long_influent import peak_megabytes

import jaxwwtp as ww
from jaxwwtp.plant.balances import drive
from jaxwwtp.sim import Integrator

FAST = Integrator(step_minutes=5)
ARITHMETIC = {"add", "sub", "mul", "div", "neg", "exp", "reduce_sum"}


def workload(kind: str, days: int, members: int, synthetic: bool) -> Callable[[], Any]:
    plant, dry = ww.bsm1(), load_weather("dry", synthetic)
    settings = {"days": days, "state": ww.steady_state(plant)}
    if kind == "batch":
        vary = {"plant.kinetics.mu_A": np.linspace(0.45, 0.55, members)}
        return lambda: (
            ww.simulate_batch(plant, dry, vary=vary, solver=FAST, progress=False, **settings).scores.EQI
        )
    if kind == "batch under PI":
        controller = ww.default_pi(plant)
        return lambda: (
            ww.simulate_batch(plant, dry, seed=range(members), controller=controller, **settings).scores.EQI
        )

    def eqi(plant: ww.Plant) -> jax.Array:
        return ww.evaluate(ww.simulate(plant, dry, **settings)).EQI

    compiled = jax.jit(eqi if kind == "run" else lambda plant: jax.grad(eqi)(plant).kinetics)
    return lambda: compiled(plant)


def measure(kind: str, days: int, members: int, synthetic: bool) -> tuple[float, float]:
    ww.configure()
    result, seconds = warm_seconds(workload(kind, days, members, synthetic), 3)
    assert np.isfinite(jax.tree.leaves(result)).all()
    return seconds, peak_megabytes()


def scaling(
    cases: list[tuple[str, int, int]], synthetic: bool, seconds_by_case: dict
) -> Iterator[list[object]]:
    for kind, days, members in cases:
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
            seconds, megabytes = process.submit(measure, kind, days, members, synthetic).result()
        seconds_by_case[kind, days, members] = seconds
        tenths = [(kind, days / 10, members), (kind, days, members / 10)]
        ratio = next(
            (f"{seconds / seconds_by_case[case]:.1f}" for case in tenths if case in seconds_by_case), ""
        )
        yield [kind, days, members, f"{seconds:.3g}", ratio, f"{megabytes:.0f}"]


def operations(program: Any) -> int:
    """Arithmetic on floats as traced: an exponential counts as one, and comparisons as none."""
    total = 0
    for equation in getattr(program, "jaxpr", program).eqns:
        if "jaxpr" in equation.params:
            total += equation.params.get("length", 1) * operations(equation.params["jaxpr"])
        elif equation.primitive.name in ARITHMETIC:
            total += max(math.prod(each.aval.shape) for each in [*equation.invars, *equation.outvars])
    return total


def efficiency(seconds_by_case: dict) -> Iterator[list[str]]:
    plant, size = ww.bsm1(), 2048
    arguments = plant, ww.steady_state(plant), drive(plant, plant.design_inflow, plant.open_loop)
    per_step = operations(jax.make_jaxpr(Integrator().advance)(*arguments))
    matrix = np.ones((size, size))
    limit = 2 * size**3 / warm_seconds(lambda: matrix @ matrix, 5)[1]
    yield ["Dense matrix product, all cores", "", f"{limit / 1e9:.1f}", "100 %"]
    for label, case, steps, cores in [
        ("One plant, one core", ("run", 14, 1), 14 * 1440, 1),
        ("1000 plants, all cores", ("batch", 14, 1000), 1000 * 14 * 288, os.cpu_count() or 1),
    ]:
        rate, share = per_step * steps / seconds_by_case[case], cores / (os.cpu_count() or 1)
        yield [label, str(per_step), f"{rate / 1e9:.1f}", f"{100 * rate / (share * limit):.0f} %"]


if __name__ == "__main__":
    options = arguments(__doc__).parse_args()
    ww.configure()
    cases = [(kind, days, 1) for kind in ["run", "gradient"] for days in [14, 140]]
    cases += [("batch", 14, 100), ("batch", 140, 100), ("batch", 14, 1000), ("batch", 14, 10_000)]
    cases += [("batch under PI", 14, 128)]
    measured: dict = {}
    header = ["Work", "Days", "Members", "Seconds", "Against a tenth of it", "Peak MB"]
    print_table(machine(), header, scaling(cases, options.synthetic, measured))
    header = ["Work", "Operations a step", "Billions a second", "Of the limit"]
    print_table("Arithmetic", header, efficiency(measured))
