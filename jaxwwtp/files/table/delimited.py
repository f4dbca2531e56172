"""Text tables, whatever separates their cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from jaxwwtp.files.table.cells import is_value, kind_of
from jaxwwtp.files.table.context import Context
from jaxwwtp.files.table.grid import Grid
from jaxwwtp.files.table.source import check_size

# Blanks also occur inside cells, as in dates, so they must do clearly better than a real separator.
_SEPARATORS = {"\t": 1.0, ";": 1.0, ",": 1.0, "|": 1.0, " ": 0.8}
_SAMPLE_LINES = 15
_BLANKS = re.compile(r"[ \t]+")


def read_delimited(text: str, context: Context) -> Grid:
    check_size(context, rows=text.count("\n"))
    lines = text.split("\n")
    separator = _find_separator(lines)
    if separator is None and lines[0].startswith('"'):
        # A spreadsheet that expected another separator saves each line as one quoted cell.
        lines = [line.rstrip(";,\t").removeprefix('"').removesuffix('"').replace('""', '"') for line in lines]
        separator = _find_separator(lines)
    if separator is None:
        raise context.error(
            "it has no rows of data. A table needs a time and at least one number in each row, "
            "separated by commas, semicolons, tabs or blanks."
        )
    if separator == " ":
        lines = [_BLANKS.sub(" ", line).strip(" ") for line in lines]
    check_size(context, cells=sum(line.count(separator) for line in lines))

    rows, numbers, line = [], [], 1
    reader = _reader(lines, separator)
    try:
        for row in reader:
            if reader.line_num > line:  # type: ignore[attr-defined]
                if any(separator in cell.partition("\n")[2] for cell in row):
                    raise csv.Error
                row = [cell.replace("\n", " ") for cell in row]
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows.append(cells)
                numbers.append(line)
            line = reader.line_num + 1  # type: ignore[attr-defined]
    except csv.Error:
        raise context.error(
            f"line {line} has a quotation mark that is not closed, or a cell of absurd length. Correct it."
        ) from None
    return Grid(rows, numbers, separator=separator)


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str | None:
    """The one that turns the middle and the end of the file into even rows of numbers and dates."""
    filled = [line[:1000] for line in lines if line.strip(" \t;,")]
    middle = len(filled) // 2
    sample = filled[middle : middle + _SAMPLE_LINES] + filled[-_SAMPLE_LINES:]
    scores = {separator: weight * _score(sample, separator) for separator, weight in _SEPARATORS.items()}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0 else None


def _score(sample: list[str], separator: str) -> float:
    if separator == " ":
        sample = [_BLANKS.sub(" ", line).strip(" ") for line in sample]
    rows = [next(_reader([line], separator), []) for line in sample]
    kinds = [kind for row in rows if len(row) > 1 for kind in map(kind_of, row) if kind != "missing"]
    if not kinds:
        return 0
    values = sum(is_value(kind) and (kind != "clock" or separator != " ") for kind in kinds)
    # Lines that were cut to make the sample say nothing about evenness.
    widths = Counter(len(row) if len(line) < 900 else -1 for row, line in zip(rows, sample, strict=True))
    even = max(count for width, count in widths.items() if width not in (0, 1))
    return values / len(kinds) * even / len(rows)
