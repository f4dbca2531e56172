"""The names and units among the rows above the data."""

import re
from dataclasses import dataclass

from jaxwwtp.files.table.cells import Kind, is_value, kind_of
from jaxwwtp.files.table.context import Context, quoted
from jaxwwtp.files.table.words import is_time_name, is_unit, tidy, tokens

_UNIT_START = re.compile(
    r"(?:[mkμu]?g(?:cod|n|o2|c|ss)?|n?m\^?3|m?l|m?mol|meq|[μum]s|gal|1|kwh?|w)(?![a-z])|[^\s_]+ ?/ ?[mk]wh$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    labels: list[str]
    units: list[str]
    titles: list[str]


def find_header(
    above: list[list[str]], data: list[str], kinds: list[Kind], separator: str, context: Context
) -> Header:
    """The row of names is the last that spans the columns, preferring one that names the time."""
    rows = [_cleaned(row, data, separator) for row in above]
    filled = [index for index, kind in enumerate(kinds) if is_value(kind)]

    def spans(row: list[str]) -> bool:
        named = sum(index < len(row) and bool(row[index]) for index in filled)
        if separator == " ":
            return len(row) == len(data)
        return 2 * named > len(filled) or (named > 0 and len(row) >= len(data) and not row[0])

    candidates = [index for index, row in enumerate(rows) if spans(row) and not _is_units_row(row)]
    candidates = candidates or [index for index, row in enumerate(rows) if spans(row)]  # as `hour,EUR/MWh`
    # Details of an export, such as "Date: 2025-01-20", may name the time as well, but hold a value.
    with_time = [
        n for n in candidates if any(map(is_time_name, rows[n])) and "date" not in map(kind_of, rows[n])
    ]
    if not candidates:
        if any(is_time_name(cell) for cell in (rows[-1] if rows else [])[:1]):
            raise context.error(
                f"the header has {sum(map(bool, rows[-1]))} names, but the rows have {len(data)} cells. "
                "Give every column a name, and separate the names as the values are."
            )
        return Header([], [], _titles(above))
    chosen = (with_time or candidates)[-1]
    below = rows[chosen + 1 :]
    units = [row for row in below if _is_units_row(row)] or [row for row in below if any(map(is_unit, row))]
    if others := [row for row in below if row not in units[:1] and any(map(tokens, row))]:
        context.warn(f"Text between the header and the data was skipped: {quoted(_titles(others)[0])}.")
    if units and separator == " " and len(units[0]) != len(data):
        raise context.error(
            "the row of units does not have one unit for each column. Write - where none applies."
        )
    bare_units = [_bare(unit) for unit in units[0]] if units else []
    return Header(rows[chosen], bare_units, _titles(above[:chosen]))


def _cleaned(row: list[str], data: list[str], separator: str) -> list[str]:
    cells = [tidy(cell) for cell in row]
    if cells:
        cells[0] = re.sub(r"^(?:#+|%+|//) ?", "", cells[0])
    if separator != " ":
        return cells
    words: list[str] = []
    for cell in filter(None, cells):
        if words and cell[0] in "[(" and words[-1][0] not in "[(":
            words[-1] += f" {cell}"
        else:
            words.append(cell)
    if len(words) > len(data) and is_time_name(words[-len(data)]):
        return words[-len(data) :]  # names at the end of a comment, as in Modelica's tables
    if len(words) == len(data) - 1 and [kind_of(cell) for cell in data[:2]] == ["date", "clock"]:
        return [words[0], *words]  # one name over a date and its time of day
    return words


def _is_units_row(row: list[str]) -> bool:
    words = [cell for cell in row if cell and kind_of(cell) != "number"]
    units = sum(map(_is_only_a_unit, words))
    return 2 * units > len(words) or (2 * units == len(words) > 0 and not any(map(is_time_name, words)))


def _is_only_a_unit(cell: str) -> bool:
    """Unlike `Q (m3/d)`, `Q m3/d` or `DE/LU`, which are names."""
    return cell[0] in "[(" or (is_unit(cell) and ("/" not in cell or bool(_UNIT_START.match(cell))))


def _bare(unit: str) -> str:
    """Without the brackets and quotes around it; a dash is no unit."""
    inner = unit[1:-1] if unit[:1] + unit[-1:] in ("[]", "()") else unit
    return inner.strip("'\" -")


def _titles(rows: list[list[str]]) -> list[str]:
    return [tidy(" ".join(row)) for row in rows]
