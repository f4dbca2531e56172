"""Results as data frames."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxwwtp._core.arrays import SAMPLE_MINUTES, is_concrete
from jaxwwtp._core.errors import InputError
from jaxwwtp.batch import Batch
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.metrics.evaluation import Evaluation
from jaxwwtp.metrics.indices import INDICES
from jaxwwtp.report.tables import actions_table, sample_times, trajectory_table
from jaxwwtp.sim.result import Result
from jaxwwtp.sim.status import Status
from jaxwwtp.study.calibrations.result import Calibration
from jaxwwtp.study.running.runner import Run


def of_result(result: Result, signals: Iterable[str] | None) -> pd.DataFrame:
    _refuse_traced(result)
    names = None if signals is None else [signals] if isinstance(signals, str) else list(signals)
    if result.time.ndim > 1:
        members = (jax.tree.map(lambda leaf, at=at: leaf[at], result) for at in range(len(result.time)))
        return pd.concat({at: of_result(own, names) for at, own in enumerate(members)}, names=["member"])
    if names is None:
        columns = {**trajectory_table(result), **actions_table(result, SAMPLE_MINUTES)}
        del columns["time"]
    else:
        columns = {
            name: np.asarray(result.log[name] if name in result.log else result[name]) for name in names
        }
    frame = pd.DataFrame(columns, pd.Index(sample_times(result), name="time"))
    # What a plant computes once it has failed means nothing.
    return (
        frame if result.ok else frame.where(frame.index.to_series() <= float(result.failed_at) + 1e-3, axis=0)
    )


def of_scores(scores: Evaluation) -> pd.DataFrame:
    _refuse_traced(scores)
    columns = {name: getattr(scores, name) for name in [*INDICES, "OCI"] if hasattr(scores, name)}
    columns |= {f"{name}_percent_over": time.percent for name, time in scores.violations.items()}
    shape = scores.EQI.shape or (1,)
    members = (
        pd.RangeIndex(shape[0], name="member")
        if len(shape) == 1
        else pd.MultiIndex.from_product(list(map(range, shape)))
    )
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, members)


def of_batch(batch: Batch) -> pd.DataFrame:
    scores = of_scores(batch.scores)
    varied = {name: np.asarray(values).tolist() for name, values in batch.varied.items()}
    statuses = [Status(code).name for code in np.asarray(batch.status).tolist()]
    return pd.DataFrame(varied, scores.index).join(scores).assign(status=statuses)


def of_run(run: Run) -> pd.DataFrame:
    def row(scores: dict[str, Any]) -> dict[str, float]:
        over = {f"{name}_percent_over": time["percent"] for name, time in scores["violations"].items()}
        return {**scores["indices"], **over}

    index = pd.Index([run.summary["controller"], "baseline"], name="controller")
    return pd.DataFrame([row(run.summary), row(run.summary["baseline"])], index)


def of_calibration(calibration: Calibration) -> pd.DataFrame:
    rows = [dataclasses.asdict(estimate) for estimate in calibration.parameters.values()]
    return pd.DataFrame(rows, pd.Index(list(calibration.parameters), name="parameter"))


def of_influent(influent: Influent) -> pd.DataFrame:
    _refuse_traced(influent)
    if influent.flow.ndim > 1:
        raise InputError("This is a batch of influents. Take one of them, with jax.tree.map, and ask again.")
    columns = {name: np.asarray(influent[name]) for name in ["Q", *influent.components]}
    return pd.DataFrame(columns, pd.Index(np.asarray(influent.time), name="time"))


def _refuse_traced(tree: Any) -> None:
    if not is_concrete(tree):
        raise InputError(
            "There are no numbers to show under jit, vmap or grad. Return the result, and ask then."
        )
