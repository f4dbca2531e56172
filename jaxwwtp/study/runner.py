"""Running a scenario, beside the default PI loops."""

import dataclasses
from typing import Any

from jaxwwtp.control.interface import OpenLoop
from jaxwwtp.control.pi import PI, default_pi
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.sim.result import Result
from jaxwwtp.study.controllers import build_controller
from jaxwwtp.study.protocol import Progress, Protocol
from jaxwwtp.study.scenario import Scenario
from jaxwwtp.study.settings import PISettings
from jaxwwtp.study.setup import prepare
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
    progress = progress or (lambda stage, share: None)
    with timed() as timing:
        setup = prepare(scenario)
        plant, influent, days, name = (
            setup.plant,
            setup.influent.influent,
            setup.days,
            scenario.controller.name,
        )
        progress("Setting up", 0)
        controller = build_controller(setup)
        progress("Setting up", 1)

        protocol, pi = Protocol(plant, setup.solver, scenario.seed, progress), default_pi(plant)
        start = protocol.warm_up("Warming up", pi, setup.dry_weather)
        result = baseline = protocol.run("Default PI", pi, influent, start, days)
        in_open_loop = (name if scenario.warm_up == "auto" else scenario.warm_up) == "open-loop"
        if in_open_loop:
            start = protocol.warm_up("Warming up in open loop", OpenLoop(), setup.dry_weather)
        elif not isinstance(controller, PI) or controller.sensors.keys() != pi.sensors.keys():
            start = start.handed_over()
        if name == "replay":
            # The actions are what the plant received, so the actuators' lags are already in them.
            protocol = dataclasses.replace(protocol, plant=plant.with_ideal_actuators())
        if in_open_loop or scenario.controller != PISettings():
            result = protocol.run(f"Running {name}", controller, influent, start, days)
        summary = summarise(setup, result, baseline)
    prices = setup.prices.prices if setup.prices else None
    return Run(setup.scenario, result, baseline, prices, {**summary, "timing": timing})
