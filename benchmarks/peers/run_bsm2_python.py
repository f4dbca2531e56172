"""bsm2-python: each unit is integrated on its own over a step, and the recycles lag one step behind."""

import functools
from collections.abc import Callable

import numpy as np
from bsm2_python import BSM1OL

from peers.worker import (
    MINUTES_PER_DAY,
    SAMPLES_PER_DAY,
    Json,
    composites,
    quality_index,
    serve,
    time_settings,
)

# One minute is its default. The EQI's error is proportional to the step, and 0.1 % takes a quarter of that.
SETTINGS = [{"step_minutes": minutes} for minutes in (1, 0.25, 3, 15)]

_CELSIUS = 15.0
# Its streams are the 13 components of ASM1, then TSS, flow, temperature and 5 unused states.
_COMPONENTS, _UNUSED = 13, 5


def simulate(job: Json, step_minutes: float) -> float:
    step, per_sample = step_minutes / MINUTES_PER_DAY, MINUTES_PER_DAY / SAMPLES_PER_DAY / step_minutes
    steps = round(job["days"] / step)
    span = np.array([0, job["days"] + step])
    plant = BSM1OL(data_in=np.column_stack([span, influent_at(job, span)]), timestep=step, evaltime=0)
    start_from_state(plant, job)
    # It does not interpolate, and searches its whole table in each step. So each step is handed one row,
    # with the influent of its middle.
    for index, row in enumerate(influent_at(job, (np.arange(steps) + 0.5) * step)):
        plant.y_in[0] = row
        plant.step(index)

    # Row i holds the effluent at the end of step i; the start is put in front.
    effluent = np.vstack([_layer(job, 0), plant.ys_eff_all[:steps, :_COMPONENTS]])
    samples = np.arange(*job["scored_samples"])
    flow = np.array(job["influent"]["flow"])[samples] - plant.settler.q_w
    return float(
        quality_index(job, effluent[np.rint(samples * per_sample).astype(int)], flow, job["kinetics"])
    )


def influent_at(job: Json, times: np.ndarray) -> np.ndarray:
    given = job["influent"]
    table = np.column_stack([given["concentrations"], given["flow"]])
    rows = np.column_stack([np.interp(times, given["time"], column) for column in table.T])
    return _streams(job, rows[:, :-1], rows[:, -1])


def start_from_state(plant: BSM1OL, job: Json) -> None:
    state = job["state"]
    tanks = _streams(job, np.array(state["tanks"]).T, plant.qintr)
    for number, tank in enumerate(tanks, 1):
        getattr(plant, f"reactor{number}").y0 = tank.copy()
    solids = np.array(state["settler_solids"])
    rows = [*state["settler_solubles"], solids, np.full_like(solids, _CELSIUS), np.zeros(3 * len(solids))]
    plant.settler.ys0 = np.concatenate(rows)
    plant.y_out5_r = tanks[-1].copy()
    plant.ys_out = _streams(job, _layer(job, -1)[None], plant.settler.q_r)[0]


def _layer(job: Json, layer: int) -> np.ndarray:
    """The components in a layer of the settler at the start."""
    state = job["state"]
    feed = dict(zip(job["components"], np.array(state["tanks"])[:, -1], strict=True))
    thickening = state["settler_solids"][layer] / composites(feed, job["kinetics"])["TSS"]
    solubles = iter(state["settler_solubles"])
    return np.array([next(solubles)[layer] if name[0] == "S" else feed[name] * thickening for name in feed])


def _streams(job: Json, concentrations: np.ndarray, flow: np.ndarray | float) -> np.ndarray:
    solids = composites(dict(zip(job["components"], concentrations.T, strict=True)), job["kinetics"])["TSS"]
    rest = np.broadcast_arrays(solids, flow, _CELSIUS, *[0.0] * _UNUSED)
    return np.column_stack([concentrations, *rest])


def work(job: Json) -> Json:
    def prepare(setting: Json) -> Callable[[], float]:
        return functools.partial(simulate, job, setting["step_minutes"])

    return {"runs": time_settings(job, SETTINGS, prepare, compiles_once=True)}


if __name__ == "__main__":
    serve("bsm2-python", work)
