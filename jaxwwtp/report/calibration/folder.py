"""The files of a calibration."""

import json
import os
from pathlib import Path

import matplotlib as mpl
import tomli_w

from jaxwwtp._core.toml_file import nested
from jaxwwtp.calibration.parameters import FRACTIONS
from jaxwwtp.files.atomic import write_folder
from jaxwwtp.layout.writing import plant_text
from jaxwwtp.report.calibration import digest
from jaxwwtp.report.calibration.plots import MOST_PANELS, fit_chart, profile_figure
from jaxwwtp.report.html import embedded, render
from jaxwwtp.study.calibrations.result import Calibration
from jaxwwtp.study.calibrations.settings import CalibrationStudy, study_text

# The summary comes last, so that a folder that has one is whole.
CALIBRATION_FILES = ("study.toml", "scenario.toml", "plant.toml", "fit.csv", "report.html", "summary.json")


def save_calibration(
    calibration: Calibration,
    folder: str | os.PathLike[str],
    *,
    study: CalibrationStudy | None = None,
    overwrite: bool = False,
) -> None:
    """Write a calibration's folder, as `jaxwwtp calibrate` does.

    It gets the fitted `plant.toml`, `fit.csv` with the measured and fitted values, `report.html` and `summary.json`.

    Args:
        calibration: What `jaxwwtp.calibrate` returned.
        folder: Where to write. It is created if need be.
        study: The study that the command ran, if any. With it, the folder also gets `study.toml`, and a `scenario.toml`
            that runs the fitted plant.
        overwrite: Whether to replace such files if they are already there. Otherwise that is an `InputError`.
    """
    settings = study_text(study) if study else None
    texts = [
        settings,
        _scenario_text(calibration, study) if study else None,
        plant_text(calibration.plant, [estimate.key for estimate in calibration.parameters.values()]),
        _fit_csv(calibration),
        _page(calibration, settings),
        json.dumps(calibration.summary, indent=2, allow_nan=False) + "\n",
    ]
    files = {name: text for name, text in zip(CALIBRATION_FILES, texts, strict=True) if text}
    write_folder(Path(folder), files, overwrite=overwrite)


def _scenario_text(calibration: Calibration, study: CalibrationStudy) -> str:
    """Fitted fractions belong to the influent, so the plant file cannot hold them."""
    influent = {**study.influent.model_dump(exclude_defaults=True), "source": study.influent.source}
    fractions = {e.key: e.value for e in calibration.parameters.values() if e.key.startswith(FRACTIONS)}
    if fractions:
        fitted = nested(fractions)["influent"]["fractionation"]
        influent["fractionation"] = {**study.influent.fractionation, **fitted}
    return tomli_w.dumps({"format": 1, "plant": "plant.toml", "influent": influent})


def _fit_csv(calibration: Calibration) -> str:
    """`series` counts the summary's `signals` from 1: a file's name, as text of the user's, stays out of a sheet."""
    lines = ["series,signal,time,measured,fitted,noise,used"]
    for number, met in enumerate(calibration.agreements, 1):
        columns = zip(met.series.time, met.series.values, met.predicted, met.noise, met.used, strict=True)
        lines += [
            f"{number},{met.series.signal},{time:.10g},{value:.10g},{fitted:.8g},"
            + (f"{noise:.4g},1" if used else ",0")
            for time, value, fitted, noise, used in columns
        ]
    return "\n".join(lines) + "\n"


def _page(calibration: Calibration, settings: str | None) -> str:
    summary = calibration.summary
    with mpl.rc_context({"font.size": 9}):
        profiles = embedded(profile_figure(summary)) if summary["profiles"] else None
    return render(
        "calibration.html",
        title=f"Calibration of {', '.join(summary['parameters'])}",
        summary=summary,
        method=digest.method(summary),
        verdict=digest.verdict(summary),
        parameters=digest.parameter_table(summary),
        sensitivities=digest.sensitivity_table(summary),
        signals=digest.signal_table(summary),
        fit=fit_chart(calibration),
        undrawn=max(len(calibration.agreements) - MOST_PANELS, 0),
        profiles=profiles,
        settings=settings,
    )
