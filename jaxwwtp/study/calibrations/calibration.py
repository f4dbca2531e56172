"""Fitting a plant's parameters to its measurements."""

import dataclasses
import math
import os
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxwwtp._core.arrays import float_leaves
from jaxwwtp._core.errors import InputError
from jaxwwtp.calibration.fit import Method, fit
from jaxwwtp.calibration.model import Model, Totals
from jaxwwtp.calibration.parameters import FRACTIONS, Free, Parameters, fittable
from jaxwwtp.calibration.record import Record
from jaxwwtp.control.schedule import Schedule
from jaxwwtp.files.influent.components import plant_fractionation
from jaxwwtp.files.influent.reading import load_influent
from jaxwwtp.inputs.fractionation import Fractionation
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.checks import check_plant
from jaxwwtp.plant.kinetics.asm1 import ASM1
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.paths import path_of
from jaxwwtp.plant.plant import Plant
from jaxwwtp.study.building.assembly import build_plant
from jaxwwtp.study.building.sources import ChosenInfluent, choose_influent
from jaxwwtp.study.calibrations.record import Remarks, build_record
from jaxwwtp.study.calibrations.result import Calibration, assess
from jaxwwtp.study.calibrations.settings import CalibrationStudy, FitSettings
from jaxwwtp.study.execution.protocol import Progress
from jaxwwtp.study.execution.timing import timed
from jaxwwtp.study.scenarios.settings import InfluentSettings

# A day flushes the tanks and the settler. A short record cannot spare it.
_SKIP_DAYS, _MOST_SKIPPED = 1.0, 0.25
_HELD_OUT_SHARE = 0.2

Source = str | os.PathLike[str]


def calibrate(
    plant: Plant,
    influent: Influent | Source,
    measurements: Any,
    fit: Sequence[str] | str,
    *,
    actions: Schedule | Source | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Calibration:
    """Fit a plant's parameters to measurements, and find out how well the data determine them.

    The fit is a robust least-squares search on the simulation's exact derivatives, from several starts. It reports a 95
    % interval for each parameter, and names those that the data cannot tell apart.

    Args:
        plant: The model. The search starts from its values.
        influent: What entered the plant: an `Influent`, or a name or a path as in a scenario. Fitting the influent's
            fractions needs the path of a file of totals, such as COD and TKN.
        measurements: A path, what `read_measurements` returns, a data frame or a mapping such as `{"time": days,
            "tank5.S_NH": values}`, or a list of those. Times are days of the influent, and concentrations are in g/m³.
        fit: The parameters to fit, by name (`"mu_A"`) or by path (`"kinetics.mu_A"`). They can be kinetic, settler and
            aeration parameters, open-loop values of handles, and influent fractions.
        actions: What the plant received, as a `Schedule` or the path of a file like a run's `actions.csv`. Without it,
            and without columns of handles among the measurements, the plant ran in open loop.
        progress: A function that is called with the name of a stage and the share of it that is done.
        **settings: Further keys of a calibration study, such as `parameters` for bounds and priors, `noise` for
            standard deviations by signal, `initial`, `starts` (4) and `profiles` (True). The manual's page on
            calibration lists them all.

    Returns:
        A `Calibration`, with the fitted `plant` and each parameter's value and interval.

    Raises:
        InputError: If a parameter or a signal is unknown, or there are too few readings.

    Examples:
        >>> files = "calibration/data/influent.csv", "calibration/data/sensors.csv"
        >>> found = ww.calibrate(ww.bsm1(), *files, ["mu_A", "b_H"], starts=1, profiles=False)
        >>> growth = found.parameters["mu_A"]
        >>> bool(growth.low < growth.value < growth.high)
        True
    """
    if not isinstance(plant, Plant):
        raise InputError(f"plant must be of type Plant, as from bsm1(); got {type(plant).__name__}.")
    if not isinstance(influent, Influent | str | os.PathLike):
        raise InputError(f"influent must be an Influent, a name or a path; got {type(influent).__name__}.")
    check_plant(plant)
    source = influent if isinstance(influent, Influent) else InfluentSettings(source=str(influent))
    return _calibrate(
        plant, source, measurements, actions, FitSettings.checked({**settings, "fit": fit}), progress
    )


def run_study(study: CalibrationStudy, progress: Progress | None = None) -> Calibration:
    return _calibrate(
        build_plant(study.plant), study.influent, study.measurements, study.actions, study, progress
    )


def _calibrate(
    plant: Plant,
    source: Influent | InfluentSettings,
    measurements: Any,
    actions: Schedule | Source | None,
    settings: FitSettings,
    progress: Progress | None,
) -> Calibration:
    progress = progress or (lambda stage, share: None)
    # The last steps of a fit change its cost by less than float32 can tell.
    with timed() as timing, jax.enable_x64(True):
        plant = with_safe_step(float_leaves(plant))
        if isinstance(source, Influent):
            chosen, factors = ChosenInfluent(source, "influent", "file"), {}
        else:
            chosen, factors = choose_influent(source, plant, None), source.fractionation
        remarks = Remarks(
            *([f"{chosen.name}: {t}" for t in texts] for texts in (chosen.notes, chosen.warnings))
        )
        fractionation = plant_fractionation(plant).with_factors(factors)
        parameters = _parameters(settings, plant, fractionation)
        totals = _totals(source, chosen, plant, parameters, fractionation)
        record = build_record(plant, chosen, measurements, actions, parameters, settings, remarks)
        method = _method(settings, record, len(parameters.paths))

        model = float_leaves(Model(plant, chosen.influent, totals, parameters, record.signals))
        found = assess(fit(model, record, method, progress), settings, method, remarks, progress)
    return dataclasses.replace(
        found, plant=float_leaves(found.plant), summary={**found.summary, "timing": timing}
    )


def _parameters(settings: FitSettings, plant: Plant, fractionation: Fractionation) -> Parameters:
    present = fittable(plant, fractionation)
    known = {
        path_of(name, present): Free(**given.model_dump()) for name, given in settings.parameters.items()
    }
    if twice := [name for name in settings.fit if settings.fit.count(name) > 1]:
        raise InputError(f"{twice[0]} is named twice among the parameters to fit. Remove one.")
    return Parameters.named(
        {name: known.get(path_of(name, present), Free()) for name in settings.fit}, plant, fractionation
    )


def _totals(
    source: Influent | InfluentSettings,
    chosen: ChosenInfluent,
    plant: Plant,
    parameters: Parameters,
    fractionation: Fractionation,
) -> Totals | None:
    fractions = [path for path in parameters.paths if path.startswith(FRACTIONS)]
    if not fractions:
        return None
    if set(map(plant.kinetics.usual_name, plant.kinetics.substances)) != set(ASM1.components):
        raise InputError(f"{fractions[0]} can be fitted for ASM1 only. Give it as an option of the influent.")
    if isinstance(source, InfluentSettings) and chosen.kind == "file":
        options = source.model_dump(exclude_defaults=True, exclude={"source"})
        measured = load_influent(source.source, plant=plant, **options).measured
        if "X_S" not in measured:
            return Totals(float_leaves({n: v for n, v in measured.items() if n != "T"}), fractionation)
    raise InputError(
        f"{fractions[0]} cannot be fitted, because the influent is already split into ASM1 components. "
        "Give the path of a file of flow and totals, such as Q, COD, TKN and S_NH."
    )


def _method(settings: FitSettings, record: Record, free: int) -> Method:
    days, skip, hold_out = record.end - record.begin, settings.skip_days, settings.hold_out_days
    if skip is None:
        skip = 0 if settings.initial == "steady" else min(_SKIP_DAYS, _MOST_SKIPPED * days)
    if hold_out is None:
        hold_out = math.floor(_HELD_OUT_SHARE * days + 0.5)
    fitted = int(np.sum((record.time >= record.begin + skip) & (record.time <= record.end - hold_out)))
    if fitted <= free:
        raise InputError(
            f"Only {fitted} reading(s) are left for {free} parameter(s), with skip_days = {skip:g} and "
            f"hold_out_days = {hold_out:g} of {days:.3g} days. Give more readings, or lower those settings."
        )
    return Method(
        settings.initial, settings.loss, settings.starts, settings.seed, settings.step_minutes, skip, hold_out
    )
