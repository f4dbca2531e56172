"""Runs side by side, as plain data: the content of `results.json`."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxwwtp._core.errors import InputError
from jaxwwtp._core.toml_file import dotted
from jaxwwtp.files.atomic import check_destination, write_folder
from jaxwwtp.report.comparison.folder import COMPARISON_FILES, comparison_files
from jaxwwtp.report.comparison.tables import described
from jaxwwtp.study.running.verdict import ALLOWED_POINTS, SLUDGE_LOST, shortfalls
from jaxwwtp.study.scenarios.scenario import Scenario
from jaxwwtp.sweep.folders import MANIFEST, Entry, read_manifest, read_run, run_folder
from jaxwwtp.sweep.keys import Keys, all_keys, departures, flat, is_path
from jaxwwtp.sweep.panels import Scored, differing, matches, panels, savings
from jaxwwtp.sweep.trials import beyond_labels, standings

FORMAT = 1
_MOST_NAMED_RUNS = 5


def compare(
    folders: Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str] | None = None,
    *,
    reference: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Compare finished runs side by side, as `jaxwwtp compare` does.

    Args:
        folders: The folders of runs and of sweeps.
        out: A folder for the tables and the report. By default nothing is written.
        reference: The scenario keys of the runs that savings are counted from, such as `{"controller": "pi"}`. By
            default those are a sweep's own choice, else the `fixed-do` runs, else the default PI loops.
        overwrite: Whether to replace a comparison that is already in `out`.

    Returns:
        What `results.json` holds, with a row for each run under `runs`, and the `savings`.

    Raises:
        InputError: If a folder holds neither a run nor a sweep, or no run matches `reference`.
    """
    paths = [Path(folders)] if isinstance(folders, str | os.PathLike) else list(map(Path, folders))
    if not paths:
        raise InputError("There is nothing to compare. Give the folders of runs or sweeps.")
    if out is not None:
        check_destination(Path(out), COMPARISON_FILES, overwrite=overwrite)
    entries: dict[Path, Entry] = {}
    varied: list[str] = []
    figures: dict[str, str] = {}
    wanted = flat(reference or {})
    for path in paths:
        if (path / MANIFEST).is_file():
            manifest = read_manifest(path)
            varied, wanted = varied + manifest.varied, wanted or manifest.reference
            figures |= manifest.columns
            found = [
                dataclasses.replace(e, name=str(run_folder(path, e.name))) for e in manifest.entries(path)
            ]
        else:
            found = [read_run(path)]
        for entry in found:
            entries.setdefault(Path(entry.name).resolve(), entry)
    check_reference(wanted, [entry.scenario for entry in entries.values()])
    comparison = compared(list(entries.values()), varied, wanted, figures)
    if out is not None:
        write_folder(Path(out), comparison_files(comparison, "Runs compared"), overwrite=overwrite)
    return comparison


def check_reference(reference: Keys, scenarios: Sequence[Scenario]) -> None:
    if not any(matches(all_keys(scenario), reference) for scenario in scenarios):
        raise InputError(
            f"No run has the reference's keys, {reference}. Add such a run, or choose another reference."
        )


def compared(
    entries: Sequence[Entry], varied: Sequence[str], reference: Keys, figures: Mapping[str, str]
) -> dict[str, Any]:
    """The columns are the keys in `varied`, any others in which the runs differ, and `figures` of their summaries."""
    keys = [all_keys(entry.scenario) for entry in entries]
    # A file goes by its name, as its folder may have moved. `panels` sees it if two of one name differ.
    changed = differing([_by_file_name(departures(entry.scenario)) for entry in entries])
    names = [name for name in dict.fromkeys([*varied, *changed]) if any(name in each for each in keys)]
    names = beyond_labels(names, list(map(_by_file_name, keys)))
    shown = [{name: _by_file_name(each).get(name) for name in names} for each in keys]
    scored = [
        Scored(entry.name, own, departures(entry.scenario), columns, entry.summary)
        for entry, own, columns in zip(entries, keys, shown, strict=True)
        if entry.summary
    ]
    found = panels(scored, reference)
    rows = [_row(entry, columns, figures) for entry, columns in zip(entries, shown, strict=True)]
    return {
        "format": FORMAT,
        "status": "ok" if len(scored) == len(entries) else "failed",
        "varied": names,
        "runs": rows,
        "standings": standings(rows),
        "panels": found,
        "savings": [row for panel in found for row in savings(panel)],
        "notes": _notes(scored),
        "warnings": _bad_runs(rows) + _warnings(scored, found) + _empty_columns(scored, figures),
    }


def _by_file_name(keys: Keys) -> Keys:
    return {key: Path(value).name if is_path(key, value) else value for key, value in keys.items()}


def _row(entry: Entry, keys: Keys, figures: Mapping[str, str]) -> dict[str, Any]:
    summary = entry.summary or {}
    by_path = dict(dotted(summary))
    return {
        "run": entry.name,
        "keys": keys,
        "status": "ok" if summary else "failed",
        "error": entry.error,
        "indices": summary.get("indices", {}),
        **{name: summary.get(name) for name in ["cost", "over", "verdict", "sludge"]},
        "shortfalls": shortfalls(summary) if summary else {},
        "currency": summary.get("prices", {}).get("currency"),
        "violation_minutes": {name: over["minutes"] for name, over in summary.get("violations", {}).items()},
        "columns": {heading: by_path.get(path) for heading, path in figures.items()},
    }


def _empty_columns(runs: Sequence[Scored], figures: Mapping[str, str]) -> list[str]:
    paths = {path for run in runs for path, _ in dotted(run.summary)}
    return [
        f"No run's summary has {path}, so the column {name} is empty."
        for name, path in figures.items()
        if path not in paths
    ]


def _notes(runs: Sequence[Scored]) -> list[str]:
    notes = []
    if (names := differing([run.conditions for run in runs])) and "label" not in names:
        notes.append(
            f"The runs differ in {', '.join(names)}, so they are not all comparable. "
            "Savings are counted only among runs that agree in these."
        )
    if runs and all("label" in run.keys for run in runs):
        notes.append(
            "A trial is passed with an EQI no higher than default PI's, and no limit exceeded for more than "
            f"{ALLOWED_POINTS:g} point of the time longer. Cost is OCI + EQI times the plant's weight on "
            "quality (0.7 in BSM1), with the solids in the effluent charged as sludge. Over is the time above each "
            "limit, in per cent, added up."
        )
    for field, value, gift in [
        ("state", "true", "the true state"),
        ("forecast", "perfect", "a perfect forecast"),
    ]:
        given = {run.summary["controller"] for run in runs if run.summary["information"].get(field) == value}
        if given:
            notes.append(f"Runs of {', '.join(sorted(given))} were given {gift}, which no real plant has.")
    return notes


def _bad_runs(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Those that lost their sludge come first, and then those with a worse EQI."""
    bad = [row for row in rows if row["shortfalls"]]
    bad.sort(key=lambda row: [name not in row["shortfalls"] for name in (SLUDGE_LOST, "EQI")])
    warnings = [
        f"{described(row['keys']).removeprefix('label ') or row['run']}: {' '.join(row['shortfalls'].values())}"
        for row in bad[:_MOST_NAMED_RUNS]
    ]
    if len(bad) > _MOST_NAMED_RUNS:
        warnings.append(
            f"In all, {len(bad)} of {len(rows)} runs have such a warning. The column Warning marks each."
        )
    return warnings


def _warnings(runs: Sequence[Scored], found: Sequence[dict[str, Any]]) -> list[str]:
    warnings = []
    if any("inputs" in panel["keys"] for panel in found):
        warnings.append(
            "Some runs with the same settings are not comparable: default PI scores differently in them, so their "
            "files or software differ. They are set apart as inputs 1, 2 and so on."
        )
    if len(versions := sorted({run.summary["versions"].get("jaxwwtp", "") for run in runs})) > 1:
        warnings.append(f"The runs are from different versions of jaxwwtp: {', '.join(versions)}.")
    if lacking := [described(panel["keys"]) or "these runs" for panel in found if not panel["references"]]:
        warnings.append(
            f"The reference is missing or failed, so there are no savings, for: {'; '.join(lacking)}."
        )
    for run in runs:
        named_already = shortfalls(run.summary).values()
        warnings += [text for text in run.summary["warnings"] if text not in named_already]
    return list(dict.fromkeys(warnings))
