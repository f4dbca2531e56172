"""A run's recorded actions, read back as a controller."""

import os

import numpy as np
import pandas as pd

from jaxwwtp.control.schedule import Schedule
from jaxwwtp.errors import InputError
from jaxwwtp.plant.plant import Plant

_SLACK_DAYS = 1e-5


def read_actions(path: str | os.PathLike[str], plant: Plant, days: float) -> Schedule:
    """`time` in days, then handles by name. Each row holds until the next, and the last for one more step."""
    try:
        table = pd.read_csv(path, encoding="utf-8-sig", index_col=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the actions in {path}: {error}. Give a run's actions.csv.") from None
    if "time" not in table or min(table.shape) < 2:
        raise InputError(
            f"{path} needs a time column, a handle and two rows, with commas, as in actions.csv."
        )
    plant.check_handles(table.columns.drop("time"))
    columns = {str(name): pd.to_numeric(table[name], errors="coerce").to_numpy(float) for name in table}
    for name, values in columns.items():
        low, high = (
            (0, np.inf)
            if name == "time"
            else (float(plant.handles[name].low), float(plant.handles[name].high))
        )
        slack = 0 if name == "time" else 1e-6 * high
        if len(bad := np.flatnonzero(~((values >= low - slack) & (values <= high + slack)))):
            raise InputError(
                f"{path}, line {bad[0] + 2}, column {name}: '{table[name].iloc[bad[0]]}' is not a number "
                f"from {low:g} to {high:g}. Correct it."
            )
    time = columns.pop("time")
    schedule, end = Schedule(time, columns), 2 * time[-1] - time[-2]
    if end < days - _SLACK_DAYS:
        raise InputError(
            f"The actions in {path} end at day {end:g}, but the run lasts {days:g}. Shorten the run."
        )
    return schedule
