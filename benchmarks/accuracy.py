"""How right the plant is: against BSM1's published results, and each step length against the reference solver."""

import dataclasses
from collections.abc import Iterator

import jax
import numpy as np
from common import WEATHERS, arguments, influent_name, load_weather, machine, print_table

import jaxwwtp as ww
from jaxwwtp.control import PI, OpenLoop
from jaxwwtp.sim import Integrator, equilibrium

INDICES = ("EQI", "AE", "PE", "SP", "OCI")
# By BSM1's MATLAB/Simulink distribution, for dry, rain and storm weather.
PUBLISHED = {
    "open": [
        [6690.105, 3341.387, 388.17, 2435.69, 16148.007],
        [8935.202, 3341.387, 388.17, 2352.447, 15731.793],
        [8021.733, 3341.387, 388.17, 2599.359, 16966.352],
    ],
    "closed": [
        [6123.018, 3698.344, 241.031, 2440.606, 16382.403],
        [8184.726, 3671.352, 285.264, 2357.586, 15984.547],
        [7220.724, 3720.917, 265.198, 2605.49, 17253.566],
    ],
}
Weathers = dict[str, ww.Influent]


def errors(loop: str, controller: ww.Controller, weathers: Weathers, seeds: int) -> np.ndarray:
    """By weather, index and seed, in percent."""
    plant = ww.bsm1()
    settings = {"controller": controller, "seed": range(seeds), "progress": False}
    start = ww.simulate_batch(
        plant, weathers["dry"], state=equilibrium(plant, controller), **settings
    ).end.rewound()
    scores = [ww.simulate_batch(plant, weathers[name], state=start, **settings).scores for name in WEATHERS]
    found = np.array([[getattr(each, index) for index in INDICES] for each in scores])
    return 100 * (found / np.array(PUBLISHED[loop])[..., None] - 1)


def against_published(weathers: Weathers, seeds: int, noise_file: str | None) -> Iterator[list[str]]:
    def worst(percent: np.ndarray) -> list[str]:
        return [f"{value:.3f} %" for value in np.abs(percent).max((0, 2))]

    pi = ww.default_pi(ww.bsm1())
    yield ["Open loop", *worst(errors("open", OpenLoop(), weathers, 1))]
    if noise_file:
        records = np.loadtxt(noise_file, delimiter=",", skiprows=1)[:, 1:].T
        loops = [
            dataclasses.replace(loop, sensor=loop.sensor.with_noise_record(record))
            for loop, record in zip(pi.loops, records, strict=True)
        ]
        yield ["Closed loop, the benchmark's own noise", *worst(errors("closed", PI(loops), weathers, 1))]
    seeded = errors("closed", pi, weathers, seeds)
    yield ["Closed loop, seed 0", *worst(seeded[..., :1])]
    yield [f"Closed loop, the worst of {seeds} seeds", *worst(seeded)]
    yield [
        "Seeds within 0.3 %",
        *(f"{100 * share:.0f} %" for share in (np.abs(seeded).max(0) < 0.3).mean(-1)),
    ]


def against_reference(synthetic: bool) -> Iterator[list[str]]:
    """Under the MPC's own actions in the storm, which is the hardest that the plant is driven."""
    storm, plant = load_weather("storm", synthetic), ww.bsm1().with_ideal_actuators()
    run = ww.run(ww.Scenario(influent=influent_name("storm", synthetic))).result
    start = jax.tree.map(lambda states: np.asarray(states[0]), run.states)
    time, handles = jax.device_get((run.time, {name: run[name] for name in run.actions}))

    def replay(solver: Integrator) -> ww.Result:
        actions = ww.Schedule(time, handles)
        return ww.simulate(plant, storm, days=14, state=start, controller=actions, solver=solver)

    def row(label: str, result: ww.Result, eqi: float) -> list[str]:
        signals = [f"effluent.{name}" for name in ["S_NH", "TN", "TSS"]]
        gaps = [np.abs(np.asarray(result[name]) - np.asarray(exact[name])).max() for name in signals]
        return [
            label,
            f"{100 * (eqi / float(ww.evaluate(exact).EQI) - 1):+.3f} %",
            *(f"{gap:.3f}" for gap in gaps),
        ]

    exact = replay(ww.reference_solver(step_minutes=0.5))
    for minutes, use in [(1, ", the default"), (3, ""), (3.75, ", the planner's"), (5, "")]:
        result = replay(Integrator(step_minutes=minutes))
        yield row(f"{minutes} min{use}", result, float(ww.evaluate(result).EQI))
    with jax.enable_x64(False):
        result = replay(Integrator())
        eqi, result = float(ww.evaluate(result).EQI), jax.device_get(result)
    yield row("1 min, float32", result, eqi)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=128)
    parser.add_argument("--noise", help="the benchmark's noise, as CSV: time, oxygen sensor, nitrate sensor")
    options = parser.parse_args()
    ww.configure()
    print(machine())
    if not options.synthetic:
        official = {name: load_weather(name, synthetic=False) for name in WEATHERS}
        rows = against_published(official, options.seeds, options.noise)
        print_table("The largest error over the three weathers", ["Case", *INDICES], rows)
    title = "Against the reference solver; effluent errors are the largest, in g/m³"
    print_table(title, ["Step", "EQI", "S_NH", "TN", "TSS"], against_reference(options.synthetic))
