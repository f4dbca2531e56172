"""Four parameters from 14 days of noisy measurements: their recovery, its time, and the intervals' coverage.

The record is a run under the default PI loops by the benchmark's protocol. Each start is 30 % off.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, influent_name, machine, print_table, warm_seconds
from scipy.signal import lfilter

import jaxwwtp as ww
from jaxwwtp.study import Calibration

TRUTH = {"kinetics.mu_A": 0.45, "kinetics.b_H": 0.27, "kinetics.K_NH": 1.1, "settler.v0": 450}
START = {
    name: value * factor for (name, value), factor in zip(TRUTH.items(), [0.7, 1.3, 1.3, 0.7], strict=True)
}
# The benchmark's noise, 2.5 % of a range of 10 or 20 g/m³, and as much of 5000 and 40 g/m³ of solids.
NOISE = {
    **{"tank3.S_O": 0.25, "tank4.S_O": 0.25, "tank5.S_O": 0.25},
    **{"tank2.S_NO": 0.5, "tank5.S_NO": 0.5, "tank5.S_NH": 0.5},
    **{"tank5.TSS": 125, "effluent.TSS": 1.0},
}


class Case:
    def __init__(self, influent: str, folder: Path) -> None:
        self.influent, self.folder = influent, folder
        changes = {f"plant.{name}": value for name, value in TRUTH.items()}
        run = ww.run(ww.load_scenario(None, {"controller": "pi", "influent": influent, **changes}))
        ww.save_run(run, folder)
        self.clean = pd.read_csv(folder / "trajectory.csv", usecols=["time", *NOISE])
        actions = pd.read_csv(folder / "actions.csv")
        self.actions = ww.Schedule(
            actions.pop("time").to_numpy(), {n: actions[n].to_numpy() for n in actions}
        )

    def measured(self, draw: int, correlation: float = 0.0) -> pd.DataFrame:
        """`correlation` is that of one reading's noise with the next."""
        white = np.random.default_rng(draw).normal(size=(len(NOISE), len(self.clean)))
        noise = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)
        noisy = {name: self.clean[name] + NOISE[name] * row for name, row in zip(NOISE, noise, strict=True)}
        return self.clean.assign(**noisy)

    def calibrate(self, measured: pd.DataFrame, **settings: object) -> Calibration:
        start = ww.bsm1().with_parameters(START)
        return ww.calibrate(start, self.influent, measured, list(TRUTH), actions=self.actions, **settings)

    def command_seconds(self) -> Iterator[float]:
        """With an empty cache, then once more."""
        self.measured(0).to_csv(self.folder / "measured.csv", index=False)
        command = [sys.executable, "-m", "jaxwwtp", "calibrate", "--influent", self.influent, "--overwrite"]
        command += ["--measurements", "measured.csv", "--actions", "actions.csv", "--out", "fit"]
        command += [
            "--fit",
            ",".join(TRUTH),
            *(f"--set=plant.{name}={value}" for name, value in START.items()),
        ]
        environment = {**os.environ, "JAXWWTP_CACHE": str(self.folder / "cache")}
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(command, cwd=self.folder, env=environment, check=True, capture_output=True)
            yield time.perf_counter() - began


def recovery(case: Case) -> None:
    found, seconds = warm_seconds(lambda: case.calibrate(case.measured(0)), repeats=1)
    rows = [
        [
            name,
            TRUTH[name],
            *(f"{x:.4g}" for x in (e.start, e.value, e.low, e.high)),
            f"{e.value / TRUTH[name] - 1:+.2%}",
        ]
        for name, e in found.parameters.items()
    ]
    print_table("Recovery", ["Parameter", "Truth", "Start", "Fitted", "Low", "High", "Error"], rows)
    times = [f"{each:.1f}" for each in [seconds, *case.command_seconds()]]
    print_table("Seconds", ["In Python, compiled", "The command, first time", "The command, again"], [times])


def coverage(case: Case, draws: int, correlation: float) -> None:
    """One start, and no validation or profiles: none of them changes an interval."""
    truth, ends = np.array(list(TRUTH.values())), []
    for draw in range(1, draws + 1):
        found = case.calibrate(case.measured(draw, correlation), starts=1, hold_out_days=0, profiles=False)
        ends.append([(e.value, e.low, e.high) for e in found.parameters.values()])
        print(f"draw {draw} of {draws}", end="\r", file=sys.stderr)
    value, low, high = np.moveaxis(np.array(ends), -1, 0) / truth - 1
    covered = (low <= 0) & (high >= 0)
    columns = [covered.mean(0), value.mean(0), value.std(0), np.abs(value).max(0), (high - low).mean(0) / 2]
    print_table(
        f"{draws} draws, noise correlated by {correlation:g}: {covered.mean():.1%} of the intervals cover the truth",
        ["Parameter", "Covered", "Bias", "Scatter", "Worst error", "Half-width"],
        ([name, *(f"{column[row]:.2%}" for column in columns)] for row, name in enumerate(TRUTH)),
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument(
        "--draws", type=int, default=0, help="measure the coverage over this many draws instead"
    )
    parser.add_argument("--correlation", type=float, default=0.0, help="of successive readings' noise")
    given = parser.parse_args()
    ww.configure()
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        case = Case(influent_name("dry", given.synthetic), Path(folder))
        if given.draws:
            coverage(case, given.draws, given.correlation)
        else:
            recovery(case)


if __name__ == "__main__":
    main()
