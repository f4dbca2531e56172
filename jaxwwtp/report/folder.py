"""The files of a run."""

import json
import os
from pathlib import Path

from jaxwwtp.files.atomic import write_folder
from jaxwwtp.report.page import report_html
from jaxwwtp.report.tables import actions_table, as_csv, trajectory_table
from jaxwwtp.study.runner import Run
from jaxwwtp.study.scenario_file import scenario_text

# The summary comes last, so that a folder that has one is whole.
RUN_FILES = ("scenario.toml", "trajectory.csv", "actions.csv", "report.html", "summary.json")


def save_run(run: Run, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the scenario, trajectory, actions, report and summary. Other files in the folder are left alone."""
    trajectory, actions = trajectory_table(run.result), actions_table(run.result)
    texts = [
        scenario_text(run.scenario),
        as_csv(trajectory),
        as_csv(actions),
        report_html(run, trajectory, actions),
        json.dumps(run.summary, indent=2, allow_nan=False) + "\n",
    ]
    write_folder(Path(folder), dict(zip(RUN_FILES, texts, strict=True)), overwrite=overwrite)
