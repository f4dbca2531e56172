"""What compiling and running cost as a plant gets more lines, in processor time and with no compile cache.

python benchmarks/flowsheet_speed.py [open-loop] [pi] [mpc]
"""

import gc
import sys
import time
import tomllib
from pathlib import Path

import jax
import numpy as np

import jaxwwtp as ww
from jaxwwtp.layout.building import build
from jaxwwtp.layout.description import Layout

# Other work on a machine only ever adds time, so the best of them is kept.
ROUNDS = 5


def equal_lines(count: int) -> ww.Plant:
    """BSM1 divided into so many lines, with the typical loops."""
    keys = tomllib.loads((Path(ww.__file__).parent / "layout/presets/bsm1-two-lines.toml").read_text())
    del keys["format"], keys["loops"]
    for unit in keys["units"].values():
        unit["lines"] = count
    keys["units"]["clarifier"]["area"] *= 2 / count
    for tank in keys["units"]["biology"]["tanks"]:
        tank["volume"] *= 2 / count
    for pump in keys["pumps"].values():
        pump.update(value=pump["value"] * 2 / count, high=pump["high"] * 2 / count)
    return build(Layout.checked(keys))


def seconds(plant: ww.Plant, controller: str) -> tuple[float, float]:
    """Of tracing and compiling a scored run from the steady state, and of then repeating it."""
    influent = ww.synthetic_influent("dry", plant=plant)
    makers = {"open-loop": lambda _: None, "pi": ww.default_pi, "mpc": ww.economic_mpc}
    days = 0.25 if controller == "mpc" else 14

    def once() -> float:
        gc.collect()
        begun = time.process_time()
        result = ww.simulate(plant, influent, days=days, controller=makers[controller](plant))
        jax.block_until_ready(ww.evaluate(result))
        return time.process_time() - begun

    jax.clear_caches()
    first, again = once(), once()
    return first - again, again


if __name__ == "__main__":
    ww.configure(cache=False)
    plants = {count: equal_lines(count) for count in (1, 8)}
    for name in sys.argv[1:] or ["open-loop", "pi"]:
        rounds = [[seconds(each, name) for each in plants.values()] for _ in range(ROUNDS)]
        (compiling, running), (wide_compiling, wide_running) = np.min(rounds, 0)
        print(
            f"{name}: one line compiles in {compiling:.1f} s and runs in {running:.2f} s; eight lines take "
            f"{wide_compiling / compiling:.2f} and {wide_running / running:.1f} times as long",
            flush=True,
        )
