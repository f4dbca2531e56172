"""Workbooks and MATLAB files, as one grid for each sheet or matrix."""

import io
import warnings
from typing import Any

import numpy as np

from jaxwwtp.errors import InputError
from jaxwwtp.files.table.context import Context
from jaxwwtp.files.table.grid import Grid, as_cell
from jaxwwtp.files.table.source import check_size, damaged

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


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


def read_matlab(data: bytes, context: Context) -> list[Grid]:
    """Each matrix is a grid, and so are vectors of one length together, under their names."""
    if data.startswith(b"MATLAB 7.3"):
        raise context.error("MATLAB's v7.3 format is not read. Save it with save(..., '-v7').")
    arrays = _numeric_arrays(data, context)
    grids = [_matrix_grid(array, name) for name, array in arrays.items() if min(array.shape) > 1]
    vectors = {name: array.ravel() for name, array in arrays.items() if min(array.shape) == 1}
    longest = max(map(len, vectors.values()), default=0)
    columns = {name: vector for name, vector in vectors.items() if len(vector) == longest > 1}
    if len(columns) > 1:
        body = _matrix_grid(np.column_stack(list(columns.values())), "vectors")
        grids.append(Grid([list(columns), *body.rows], [0, *body.lines], body.name, "row"))
    if not grids:
        raise context.error("it holds no matrix of real numbers. Save tables and structures as CSV.")
    return grids


def _numeric_arrays(data: bytes, context: Context) -> dict[str, Any]:
    import scipy.io

    try:
        with warnings.catch_warnings(action="ignore"):
            shapes = {
                name: shape
                for name, shape, kind in scipy.io.whosmat(io.BytesIO(data))
                if kind.startswith(_NUMERIC_CLASSES) and len(shape) == 2
            }
            check_size(context, cells=sum(int(rows) * int(columns) for rows, columns in shapes.values()))
            arrays = scipy.io.loadmat(io.BytesIO(data), variable_names=list(shapes)) if shapes else {}
            return {name: arrays[name] for name in shapes if arrays[name].dtype.kind in "fiu"}
    except InputError:
        raise
    except Exception as error:  # SciPy's reader has no error type of its own for most damage
        raise damaged("MATLAB file", error, context) from None


def _matrix_grid(matrix: np.ndarray, name: str) -> Grid:
    rows = [[as_cell(value) for value in row.tolist()] for row in matrix]
    return Grid(rows, list(range(1, len(rows) + 1)), name, "row")
