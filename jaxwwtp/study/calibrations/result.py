"""What a calibration found, as objects and as plain data."""

import dataclasses
import importlib.metadata
from typing import Any

import numpy as np

from jaxwwtp._core.showing import DataFrame, Shown, views
from jaxwwtp.calibration.assessment import (
    Agreement,
    ParameterEstimate,
    agreeing_starts,
    agreements,
    doubts,
    estimates,
)
from jaxwwtp.calibration.fit import Method, ParameterFit
from jaxwwtp.calibration.identifiability import correlations, identifiability
from jaxwwtp.calibration.uncertainty import Profile, profiles, uncertainty
from jaxwwtp.plant.plant import Plant, PlantState
from jaxwwtp.study.calibrations.record import Remarks
from jaxwwtp.study.calibrations.settings import FORMAT, FitSettings
from jaxwwtp.study.execution.protocol import Progress


@dataclasses.dataclass(frozen=True)
class Calibration(Shown):
    """What `calibrate` found. `jaxwwtp.report.save_calibration` writes its folder.

    Attributes:
        plant: The plant with the fitted values. Fitted fractions of the influent are only in `parameters`.
        parameters: Each fitted parameter under the name that was given, with its `value`, the `low` and `high` of its
            95 % interval, and whether it is `identifiable`.
        initial_state: The plant's state at the start of the record, day `summary["days"]["begin"]`.
        summary: The identifiability, the correlations, the warnings and all else that `summary.json` holds.
        agreements: For each measured series, what the fitted plant predicts of it, its noise and its errors.
        simulated: The `time` in days, and the fitted plant's course of each measured signal.
    """

    plant: Plant
    parameters: dict[str, ParameterEstimate]
    initial_state: PlantState
    summary: dict[str, Any]
    agreements: list[Agreement] = dataclasses.field(repr=False)
    simulated: dict[str, np.ndarray] = dataclasses.field(repr=False)

    def to_frame(self) -> DataFrame:
        """The fitted parameters as a pandas data frame.

        Returns:
            A row for each parameter: its `start`, its `value`, the `low` and `high` of its 95 % interval, whether it
                is `identifiable`, and more.
        """
        return views().frames.of_calibration(self)


def assess(
    fit: ParameterFit, settings: FitSettings, method: Method, remarks: Remarks, progress: Progress
) -> Calibration:
    names, replay, best = settings.fit, fit.best.objective.replay, fit.best.replayed
    spread = uncertainty(fit)
    verdict = identifiability(names, spread.information)
    found = dict(zip(names, estimates(fit, spread, verdict.identifiable), strict=True))
    met, agreeing = agreements(fit), agreeing_starts(fit, verdict.identifiable)
    curves: dict[str, Profile] = {}
    if settings.profiles:
        progress("Profiling", 0)
        found_curves = profiles(fit, spread.covariance, lambda share: progress("Profiling", share))
        curves = dict(zip(names, found_curves, strict=True))
        progress("Profiling", 1)

    record, correlation = replay.record, correlations(spread.covariance)[: len(names), : len(names)]
    summary = {
        "format": FORMAT,
        "status": "ok",
        "parameters": {name: dataclasses.asdict(estimate) for name, estimate in found.items()},
        "identifiability": {
            "unidentifiable": [name for name in names if not found[name].identifiable],
            "confounded": [list(group) for group in verdict.confounded],
            "findings": verdict.findings,
        },
        "sensitivity_ranking": sorted(names, key=lambda name: -found[name].sensitivity),
        "correlations": {
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, correlation.tolist(), strict=True)
        },
        "profiles": {
            name: {**curve._asdict(), "values": curve.values.tolist(), "rise": curve.rise.tolist()}
            for name, curve in curves.items()
        },
        "signals": [_signal_row(agreement) for agreement in met],
        "days": {
            "begin": record.begin,
            "fitted_from": record.begin + method.skip_days,
            "held_out_from": record.end - method.hold_out_days if fit.held_out.any() else None,
            "end": record.end,
        },
        "initial": method.initial,
        "handles": list(record.handles),
        "starts": {
            "tried": method.starts,
            "failed": sum(not np.isfinite(search.local.cost) for search in fit.searches),
            "agreeing": agreeing,
        },
        "converged": fit.best.converged,
        "warnings": [*remarks.warnings, *doubts(fit, found, met, agreeing), *_profile_doubts(found, curves)],
        "notes": remarks.notes,
        "seed": method.seed,
        "versions": {name: importlib.metadata.version(name) for name in ["jaxwwtp", "jax", "diffrax"]},
    }
    return Calibration(
        plant=replay.model.parameters.applied_to(replay.model.plant, fit.best.point[: len(names)]),
        parameters=found,
        initial_state=replay.start.at(fit.best.point)[0],
        summary=summary,
        agreements=met,
        simulated={"time": best.time, **dict(zip(record.signals, best.signals.T, strict=True))},
    )


def _signal_row(agreement: Agreement) -> dict[str, Any]:
    used = agreement.used
    return {
        "signal": agreement.series.signal,
        "source": agreement.series.source,
        "readings": int(used.sum()),
        "wild": agreement.wild,
        "noise": float(np.sqrt(np.mean(agreement.noise[used] ** 2))) if used.any() else None,
        "noise_given": agreement.series.noise is not None,
        "inflation": agreement.inflation,
        "error_before": agreement.error_before,
        "error": agreement.error,
        "error_fitted_days": agreement.error_fitted_days,
        "error_held_out": agreement.error_held_out,
    }


def _profile_doubts(found: dict[str, ParameterEstimate], curves: dict[str, Profile]) -> list[str]:
    """A profile spans three standard deviations, so one that stays low there is far from a parabola."""
    flat = [
        name
        for name, curve in curves.items()
        if found[name].identifiable
        and any(
            crossing is None and not np.isclose(reached, end, rtol=1e-9, atol=0)
            for crossing, reached, end in [
                (curve.low, curve.values[0], found[name].low),
                (curve.high, curve.values[-1], found[name].high),
            ]
        )
    ]
    wider = "is flatter than its interval assumes, so the true interval is wider."
    return [f"The profile likelihood of {name} {wider}" for name in flat]
