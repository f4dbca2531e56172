"""From a grid to a table of named columns."""

from collections import Counter
from itertools import pairwise, zip_longest

import numpy as np

from jaxwwtp.files.table.body import column_kinds, data_rows, first_data_row, usual_kind
from jaxwwtp.files.table.cells import Kind, is_value, kind_of, without_unit
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import Context, quoted
from jaxwwtp.files.table.grid import Grid
from jaxwwtp.files.table.header import find_header
from jaxwwtp.files.table.source import check_size
from jaxwwtp.files.table.words import is_time_name, key, split_unit


def as_table(grid: Grid, context: Context) -> Table | None:
    """`None` if the grid has no rows of values, as a sheet of notes has not."""
    rows, lines, positions = grid.rows, grid.lines, None
    width = max(map(len, rows), default=0)
    check_size(context, cells=width * len(rows))
    top = next((n for n, row in enumerate(rows) if any(row[1:])), 0)
    if transposed := _is_transposed(rows[top:]):
        context.note("Time runs along the rows, so the table was transposed.")
        rows, positions = [list(row) for row in zip(*rows[top:], strict=True)], lines[top:]
        lines, width = list(range(1, len(rows) + 1)), len(positions)
    elif rows and _is_numbering(rows[0]):
        context.note("The first row only numbers the columns.")
        rows, lines = rows[1:], lines[1:]
    check_size(context, rows=len(rows), columns=width)

    kinds = column_kinds(rows, width)
    first = first_data_row(rows, kinds)
    if first is None:
        return None
    body = data_rows(rows, lines, first, context)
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
            columns.append(Column(label or "", name, unit, position, usual_kind(cells), cells))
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


def _is_numbering(row: list[str]) -> bool:
    """As pandas writes above columns that have no names."""
    numbers = [str(number) for number in range(len(row))]
    return (row == numbers and len(row) > 4) or row == ["", *numbers[:-1]]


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
