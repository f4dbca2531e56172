"""The files of a run."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from jaxwwtp.files.atomic import write_folder
from jaxwwtp.report.page import report_html
from jaxwwtp.report.tables import actions_table, csv_pieces, trajectory_pieces
from jaxwwtp.study.running.runner import Run
from jaxwwtp.study.scenarios.scenario_file import scenario_text

# The summary comes last, so that a folder that has one is whole.
RUN_FILES = ("scenario.toml", "trajectory.csv", "actions.csv", "report.html", "summary.json")
BRIEF_FILES = ("scenario.toml", "summary.json")


def save_run(run: Run, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a run's folder, as `jaxwwtp run` does.

    It gets `scenario.toml`, `trajectory.csv`, `actions.csv`, `report.html` and `summary.json`. Other files in the
    folder are left alone.

    Args:
        run: What `jaxwwtp.run` returned.
        folder: Where to write. It is created if need be.
        overwrite: Whether to replace a run that is already there. Otherwise that is an `InputError`.

    Examples:
        >>> run = ww.run(ww.Scenario(controller="pi", days=1))
        >>> ww.save_run(run, "runs/first")
    """
    write_folder(Path(folder), _pieces(run), overwrite=overwrite)


def run_files(run: Run, *, brief: bool = False) -> dict[str, str]:
    """The text of each of `RUN_FILES`, or of `BRIEF_FILES`."""
    return {name: "".join(pieces) for name, pieces in _pieces(run, brief=brief).items()}


def _pieces(run: Run, *, brief: bool = False) -> dict[str, Iterable[str]]:
    texts: list[Iterable[str]] = [[scenario_text(run.scenario)]]
    if not brief:
        tables = trajectory_pieces(run.result), [actions_table(run.result)]
        texts += [*map(csv_pieces, tables), [report_html(run)]]
    texts.append([json.dumps(run.summary, indent=2, allow_nan=False) + "\n"])
    return dict(zip(BRIEF_FILES if brief else RUN_FILES, texts, strict=True))
