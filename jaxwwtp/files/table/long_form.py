"""Historians export one row for each time and tag. This gives each tag its own column."""

from dataclasses import replace

import numpy as np

from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.source import check_size
from jaxwwtp.files.table.words import key, split_unit, tidy

_TAG = {"tag", "tagname", "name", "signal", "sensor", "parameter", "variable", "point", "item"}
_VALUE = {"value", "val", "wert", "reading", "result"}
_QUALITY = {"quality", "status"}


def widened(table: Table) -> Table:
    """Rows keep their lines, so each has one value; rows of the same time are merged later."""

    def first(names: set[str]) -> Column | None:
        return next((column for column in table.columns if key(column.name) in names), None)

    tag, value, unit, quality = first(_TAG), first(_VALUE), first({"unit", "units"}), first(_QUALITY)
    if tag is None or value is None:
        return table
    tags = np.array(tag.cells, dtype=object)
    names = list(dict.fromkeys(tag.cells))
    check_size(table.context, columns=len(names), cells=len(names) * len(tags))
    if "" in names:
        raise table.bad_cell(tag.cells.index(""), tag, "names no signal. Fill it in, or remove the row.")
    cells = np.array(value.cells, dtype=object)
    if quality is not None:
        is_bad = np.array([cell.casefold().startswith(("bad", "uncertain")) for cell in quality.cells])
        cells[is_bad] = ""
        table.context.note(
            f"{is_bad.sum()} value(s) that {quality} marks as bad or uncertain count as missing."
        )

    columns = [column for column in table.columns if column not in (tag, value, unit, quality)]
    columns = [column for column in columns if column.kind != "text"]
    for label in names:
        rows = tags == label
        stated = set(np.array(unit.cells, dtype=object)[rows]) - {""} if unit else set()
        if len(stated) > 1:
            raise table.context.error(
                f"the unit of {tidy(label)!r} changes within the file. Keep one of them."
            )
        name, own_unit = split_unit(tidy(label))
        own_unit = tidy(stated.pop()) if stated else own_unit or value.unit
        own_cells = np.where(rows, cells, "").tolist()
        columns.append(Column(tidy(label), name, own_unit, value.position, "number", own_cells))
    table.context.note(f"Each tag in {tag} was read as a signal.")
    return replace(table, columns=columns)
