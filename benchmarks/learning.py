"""Trained policies on the three weathers and in the sixth dry week, and their learning curves side by side.

Usage: python benchmarks/learning.py FOLDER... [--plot FILE], on folders of `jaxwwtp train`.
"""

import tomllib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from common import WEATHERS, arguments, influent_name, machine, print_table
from matplotlib.figure import Figure

import jaxwwtp as ww

COLOURS = {"gradient": "#0b6aa2", "ppo": "#d98c2b"}


def rows(folder: Path, synthetic: bool) -> Iterator[list[str]]:
    def over(scores: dict) -> str:
        return (
            ", ".join(f"{name} {v['minutes']}" for name, v in scores["violations"].items() if v["minutes"])
            or "none"
        )

    for weather, days in [*((weather, 14) for weather in WEATHERS), ("dry", 42)]:
        scenario = ww.Scenario(
            controller=str(folder.absolute()), influent=influent_name(weather, synthetic), days=days
        )
        summary = ww.run(scenario).summary
        own, pi = summary["indices"], summary["baseline"]["indices"]
        changes = [
            (own["AE"] + own["PE"]) / (pi["AE"] + pi["PE"]),
            *(own[name] / pi[name] for name in ["EQI", "OCI"]),
        ]
        figures = [f"{100 * (ratio - 1):+.1f} %" for ratio in changes]
        yield [
            folder.name,
            f"{weather}, {days - 7} to {days}",
            *figures,
            over(summary),
            over(summary["baseline"]),
        ]


def plot(folders: list[Path], path: str) -> None:
    figure, labelled = Figure(figsize=(9, 3.4), layout="constrained"), set()
    by_time, by_samples = figure.subplots(1, 2, sharey=True)
    for folder in folders:
        method, curve = (
            tomllib.loads((folder / "training.toml").read_text())["method"],
            pd.read_csv(folder / "curve.csv"),
        )
        cost = curve["cost"].rolling(len(curve) // 10, min_periods=len(curve) // 60).mean()
        by_time.plot(
            curve["seconds"], cost, color=COLOURS[method], label=None if method in labelled else method
        )
        by_samples.semilogx(96 * curve["days"], cost, color=COLOURS[method])
        labelled.add(method)
    by_time.set(xlabel="Seconds, with compilation", ylabel="Cost per day in training", xlim=0)
    by_samples.set(xlabel="Simulated quarters of an hour")
    by_time.legend(frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--plot")
    options = parser.parse_args()
    ww.configure()
    header = ["Policy", "Weather, days", "AE + PE", "EQI", "OCI", "Minutes over a limit", "The same under PI"]
    print_table(
        machine(), header, (row for folder in options.folders for row in rows(folder, options.synthetic))
    )
    if options.plot:
        plot(options.folders, options.plot)
