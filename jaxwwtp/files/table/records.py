"""JSON as a grid: records, columns or rows, bare or inside an envelope."""

import json
import re
from typing import Any

from jaxwwtp.files.table.context import Context
from jaxwwtp.files.table.grid import Grid, as_cell
from jaxwwtp.files.table.source import check_size


def read_json(text: str, context: Context) -> Grid:
    check_size(context, cells=text.count(","))
    try:
        document = _parse(re.sub(r"\A(\s*)//.*", r"\1", text))
        names, rows = _largest_table(document, context)
    except json.JSONDecodeError as error:
        raise context.error(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). Correct it."
        ) from None
    except RecursionError:
        raise context.error("its JSON is nested too deeply to be a table.") from None
    if not rows:
        raise context.error("its JSON holds no list of records, and no columns of equal length.")
    check_size(context, rows=len(rows))
    envelope = document.items() if isinstance(document, dict) else ()
    titles = tuple(f"{name}: {value}" for name, value in envelope if isinstance(value, str))
    cells = [[as_cell(value) for value in row] for row in ([names, *rows] if names else rows)]
    first = 0 if names else 1
    return Grid(cells, list(range(first, first + len(cells))), row_word="record", titles=titles)


def _parse(text: str) -> Any:
    # Whole numbers stay text: Python refuses to convert very long ones.
    try:
        return json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    # One record a line. The line ends stay, so that an error names the right one.
    lines = [f"{line}," if line.strip() else "" for line in text.split("\n")]
    return json.loads("[" + "\n".join(lines).rstrip().removesuffix(",") + "]", parse_int=str)


def _largest_table(node: Any, context: Context) -> tuple[list[Any], list[list[Any]]]:
    """Column names, if there are any, and rows."""
    if isinstance(node, list):
        if node and all(isinstance(item, dict) for item in node):
            records = [_flat(item) for item in node]
            names = list(dict.fromkeys(name for record in records for name in record))
            check_size(context, cells=len(names) * len(records))
            return names, [[record.get(name) for name in names] for record in records]
        return [], node if all(isinstance(item, list) for item in node) else []
    if not isinstance(node, dict):
        return [], []
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        return node["columns"], _largest_table(node["data"], context)[1]
    columns = {name: item for name, item in node.items() if _is_column(item)}
    # Columns given as mappings line up only if they have the same keys.
    shapes = {tuple(item) if isinstance(item, dict) else len(item) for item in columns.values()}
    tables = [_largest_table(item, context) for item in node.values()]
    if len(columns) > 1 and len(shapes) == 1:
        series = [item.values() if isinstance(item, dict) else item for item in columns.values()]
        tables.append((list(columns), [list(row) for row in zip(*series, strict=True)]))
    return max(tables, key=lambda table: len(table[1]), default=([], []))


def _is_column(node: Any) -> bool:
    if not isinstance(node, dict | list) or not node:
        return False
    return not any(
        isinstance(item, dict | list) for item in (node.values() if isinstance(node, dict) else node)
    )


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for name, value in record.items():
        flat.update(_flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value})
    return flat
