"""A backtest from its study to its table of forecasts."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxwwtp._core.arrays import SAMPLES_PER_DAY, float_leaves
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp._core.showing import Shown
from jaxwwtp.adaptation.logbook import FLOW, Logbook, Outlook, given_outlook
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.signals import own_signal, usual_signal
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.study.backtests.chronicle import Chronicle, read_chronicle
from jaxwwtp.study.backtests.findings import fitted_plant, summarised
from jaxwwtp.study.backtests.origins import HOURS_PER_DAY, ROWS_PER_HOUR, Origins
from jaxwwtp.study.backtests.outlooks import forecast_outlook, scaled
from jaxwwtp.study.backtests.replaying import Replaying
from jaxwwtp.study.backtests.settings import BacktestStudy, load_backtest
from jaxwwtp.study.backtests.tabulating import tabulated
from jaxwwtp.study.building.assembly import build_plant
from jaxwwtp.study.execution.protocol import Progress
from jaxwwtp.study.execution.timing import timed

Source = str | os.PathLike[str]
_LEARNED_SHARE, _FEWEST_LEARNED_DAYS = 2 / 3, 4
_MORE = 1.1


@dataclasses.dataclass(frozen=True)
class Backtest(Shown):
    """What `backtest` found. `jaxwwtp.report.save_backtest` writes its folder.

    Attributes:
        forecasts: A data frame with a row for each origin (the hour at which a forecast was made), signal, horizon and
            model, as in `forecasts.csv`.
        summary: The errors of the twin and its rivals, and all else that `summary.json` holds.
        plant: The plant as last fitted, with its learned correction. Planners and twins take it like any other.
        study: The settings, with their defaults filled in.
    """

    forecasts: pd.DataFrame
    summary: dict[str, Any]
    plant: Plant
    study: BacktestStudy


def backtest(
    study: Source | None = None,
    history: Source | None = None,
    influent: Source | None = None,
    *,
    checkpoints: Source | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Backtest:
    """Test a digital twin on a real plant's history: forecast its readings every hour from the past alone.

    The model is fitted to the first days, follows the readings from then on, and by default is fitted again each day.
    Three simple rivals forecast the same readings beside it: the last reading (persistence), the mean day and a ridge
    regression.

    Args:
        study: A study file in TOML. It names the plant, and says which column of the history is which signal. Without
            one, `history` and `settings` say it all.
        history: A file of readings, inflow and air, in place of the one that the study names.
        influent: A file of the influent's concentrations, if the history lacks them.
        checkpoints: A folder in which the work so far is kept, so that an interrupted call goes on from there. By
            default nothing is kept.
        progress: A function that is called with the name of a stage and the share of it that is done.
        **settings: Any key of the study, such as `plant`, `horizons_hours`, `learn_days=30` or `future="forecast"`. By
            default the future inflow and air are given as they really came. The manual's page on backtests lists all
            keys.

    Returns:
        A `Backtest`, with the `forecasts`, the `summary` of their errors and the fitted `plant`.

    Raises:
        InputError: If a file or a key is wrong, or the history is too short to leave anything to forecast.

    Examples:
        A plant of two tanks, with eight made-up days in place of a SCADA export:

        >>> from pathlib import Path
        >>> import numpy as np
        >>> import pandas as pd
        >>> _ = Path("plant.toml").write_text('''
        ... format = 1
        ... influent = { flow = 18000, concentrations = { S_S = 70, X_I = 50, X_S = 200, S_NH = 32, S_ALK = 7 } }
        ... tanks = [{ volume = 2000 }, { volume = 4000, air = { value = 180, high = 360 } }]
        ... pumps = { Qa = { value = 36000 }, Qr = { value = 18000 }, Qw = { value = 300 } }
        ... settler = { model = "ideal", area = 1500 }
        ... ''')
        >>> time = pd.date_range("2025-01-06", "2025-01-14", freq="15min", name="time")
        >>> means = pd.Series({"influent.Q": 18000, "KLa2": 180, "tank2.S_NH": 4, "tank2.S_NO": 9, "tank2.S_O": 2})
        >>> daily = 1 + 0.2 * np.sin(2 * np.pi * np.arange(len(time)) / 96)
        >>> readings = np.outer(daily, means) * np.random.default_rng(0).normal(1, 0.01, (len(time), 5))
        >>> pd.DataFrame(readings, time, means.index).to_csv("history.csv")
        >>> quick = dict(learn_days=4, fit_days=4, fit_steps=1, refit_days=2, doubtful_air=[2], step_minutes=7.5)
        >>> found = ww.backtest(history="history.csv", plant="plant.toml", horizons_hours=[1, 6], **quick)
        >>> sorted(set(found.forecasts["model"]))
        ['mean_day', 'persistence', 'ridge', 'twin']
    """
    files = {
        name: path for name, path in [("history.source", history), ("influent.source", influent)] if path
    }
    chosen = load_backtest(study, {**settings, **files})
    return run_backtest(chosen, None if checkpoints is None else Path(checkpoints), progress)


def run_backtest(
    study: BacktestStudy, folder: Path | None = None, progress: Progress | None = None
) -> Backtest:
    progress = progress or (lambda stage, share: None)
    # The fit's slopes are small differences, which float32 would lose.
    with timed() as timing, jax.enable_x64(True):
        Integrator(step_minutes=study.step_minutes)
        plant = float_leaves(build_plant(study.plant))
        chronicle = read_chronicle(study, plant)
        targets, origins = _targets(study, plant, chronicle.logbook), _origins(study, chronicle)
        outlooks = _outlooks(study, plant, chronicle.logbook)
        replaying = Replaying(study, chronicle.logbook, origins, targets, outlooks)
        work = replaying.run(plant, folder, progress)
        progress("Scoring", 0)
        forecasts, responses = tabulated(replaying, chronicle, plant, work.forecasts)
        fitted = fitted_plant(work)
        summary = summarised(study, chronicle, forecasts, responses, plant, fitted, work)
        progress("Scoring", 1)
    return Backtest(forecasts, {**summary, "timing": timing}, float_leaves(fitted), study)


def _targets(study: BacktestStudy, plant: Plant, logbook: Logbook) -> tuple[str, ...]:
    if study.signals is None:
        nitrogen = [name for name in logbook.sensors if usual_signal(plant, name).endswith(("S_NH", "S_NO"))]
        return tuple(nitrogen) or logbook.sensors
    for name in study.signals:
        if own_signal(plant, name) not in logbook.sensors:
            raise unknown_name("signal of the history", name, logbook.sensors)
    return tuple(dict.fromkeys(own_signal(plant, name) for name in study.signals))


def _origins(study: BacktestStudy, chronicle: Chronicle) -> Origins:
    """Up to the last whose every horizon is within the history."""
    clock = chronicle.logbook.clock
    days = (len(clock) - 1) / SAMPLES_PER_DAY
    first = HOURS_PER_DAY * (study.learn_days or max(int(_LEARNED_SHARE * days), _FEWEST_LEARNED_DAYS))
    count = len(clock[::ROWS_PER_HOUR]) - max(study.horizons_hours)
    if count <= first:
        raise InputError(
            f"The history lasts {days:.3g} days, which leaves nothing to forecast after learning from "
            f"{first // HOURS_PER_DAY}. Give a longer one, or lower learn_days to no less than {_FEWEST_LEARNED_DAYS}."
        )
    return Origins(
        clock[::ROWS_PER_HOUR][: min(count, first + HOURS_PER_DAY * (study.test_days or count))], first
    )


def _outlooks(study: BacktestStudy, plant: Plant, logbook: Logbook) -> dict[str, Outlook]:
    """The one that is scored, and then the same with a tenth more of something."""
    outlook = (given_outlook if study.future == "given" else forecast_outlook)(logbook)
    raised = {"air": plant.air_handles, "flow": [FLOW], "ammonium": [f"influent.{plant.kinetics.ammonium}"]}
    factors = {name: np.where(np.isin(logbook.drivers, own), _MORE, 1) for name, own in raised.items()}
    return {"scored": outlook, **{name: scaled(outlook, own) for name, own in factors.items()}}
