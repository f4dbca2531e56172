"""MPC over several futures beside MPC on the mean forecast, on random influents that neither has seen.

Both are given the true state, and the same forecaster, fitted on another draw of the same weather.
"""

import numpy as np
from common import arguments, machine, print_table
from scipy import stats

import jaxwwtp as ww
from jaxwwtp.inputs import RandomLoad, RandomRain, RandomWeather, fit_forecaster
from jaxwwtp.sim import equilibrium

HISTORY_SEED, DAYS = 999, 2


def interval(values: np.ndarray) -> str:
    low, high = stats.bootstrap([values], np.mean, rng=0).confidence_interval
    return f"{values.mean():.0f} ({low:.0f} to {high:.0f})"


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--influents", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--futures", type=int, default=4)
    options = parser.parse_args()
    ww.configure()
    plant, dry = ww.bsm1(), ww.synthetic_influent("dry")
    # Harsher than the default weather, in which neither controller breaks a limit often enough to tell.
    weather = RandomWeather(RandomLoad(flow_std=0.2, load_std=0.3), RandomRain(events_per_day=0.4))
    history = weather(ww.synthetic_influent("dry", days=84), HISTORY_SEED)
    forecast = fit_forecaster(history.time, history.flow, history["S_NH"], usual=dry)
    pi = ww.default_pi(plant)
    start = ww.simulate(plant, dry, state=equilibrium(plant, pi), controller=pi).end.rewound().handed_over()
    seeds = range(options.first_seed, options.first_seed + options.influents)
    found = {}
    for label, futures in [("Mean forecast", 1), (f"{options.futures} futures", options.futures)]:
        mpc = ww.economic_mpc(plant, forecast=forecast, scenarios=futures)
        scores = ww.simulate_batch(
            plant, dry, seed=seeds, days=DAYS, state=start, controller=mpc, disturbance=weather
        ).scores
        found[label] = np.array([sum(v.minutes for v in scores.violations.values()), scores.EQI, scores.OCI])
    found["Paired difference"] = np.diff(list(found.values()), axis=0)[0]
    print_table(
        f"{machine()}. Means of {len(seeds)} runs of {DAYS} days, with 95 % bootstrap intervals",
        ["Plans for", "Minutes over the limits", "EQI", "OCI"],
        ([label, *map(interval, rows)] for label, rows in found.items()),
    )


if __name__ == "__main__":
    main()
