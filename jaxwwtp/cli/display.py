"""A run on the terminal."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from jaxwwtp.report import digest
from jaxwwtp.study.protocol import Progress


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage, on standard error. A log file gets a line for each instead."""
    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    tasks: dict[str, progress.TaskID] = {}
    bars = progress.Progress(
        *columns, console=console, disable=not console.is_terminal, redirect_stdout=False
    )

    def update(stage: str, share: float) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage, total=None)
            if bars.disable:
                console.print(f"{stage} ...")
        # Until its first day is done a stage may be compiling, and its bar pulses.
        if share:
            bars.update(tasks[stage], total=1, completed=share)

    with bars if console.is_terminal else contextlib.nullcontext():
        yield update


def show_summary(summary: Mapping[str, Any]) -> None:
    table = Table("", "", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in [digest.controller_label(summary), digest.BASELINE, "Change"]:
        table.add_column(heading, justify="right")
    for rows in [digest.index_rows(summary), digest.limit_rows(summary)]:
        table.add_section()
        for row in rows:
            table.add_row(*map(Text, row))
    console = Console(highlight=False)
    console.print(
        Text(digest.title(summary), style="bold"), table, *map(Text, digest.caveats(summary)), sep="\n"
    )
