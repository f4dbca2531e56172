"""Running a scenario, beside the default PI loops."""

import dataclasses
from typing import Any

from jaxwwtp.arrays import SAMPLES_PER_DAY
from jaxwwtp.control.interface import OpenLoop
from jaxwwtp.control.pi import default_pi
from jaxwwtp.errors import InputError
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.metrics.window import Window, scored_samples
from jaxwwtp.mpc.objective import Objective
from jaxwwtp.sim.arguments import sample_count
from jaxwwtp.sim.result import Result
from jaxwwtp.study.assembly import build_controller, build_plant, build_solver
from jaxwwtp.study.protocol import Progress, Protocol
from jaxwwtp.study.scenario import Scenario
from jaxwwtp.study.settings import PISettings
from jaxwwtp.study.sources import choose_influent, choose_prices, warm_up_influent
from jaxwwtp.study.summary import summarise
from jaxwwtp.study.timing import timed


@dataclasses.dataclass(frozen=True)
class Run:
    scenario: Scenario
    """With `days` filled in."""
    result: Result
    baseline: Result
    """The default PI loops on the same influent and noise."""
    prices: Prices | None
    summary: dict[str, Any]
    """What `summary.json` holds."""


def run(scenario: Scenario, *, progress: Progress | None = None) -> Run:
    """Follow the benchmark's protocol. `progress(stage, share)` is called as it goes."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"run takes a Scenario, as from load_scenario(path); got {type(scenario).__name__}.")
    progress = progress or (lambda stage, share: None)
    with timed() as timing:
        # All that can be refused comes first, so that it is refused at once.
        plant, solver = build_plant(scenario.plant), build_solver(scenario.solver)
        Objective(scenario.objective.weights)
        chosen = choose_influent(scenario.influent, plant, scenario.days)
        influent, dry_weather = chosen.influent, warm_up_influent(chosen)
        days = sample_count(scenario.days, influent) / SAMPLES_PER_DAY
        window = _scored_days(scenario, days)
        prices = choose_prices(scenario.prices, chosen.start, days) if scenario.prices else None
        name = scenario.controller.name
        progress("Setting up", 0)
        controller = build_controller(scenario, plant, days)
        progress("Setting up", 1)

        protocol, pi = Protocol(plant, solver, scenario.seed, progress), default_pi(plant)
        start = protocol.warm_up("Warming up", pi, dry_weather)
        result = baseline = protocol.run("Default PI", pi, influent, start, days)
        in_open_loop = (name if scenario.warm_up == "auto" else scenario.warm_up) == "open-loop"
        if in_open_loop:
            start = protocol.warm_up("Warming up in open loop", OpenLoop(), dry_weather)
        elif name != "pi":
            start = start.handed_over()
        if name == "replay":
            # The actions are what the plant received, so the actuators' lags are already in them.
            protocol = dataclasses.replace(protocol, plant=plant.with_ideal_actuators())
        if in_open_loop or scenario.controller != PISettings():
            result = protocol.run(f"Running {name}", controller, influent, start, days)

        scenario = scenario.model_copy(update={"days": days})
        summary = summarise(scenario, result, baseline, window, chosen, prices)
    return Run(scenario, result, baseline, prices.prices if prices else None, {**summary, "timing": timing})


def _scored_days(scenario: Scenario, days: float) -> Window:
    window = None if scenario.window == "auto" else scenario.window
    start, stop = scored_samples(round(days * SAMPLES_PER_DAY), window)
    return start / SAMPLES_PER_DAY, stop / SAMPLES_PER_DAY
