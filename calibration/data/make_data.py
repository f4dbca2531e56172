"""Write the data of the calibration studies with jaxwwtp's own simulator: `python calibration/data/make_data.py`."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxwwtp as ww

FOLDER = Path(__file__).parent
DAYS = 10
TRUE_PLANT = {"kinetics.mu_A": 0.44, "kinetics.b_H": 0.25, "kinetics.K_NH": 1.3, "settler.v0": 420}
TRUE_FRACTIONS = {"soluble_inert_share": 0.38, "particulate_inert_share": 0.22}
SENSOR_NOISE = {"tank3.S_O": 0.1, "tank5.S_O": 0.1, "tank5.S_NO": 0.4, "tank5.S_NH": 0.3, "effluent.TSS": 0.6}
LABORATORY_SHARE = {"effluent.COD": 0.04, "effluent.TN": 0.04, "tank5.TSS": 0.03}


def write(table: pd.DataFrame, name: str) -> None:
    digits = dict.fromkeys(table, 2) | {"time": 6}
    table.round(digits).to_csv(FOLDER / name, index=False, lineterminator="\n")


def influent_totals() -> None:
    dry, hourly = ww.synthetic_influent("dry"), slice(0, DAYS * 96, 4)
    totals = ww.bsm1().kinetics.composites({name: dry[name] for name in dry.components})
    columns = {
        "time": dry.time,
        "Q": dry.flow,
        "COD": totals["COD"],
        "TKN": totals["TKN"],
        "S_NH": dry["S_NH"],
    }
    write(
        pd.DataFrame({name: np.asarray(series)[hourly] for name, series in columns.items()}), "influent.csv"
    )


def measurements() -> None:
    plant, random = ww.bsm1().with_parameters(TRUE_PLANT).with_ideal_actuators(), np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):
        influent = ww.read_influent(FOLDER / "influent.csv", fractionation=TRUE_FRACTIONS)
    time = np.arange(DAYS * 96) / 96
    air = np.where((time % 1 > 0.35) & (time % 1 < 0.9), 200, 90)
    timetable = ww.Schedule(time, {"KLa5": air})
    # The record starts on a plant that has been running, not at a steady state.
    earlier = ww.simulate(plant, influent, controller=timetable)
    result = ww.simulate(plant, influent, controller=timetable, state=earlier.end.rewound())

    sensors = pd.DataFrame({"time": time, "KLa5": air})
    for name, noise in SENSOR_NOISE.items():
        sensors[name] = np.asarray(result[name]) + noise * random.normal(size=len(time))
    sensors.loc[300:360, "tank5.S_NO"] = np.nan
    sensors.loc[500:560, "tank5.S_O"] = sensors.loc[500, "tank5.S_O"]
    sensors.loc[random.choice(len(time), 15), "tank5.S_NH"] += random.uniform(5, 20, 15)
    write(sensors, "sensors.csv")

    mornings = np.arange(DAYS) * 96 + 36
    laboratory = pd.DataFrame({"time": time[mornings]})
    for name, share in LABORATORY_SHARE.items():
        laboratory[name] = np.asarray(result[name])[mornings] * (1 + share * random.normal(size=DAYS))
    laboratory.loc[1::2, "effluent.TN"] = np.nan
    write(laboratory, "laboratory.csv")


if __name__ == "__main__":
    ww.configure()
    influent_totals()
    measurements()
