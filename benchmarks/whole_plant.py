"""BSM2: the speed and memory of its 609 days beside bsm2-python, the gradient of a year, and a batch.

Each part runs in a process of its own with an empty cache, so its peak memory includes compiling.
"""

import argparse
import multiprocessing
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax
import numpy as np
from common import machine, print_table
from long_influent import peak_megabytes
from peers.environments import run_peer

import jaxwwtp as ww
from jaxwwtp._core.arrays import named_leaves
from jaxwwtp.files.official import BSM2, find_official

DAYS, YEAR, PEER_DAYS, MEMBERS = 609, 364, 5, 32
# What the gradient is compared in. The last two are the oxygen's set-point and a flow that no loop moves.
NUMBERS = (
    "kinetics.mu_A",
    "kinetics.b_H",
    "units.digester.k_hyd",
    "volumes",
    "units.digester.volume",
    "setpoint",
    "handles.Qa.value",
)
STEP = 1e-4


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return jax.block_until_ready(call()), time.process_time() - began


def case(path: str) -> tuple[ww.Plant, ww.Influent, Any]:
    ww.configure(cache=False)
    plant = ww.load_plant("bsm2")
    return plant, ww.read_influent(path, plant=plant), ww.steady_state(plant)


def speed(path: str) -> None:
    plant, influent, rest = case(path)

    def run() -> Any:
        return ww.evaluate(ww.simulate(plant, influent, days=DAYS, state=rest)).OCI

    (cost, first), (_, before) = timed(run), timed(run)
    peer = run_peer("bsm2-python", {"days": PEER_DAYS}, "peers.run_whole_plant")["seconds_by_day"]
    own, theirs = statistics.mean([before, timed(run)[1]]), statistics.mean(peer)
    row = [
        f"{cost:.1f}",
        f"{first:.0f}",
        f"{own:.2f}",
        f"{DAYS * theirs:.0f}",
        f"{DAYS * theirs / own:.0f}",
        f"{peak_megabytes():.0f}",
    ]
    header = [
        "OCI",
        "First run, s",
        "Warm, s",
        f"bsm2-python, from {PEER_DAYS} days",
        "Times faster",
        "Peak MB",
    ]
    print_table(f"{DAYS} days in open loop, in processor seconds", header, [row])


def gradient(path: str) -> None:
    plant, influent, rest = case(path)
    usual = named_leaves(plant)

    def cost(factors: dict[str, Any]) -> Any:
        own = plant.with_parameters({name: usual[name] * factors[name] for name in NUMBERS if name in usual})
        pi = ww.default_pi(plant, oxygen_setpoint=2 * factors["setpoint"])
        return ww.evaluate(
            ww.simulate(own, influent, days=YEAR, state=rest, controller=pi), window=(0, YEAR)
        ).OCI

    ones = dict.fromkeys(NUMBERS, 1.0)
    slopes_at, cost_at = jax.jit(jax.grad(cost)).lower(ones).compile(), jax.jit(cost).lower(ones).compile()
    (slopes, seconds), (_, forward) = timed(lambda: slopes_at(ones)), timed(lambda: cost_at(ones))

    def row(name: str) -> list[str]:
        high, low = (cost_at({**ones, name: 1 + side * STEP}) for side in (1, -1))
        difference = (high - low) / (2 * STEP)
        return [name, f"{slopes[name]:.6g}", f"{difference:.6g}", f"{abs(slopes[name] / difference - 1):.1e}"]

    title = "The OCI of a year under the default control, against a factor on each number"
    print_table(title, ["Number", "Gradient", "Central difference", "Relative gap"], map(row, NUMBERS))
    print(
        f"\nThe gradient takes {seconds:.0f} s, or {seconds / forward:.1f} runs. The peak is {peak_megabytes():.0f} MB."
    )


def batch(path: str) -> None:
    plant, influent, _ = case(path)
    volumes = np.linspace(2800, 4000, MEMBERS)

    def run() -> Any:
        return ww.simulate_batch(
            plant, influent, days=28, vary={"plant.units.digester.volume": volumes}, progress=False
        )

    def alone() -> Any:
        return ww.evaluate(
            ww.simulate(plant.with_parameters({"units.digester.volume": volumes[-1]}), influent, days=28)
        ).OCI

    run(), alone()
    (together, seconds), (cost, single) = timed(run), timed(alone)
    row = [
        int(together.ok.sum()),
        f"{seconds / MEMBERS / single:.2f}",
        f"{abs(together.scores.OCI[-1] / cost - 1):.0e}",
    ]
    header = ["Succeeded", "Each, in single runs", "The last one's OCI against its own run"]
    print_table(f"{MEMBERS} digesters for 28 days, each from its own steady state", header, [row])


PARTS = {"speed": speed, "gradient": gradient, "batch": batch}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--influent", help="the official file, if it has not been fetched")
    options = parser.parse_args()
    print(machine())
    for part in options.parts:
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
            process.submit(PARTS[part], options.influent or str(find_official(BSM2))).result()
