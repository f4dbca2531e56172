"""Excel workbooks, as one grid for each sheet."""

import io
import warnings

from jaxwwtp.errors import InputError
from jaxwwtp.files.table.context import Context
from jaxwwtp.files.table.grid import Grid, as_cell
from jaxwwtp.files.table.source import check_size, damaged


def read_workbook(data: bytes, context: Context) -> list[Grid]:
    import openpyxl

    grids, cells = [], 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not used
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # exporters often declare them wrongly
                rows, lines = [], []
                for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                    cells += len(values)
                    check_size(context, rows=line, cells=cells)
                    if any(row := [as_cell(value) for value in values]):
                        rows.append(row)
                        lines.append(line)
                grids.append(Grid(rows, lines, sheet.title, "row"))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise damaged("workbook", error, context) from None
    return grids
