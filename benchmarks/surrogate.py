"""A trained surrogate beside the plant: one step, a long run with and without its correction, and speed.

Usage: python benchmarks/surrogate.py FOLDER, after `jaxwwtp train --method surrogate --out FOLDER`.
"""

import dataclasses

import diffrax
import equinox as eqx
import jax
import numpy as np
from common import arguments, load_weather, machine, print_table, warm_seconds

import jaxwwtp as ww
from jaxwwtp.learn.surrogate.training import held_out_r2, random_drives
from jaxwwtp.learn.task import make_task
from jaxwwtp.plant.balances import Drive
from jaxwwtp.plant.signals import stream
from jaxwwtp.sim import Integrator

DAYS, SEED = 100, 12345
LOADS = ["S_NH", "S_NO", "TN", "COD", "TSS"]


@eqx.filter_jit
def solved(
    plant: ww.Plant, solver: Integrator, start: ww.plant.PlantState, drives: Drive, parts: int
) -> ww.plant.PlantState:
    def step(state: ww.plant.PlantState, driven: Drive) -> tuple:
        return (jax.lax.fori_loop(0, parts, lambda _, at: solver.advance(plant, at, driven)[0], state),) * 2

    return jax.lax.scan(step, start, drives)[1]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("folder")
    options = parser.parse_args()
    ww.configure()
    plant = ww.bsm1()
    surrogate = ww.study.load_surrogate(options.folder, plant)
    task = dataclasses.replace(make_task(plant), influent=load_weather("storm", options.synthetic))
    explained = dict(zip(plant.kinetics.components, held_out_r2(task, surrogate).tolist(), strict=True))
    print_table(
        machine(),
        ["R² of one step's change in", ""],
        ([name, f"{explained[name]:.4f}"] for name in LOADS[:2]),
    )

    minutes, start = surrogate.minutes, task.start.state
    drives = random_drives(task, jax.random.key(SEED), DAYS * 1440 // minutes, minutes)
    follow, adaptive = eqx.filter_jit(surrogate.follow), Integrator(diffrax.Tsit5(), minutes, tolerance=1e-6)
    runs = {
        "Adaptive, Tsit5 at 1e-6": lambda: solved(plant, adaptive, start, drives, 1),
        "Default, 1-minute steps": lambda: solved(plant, Integrator(), start, drives, minutes),
        "Surrogate, corrected": lambda: follow(plant, start, drives),
        "Surrogate alone": lambda: follow(plant, start, drives, corrected=False),
    }
    found = {}
    for name, run in runs.items():
        states, seconds = warm_seconds(run, repeats=1)
        # Only the air and Qa move, and neither changes a flow that leaves.
        exits = [stream(plant, states, drives.inflow, plant.open_loop, at) for at in ("effluent", "waste")]
        effluent, waste = ({load: float(own["Q"] @ own[load]) for load in LOADS} for own in exits)
        found[name] = seconds, np.array([*effluent.values(), waste["TSS"]])
    exact = next(iter(found.values()))[1]
    print_table(
        f"{DAYS} days of random moves; errors of the mass that leaves",
        ["", *LOADS, "Sludge", "Seconds"],
        (
            [name, *(f"{error:+.2%}" for error in loads / exact - 1), f"{seconds:.2f}"]
            for name, (seconds, loads) in found.items()
        ),
    )


if __name__ == "__main__":
    main()
