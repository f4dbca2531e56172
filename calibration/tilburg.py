"""Fit the real Tilburg plant on 30 days of its online data, and predict ammonium and nitrate for the next 20.

Usage: python calibration/tilburg.py DATA_FOLDER [OUT_FOLDER]. README.md says where the two files come from.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxwwtp as ww

FITTED_DAYS, PREDICTED_DAYS, TRAINS = 30, 20, 3
SENSORS = {"NH4": "tank5.S_NH", "NO3": "tank5.S_NO", **{f"DO_{n}": f"tank{n + 2}.S_O" for n in [1, 2, 3]}}
FIT = ["transfer_efficiency", "halving_air", "mu_A", "K_OA", "K_OH", "K_NH", "b_H", "eta_g"]


def read(folder: Path) -> tuple[ww.Influent, pd.DataFrame]:
    online = pd.read_csv(folder / "tilburg_online_15min_50d.csv", parse_dates=["DATETIME"])
    online["time"] = (online["DATETIME"] - online["DATETIME"][0]) / pd.Timedelta(days=1)
    table = pd.read_csv(folder / "tilburg_influent_asm1_270d.csv", sep="\t", index_col=0, skiprows=[1])
    table = table[table["Time"] <= FITTED_DAYS + PREDICTED_DAYS + 0.1]
    time, flow = table.pop("Time").to_numpy(), table.pop("Q_in").to_numpy() / TRAINS
    columns = {name: table[name].to_numpy() for name in table}
    return ww.Influent(time, flow, {**columns, "T": np.interp(time, online["time"], online["Temp"])}), online


def main(folder: Path, out: Path | None) -> None:
    ww.configure()
    plant, (influent, online) = ww.load_plant(Path(__file__).with_name("tilburg-plant.toml")), read(folder)
    time = online["time"].to_numpy()
    air = ww.Schedule(time, {f"Qair{n}": 24 * online[f"Q_air_{n}"].to_numpy() for n in range(1, 6)})
    past = online[time < FITTED_DAYS]
    measured = past.rename(columns=SENSORS)[["time", *SENSORS.values()]]
    found = ww.calibrate(
        plant, influent, measured, FIT, actions=air, hold_out_days=0, starts=2, step_minutes=3, profiles=False
    )
    if out:
        ww.report.save_calibration(found, out, overwrite=True)

    def predicted(model: ww.Plant, **start: object) -> ww.Result:
        days = FITTED_DAYS + PREDICTED_DAYS
        ideal = model.with_ideal_actuators()
        run = ww.simulate(ideal, influent, days=days, controller=air, throw=False, **start)
        # ASM1's heterotrophs grow without ammonium, so too much air takes it below zero. That counts as zero.
        print(f"Lowest ammonium: {run['tank5.S_NH'].min():.2f} g/m³")
        return run

    runs = {"Calibrated": predicted(found.plant, state=found.initial_state), "Uncalibrated": predicted(plant)}
    print({name: round(estimate.value, 3) for name, estimate in found.parameters.items()})
    print("Root mean square and mean absolute error, g/m³")
    for column in ["NH4", "NO3"]:
        by_quarter = past[column].groupby(past.index % 96).mean().to_numpy()
        series = {name: np.maximum(run[SENSORS[column]], 0) for name, run in runs.items()}
        series["Daily pattern"] = np.tile(by_quarter, FITTED_DAYS + PREDICTED_DAYS)
        for name, values in series.items():
            errors = values - online[column].to_numpy()[: len(values)]
            fitted, later = np.split(errors, [96 * FITTED_DAYS])
            figures = [
                f"{np.sqrt(np.mean(part**2)):.2f}, {np.abs(part).mean():.2f}" for part in (fitted, later)
            ]
            print(f"{column} {name:14} fitted days: {figures[0]}; predicted days: {figures[1]}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None)
