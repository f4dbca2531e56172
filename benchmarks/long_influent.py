"""Whether loading and simulating an influent take time and memory in proportion to its length.

    python benchmarks/long_influent.py FILE [--days 76 152 304 609]

FILE is a text table without a header, with time in days first, such as BSM2's 609 days; it may be gzipped.
Each length is cut from its start and measured in a process of its own. Needs Linux or macOS.
"""

import argparse
import gzip
import multiprocessing
import re
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

WARM_UP_DAYS = 1


def peak_megabytes() -> float:
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def measure(path: Path, warm_up: Path, stage: str) -> tuple[float, float]:
    """Seconds, and MB above the peak that the same stage reaches on one day. Compiling is not timed."""
    import jax

    import jaxwwtp as ww
    from jaxwwtp.files.influent.reading import load_influent

    ww.configure(cache=False)
    short = load_influent(warm_up).influent
    if stage == "load":
        before, began = peak_megabytes(), time.perf_counter()
        load_influent(path)
        return time.perf_counter() - began, peak_megabytes() - before

    plant = ww.bsm1()
    settings = {"state": ww.steady_state(plant), "controller": ww.default_pi(plant)}
    ww.simulate(plant, short, **settings)
    before, influent = peak_megabytes(), load_influent(path).influent
    jax.block_until_ready(ww.simulate(plant, influent, **settings))
    memory, began = peak_megabytes() - before, time.perf_counter()
    jax.block_until_ready(ww.simulate(plant, influent, **settings))
    return time.perf_counter() - began, memory


def cut(source: Path, days: float, folder: Path) -> Path:
    target = folder / f"{days:g}.txt"
    # Line by line: on Linux a child process starts with the peak memory of its parent.
    with (gzip.open if source.suffix == ".gz" else open)(source, "rt") as lines, target.open("w") as kept:
        kept.writelines(line for line in lines if float(re.split(r"[,;\s]", line.strip())[0]) <= days)
    return target


def in_new_process(*arguments: object) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--days", type=float, nargs="+", default=[76, 152, 304, 609])
    arguments = parser.parse_args()

    lengths = sorted(arguments.days, reverse=True)
    print("In brackets: the figure per day, over that of the longest run. 1 means in proportion.\n")
    print("| Days | Load, s | Load, MB | Simulate, s | Load and simulate, MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        warm_up, longest = cut(arguments.file, WARM_UP_DAYS, Path(name)), None
        for days in lengths:
            path = cut(arguments.file, days, Path(name))
            figures = [*in_new_process(path, warm_up, "load"), *in_new_process(path, warm_up, "simulate")]
            longest = longest or [max(figure, 1e-9) / days for figure in figures]
            cells = [
                f"{figure:.3g} ({figure / days / rate:.2f})"
                for figure, rate in zip(figures, longest, strict=True)
            ]
            print(f"| {days:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
