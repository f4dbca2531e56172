"""Which rows of a grid are titles, names, units, data and totals."""

import re
from collections import Counter
from itertools import pairwise, zip_longest

import numpy as np

from jaxwwtp.files.table.cells import Kind, is_value, kind_of, without_unit
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import Context, quoted
from jaxwwtp.files.table.grid import Grid
from jaxwwtp.files.table.header import find_header
from jaxwwtp.files.table.source import check_size
from jaxwwtp.files.table.words import is_time_name, is_unit, key, split_unit, tidy

_MOST_TITLE_ROWS = 200
_SAMPLE_CELLS = 30
# Not #N/A or ####, which spreadsheets put in place of a value.
_COMMENT = re.compile(r"#(?!#*$|[A-Z/]{2,}[!?0]*$)|%|//|```")
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|i alt|mean|average|avg|min(?:imum)?|max(?:imum)?|count)\b",
    re.I,
)


def as_table(grid: Grid, context: Context) -> Table | None:
    """`None` if the grid has no rows of values, as a sheet of notes has not."""
    rows, lines, positions = grid.rows, grid.lines, None
    width = max(map(len, rows), default=0)
    check_size(context, cells=width * len(rows))
    if transposed := _is_transposed(rows):
        context.note("Time runs along the rows, so the table was transposed.")
        rows, lines, positions = (
            [list(row) for row in zip(*rows, strict=True)],
            list(range(1, width + 1)),
            lines,
        )
        width = len(positions)
    check_size(context, rows=len(rows), columns=width)

    kinds = _column_kinds(rows[len(rows) // 2 :][:-1] or rows[-1:], width)
    first = next((n for n, row in enumerate(rows[:_MOST_TITLE_ROWS]) if _is_data(row, kinds)), None)
    if first is None:
        return None
    while _is_spoilt_data(rows[:first], kinds):
        first -= 1
    body = _data_rows(rows, lines, first, context)
    header = find_header(rows[:first], rows[first], kinds, grid.separator, context)
    if grid.separator and not transposed:
        _check_lengths([rows[n] for n in body], [lines[n] for n in body], header.labels, kinds, context)
    if header.titles:
        context.note(f"Text above the table was skipped: {quoted(header.titles[0])}.")

    columns = []
    cells_by_column = zip_longest(*(rows[n] for n in body), fillvalue="")
    for index, (cells, label, unit) in enumerate(zip_longest(cells_by_column, header.labels, header.units)):
        if label or any(cells or ()):
            name, own_unit = split_unit(label or "")
            position = positions[index] if positions else index + 1
            cells, unit = _cells_and_unit(list(cells or [""] * len(body)), own_unit or unit or "")
            columns.append(Column(label or "", name, unit, position, _kind(cells), cells))
    if len(columns) < 2:
        return None
    titles, numbers = (*grid.titles, *header.titles), np.array([lines[n] for n in body])
    return Table(columns, numbers, titles, context, grid.name, grid.row_word, grid.separator, transposed)


def _cells_and_unit(cells: list[str], in_header: str) -> tuple[list[str], str]:
    numbers, in_cells = without_unit(cells)
    if not in_cells:
        return cells, in_header
    if in_cells in "€£$" or not in_header:
        return numbers, f"{in_header} {in_cells}".strip()
    # Cells that contradict their header stay as they are, to be refused.
    return (numbers if key(in_cells) in key(in_header) else cells), in_header


def _is_transposed(rows: list[list[str]]) -> bool:
    if len(rows) < 2 or len({len(row) for row in rows}) > 1 or len(rows[0]) < 3:
        return False
    name, *times = rows[0][:50]
    if is_time_name(name):
        return all(is_value(kind_of(cell)) for cell in times) and kind_of(rows[1][0]) == "text"
    try:
        numbers = [float(cell.replace(",", ".")) for cell in rows[0]]
    except ValueError:
        return False
    return len(numbers) > max(len(rows), 4) and all(a < b for a, b in pairwise(numbers))


def _kind(cells: list[str]) -> Kind:
    distinct = list(dict.fromkeys(cells))
    sample = distinct[:: max(1, len(distinct) // _SAMPLE_CELLS)]
    counts = Counter(kind for kind in map(kind_of, sample) if kind != "missing")
    # A tie goes to the values, so that a lone word among them is reported rather than the column ignored.
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="missing")


def _column_kinds(rows: list[list[str]], width: int) -> list[Kind]:
    sample = rows[:: max(1, len(rows) // _SAMPLE_CELLS)]
    return [_kind([row[index] for row in sample if index < len(row)]) for index in range(width)]


def _is_data(row: list[str], kinds: list[Kind]) -> bool:
    """Lenient, so that a bad cell in the first row of data is reported and not taken for a title."""
    expected = [index for index, kind in enumerate(kinds) if is_value(kind)]
    found = {index: kind_of(row[index]) for index in expected if index < len(row)}
    if not found or _COMMENT.match(row[0]) or any(is_time_name(row[index]) for index in found):
        return False
    values, words = sum(map(is_value, found.values())), list(found.values()).count("text")
    time = kinds.index("date") if "date" in kinds else expected[0]
    if found.get(time) == kinds[time] and not (time > 0 and len(row) == 2 and words):
        return len(row) > 1 and (kinds[time] == "date" or values >= words)
    return values > words and 2 * values >= len(expected)


def _is_spoilt_data(above: list[list[str]], kinds: list[Kind]) -> bool:
    """Whether the last of these rows has a value, though it stands below the header and has no units."""
    if len(above) < 2 or _COMMENT.match(above[-1][0]):
        return False
    *earlier, row = above
    if any(is_time_name(cell) or is_unit(cell) for cell in row):
        return False
    has_value = any(is_value(kind) and kind_of(cell) == kind for cell, kind in zip(row, kinds, strict=False))
    return has_value and any(len(other) == len(row) and any(map(is_time_name, other)) for other in earlier)


def _data_rows(rows: list[list[str]], lines: list[int], first: int, context: Context) -> list[int]:
    """Without comments, repeats of the header, and what stands below the data."""
    above = {tuple(row) for row in rows[:first]}
    body = [
        n for n in range(first, len(rows)) if not _COMMENT.match(rows[n][0]) and tuple(rows[n]) not in above
    ]
    if skipped := len(rows) - first - len(body):
        context.note(f"{skipped} comment(s) or repeated header(s) among the data were skipped.")
    while len(body) > 1 and _is_footer(rows[body[-1]]):
        last = body.pop()
        context.note(
            f"Row {lines[last]}, below the data, was skipped: {quoted(' '.join(rows[last]).strip())}."
        )
    return body


def _is_footer(row: list[str]) -> bool:
    lead = tidy(next((cell for cell in row if cell), ""))
    kinds = {kind_of(cell) for cell in row}
    if _SUMMARY.match(lead):
        return "date" not in kinds
    return not lead[:1].isdigit() and kinds <= {"text", "missing"}


def _check_lengths(
    rows: list[list[str]], lines: list[int], labels: list[str], kinds: list[Kind], context: Context
) -> None:
    """A cell too many or too few moves values into the wrong columns."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    needed = max(index + 1 for index, kind in enumerate(kinds) if is_value(kind))
    named = max((index + 1 for index, label in enumerate(labels) if label), default=0)
    for row, line in zip(rows, lines, strict=True):
        if labels and any(row[len(labels) :]):
            expected = f"the header has {len(labels)}"
        elif len(row) < min(usual, needed) or (len(row) > usual and any(row[max(named, needed) :])):
            expected = f"the other rows have {usual}"
        else:
            continue
        raise context.error(
            f"line {line} has {len(row)} cells, but {expected}. Look for a separator too many or too few, "
            "such as a decimal comma in a comma-separated file, or a line that was cut short."
        )
