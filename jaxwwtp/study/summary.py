"""A run's figures as plain data: the content of `summary.json`."""

import dataclasses
import importlib.metadata
import platform
from typing import Any

import jax

from jaxwwtp.inputs.prices import Prices
from jaxwwtp.metrics.bills import evaluate_bills
from jaxwwtp.metrics.indices import evaluate
from jaxwwtp.metrics.window import Window
from jaxwwtp.mpc.controller import PlanRecord
from jaxwwtp.sim.result import Result
from jaxwwtp.study.scenario import Scenario
from jaxwwtp.study.setup import Setup
from jaxwwtp.study.sources import ChosenInfluent, ChosenPrices

FORMAT = 1
_INDICES = ("EQI", "IQI", "AE", "PE", "ME", "SP", "EC", "OCI")
_LIMIT_ORDER = ("S_NH", "TN", "COD", "TSS", "BOD5")


def summarise(setup: Setup, result: Result, baseline: Result) -> dict[str, Any]:
    scenario, window, influent, prices = setup.scenario, setup.window, setup.influent, setup.prices
    sources: list[ChosenInfluent | ChosenPrices] = [influent, prices] if prices else [influent]
    tariff = prices.prices if prices else None
    planning = _planning(result)
    warnings = [f"{source.name}: {warning}" for source in sources for warning in source.warnings]
    return {
        "format": FORMAT,
        "status": "ok",
        "controller": scenario.controller.name,
        "plant": scenario.plant.name,
        "influent": {
            "name": influent.name,
            "kind": influent.kind,
            "start": influent.start and influent.start.isoformat(),
        },
        **({"prices": {"name": prices.name, "currency": prices.prices.currency}} if prices else {}),
        "days": scenario.days,
        "window": list(window),
        **_scores(result, window, tariff),
        "limits": {name: float(result.plant.limits[name]) for name in _LIMIT_ORDER},
        "information": dataclasses.asdict(result.information),
        **({"planning": planning} if planning else {}),
        "baseline": {"controller": "pi", **_scores(baseline, window, tariff)},
        "notes": [f"{source.name}: {note}" for source in sources for note in source.notes],
        "warnings": warnings + _run_warnings(scenario, influent, planning),
        "seed": scenario.seed,
        "precision": str(result.time.dtype),
        "versions": {
            "python": platform.python_version(),
            **{name: importlib.metadata.version(name) for name in ["jaxwwtp", "jax", "diffrax"]},
        },
    }


def _scores(result: Result, window: Window, prices: Prices | None) -> dict[str, Any]:
    scores = jax.tree.map(float, evaluate(result, window=window))
    bills = (
        dataclasses.asdict(jax.tree.map(float, evaluate_bills(result, prices, window=window)))
        if prices
        else {}
    )
    over = {name: scores.violations[name] for name in _LIMIT_ORDER}
    return {
        "indices": {**{name: getattr(scores, name) for name in _INDICES}, **bills},
        "violations": {
            name: {"percent": time.percent, "minutes": round(time.minutes), "count": round(time.count)}
            for name, time in over.items()
        },
        "SP_total": scores.SP_total,
        "cost_2002": scores.cost_2002,
        "effluent_mean": scores.effluent_mean,
        "percentile_95": scores.percentile_95,
    }


def _planning(result: Result) -> dict[str, int] | None:
    record = result.end.running and result.end.running.memory
    if not isinstance(record, PlanRecord):
        return None
    return {
        name: round(float(getattr(record, name))) for name in ["plans", "failed_plans", "fallback_minutes"]
    }


def _run_warnings(scenario: Scenario, influent: ChosenInfluent, planning: dict[str, int] | None) -> list[str]:
    warnings, duration = [], float(influent.influent.duration)
    if influent.kind == "file" and duration < (scenario.days or 0) - 1e-3:
        warnings.append(f"{influent.name}: It lasts {duration:g} days, so it was repeated.")
    if planning and planning["failed_plans"]:
        warnings.append(
            "{failed_plans} of {plans} plans failed; the PI loops stood in for {fallback_minutes} minutes.".format(
                **planning
            )
        )
    if planning and scenario.prices:
        warnings.append("The prices were used for the bills only: the MPC planned without them.")
    return warnings
