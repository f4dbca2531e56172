"""Write the sample files of this folder. Every value in them is made up: `python data/make_samples.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
ZONE = "Europe/Copenhagen"
FIRST_DAY = "2025-03-24"


def daily(days: np.ndarray, swing: float, peak_hour: float) -> np.ndarray:
    """About 1, with a high peak and a low one each day."""
    phase = 2 * np.pi * (days - peak_hour / 24)
    return 1 + swing * (0.8 * np.cos(phase) + 0.35 * np.cos(2 * phase))


def model_influent() -> None:
    days = np.arange(96) / 96
    dissolved, solid = daily(days, 0.2, 11), daily(days, 0.25, 13)
    columns = {
        "time": days,
        **{"S_I": 30.0, "S_S": 68 * dissolved, "X_I": 50 * solid, "X_S": 200 * solid, "X_BH": 28 * solid},
        **{"S_NH": 31 * dissolved, "S_ND": 7 * dissolved, "X_ND": 10.5 * solid, "S_ALK": 7.0},
        "Q": np.round(18400 * daily(days, 0.35, 12)),
    }
    table = pd.DataFrame(columns).round(dict.fromkeys(columns, 2) | {"time": 8})
    table.to_csv(FOLDER / "influent_asm1.csv", index=False, lineterminator="\n")


def plant_inflow(random: np.random.Generator) -> None:
    times = pd.date_range(FIRST_DAY, periods=14 * 24, freq="h", tz=ZONE)
    days = np.arange(len(times)) / 24
    rain = 900 * np.exp(-(((days - 9.3) / 0.3) ** 2))
    flow = 740 * daily(days, 0.3, 12) * random.normal(1, 0.03, len(days)) + rain
    table = pd.DataFrame({"Time": times.strftime("%d.%m.%Y %H:%M"), "Flow (m³/h)": flow.round(1)})
    is_sampled = np.arange(len(days)) % 24 == 8
    for name, mean in {"COD": 390, "TSS": 210, "TKN": 54, "NH4-N": 32}.items():
        analyses = mean * (1 - rain / flow) * random.normal(1, 0.05, len(days))
        table[f"{name} (mg/L)"] = np.where(is_sampled, analyses.round(1), np.nan)
    table.to_csv(FOLDER / "plant_inflow.csv", sep=";", decimal=",", index=False, lineterminator="\n")


def prices(random: np.random.Generator) -> None:
    times = pd.date_range(FIRST_DAY, periods=16 * 24, freq="h", tz=ZONE)
    hour = times.hour.to_numpy()
    peaks = 45 * np.exp(-(((hour - 8) / 2) ** 2)) + 75 * np.exp(-(((hour - 19) / 2) ** 2))
    sun = np.repeat(random.uniform(10, 110, 16), 24) * np.exp(-(((hour - 13) / 2.5) ** 2))
    price = (80 + peaks - sun + random.normal(0, 5, len(times))).round(2)
    table = pd.DataFrame({"time": [time.isoformat() for time in times], "price (EUR/MWh)": price})
    table.to_csv(FOLDER / "prices.csv", index=False, lineterminator="\n")


def scada(random: np.random.Generator) -> None:
    times = pd.date_range(FIRST_DAY, periods=2 * 96, freq="15min")
    days = np.arange(len(times)) / 96
    table = pd.DataFrame(
        {
            "Timestamp": times,
            "FT101 [m3/h]": (740 * daily(days, 0.3, 12) + random.normal(0, 20, len(days))).round(1),
            "AT501_DO [mg/L]": random.normal(2, 0.15, len(days)).round(2),
            "AT502_NH4 [mg/L]": np.minimum(3.2 * daily(days, 0.7, 15) * random.normal(1, 0.03, len(days)), 5),
        }
    ).round({"AT502_NH4 [mg/L]": 2})
    table.iloc[100:132, 2] = 1.87
    table.iloc[20:26, 3] = np.nan
    table.to_csv(FOLDER / "scada.csv", na_rep="Bad", index=False, lineterminator="\n")


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    model_influent()
    plant_inflow(generator)
    prices(generator)
    scada(generator)
