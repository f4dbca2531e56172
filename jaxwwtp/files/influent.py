"""Influent from a file."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import scipy.io

from jaxwwtp.errors import InputError
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.plant.asm1 import ASM1


@dataclass(frozen=True)
class InfluentReading:
    influent: Influent
    start: datetime | None
    notes: tuple[str, ...]


def load_influent(path: str | Path) -> InfluentReading:
    """Read a table in the benchmark's layout: time, the ASM1 components, TSS and flow."""
    if Path(path).suffix == ".mat":
        table = next(value for name, value in scipy.io.loadmat(path).items() if not name.startswith("__"))
    else:
        table = np.loadtxt(path, skiprows=1, ndmin=2)
    if table.shape[1] != 16:
        raise InputError(f"{path} has {table.shape[1]} columns; the benchmark's layout has 16.")
    time = np.round(table[:, 0] * 86400) / 86400
    concentrations = dict(zip(ASM1.components, table[:, 1:14].T, strict=True))
    return InfluentReading(Influent(time, table[:, 15], concentrations), None, ())


def read_influent(path: str | Path) -> Influent:
    return load_influent(path).influent
