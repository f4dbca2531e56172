"""Influent from a file."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxwwtp._core.errors import InputError
from jaxwwtp.files.analyses import ASM1_ORDER
from jaxwwtp.files.influent.stretch import bridged, check_gaps, choose_stretch, on_even_grid
from jaxwwtp.files.influent.values import InfluentValues, check_flow, check_values, influent_values
from jaxwwtp.files.options import InfluentOptions
from jaxwwtp.files.table.context import Context, emit
from jaxwwtp.files.table.dates import DAY
from jaxwwtp.files.table.opening import PathLike, open_table

if TYPE_CHECKING:
    from jaxwwtp.inputs.influent import Influent
    from jaxwwtp.plant.plant import Plant


@dataclass(frozen=True)
class InfluentReading:
    influent: Influent
    start: datetime | None
    """The UTC instant of day 0, if the file has dates."""
    notes: tuple[str, ...]
    """All that was assumed."""
    warnings: tuple[str, ...]
    """The notes that could change a result, which the user should see."""
    measured: dict[str, np.ndarray]
    """The file's own variables at `influent.time`, in the plant's units: what a `Fractionation` takes."""


@dataclass(frozen=True)
class PreparedInfluent:
    days: np.ndarray
    values: dict[str, np.ndarray]
    duration: float
    start: datetime | None
    flow_scale: float


def read_influent(path: PathLike, *, plant: Plant | None = None, **options: Any) -> Influent:
    """Read an influent from a table of a model's components, of totals such as COD and TKN, or of flow alone.

    Columns, units and dates are recognised from the file. Totals are split into components by a `Fractionation`.
    Assumptions that could change a result are raised as warnings, and `jaxwwtp inspect` lists them all.

    Args:
        path: The file: delimited text such as CSV, a workbook or a MATLAB file.
        plant: The plant whose components the influent gets, and whose design flow it is checked against. By default it
            is BSM1.
        **options: What the file leaves open. `start` (a date or a day) and `days` choose a stretch,
            `scale_to_plant=True` scales the mean flow to the plant's, `flow_unit` gives a unit that the file lacks,
            `columns` says which column is which, and `fractionation` changes the factors that split totals. The
            manual's page on files lists them all.

    Returns:
        An `Influent`, with time in days from 0, flow in m³/d and concentrations in g/m³.

    Raises:
        InputError: If the file cannot be read, or is ambiguous. The message names the option that settles it.

    Examples:
        >>> influent = ww.read_influent("data/influent_asm1.csv")
        >>> round(float(influent.duration), 2), round(float(influent["Q"][0]))
        (1.0, 15502)
    """
    reading = load_influent(path, plant=plant, **options)
    emit(path, reading.warnings)
    return reading.influent


def load_influent(path: PathLike, *, plant: Plant | None = None, **options: Any) -> InfluentReading:
    """`read_influent` with the start date and the notes, and without raising warnings."""
    from jaxwwtp.files.influent.components import fractionated, translated
    from jaxwwtp.inputs.influent import Influent
    from jaxwwtp.layout import bsm1
    from jaxwwtp.plant.aeration import REFERENCE_CELSIUS
    from jaxwwtp.plant.plant import Plant

    settings = InfluentOptions.checked(options)
    plant = bsm1() if plant is None else plant
    if not isinstance(plant, Plant):
        raise InputError(f"plant must be of type Plant, as from bsm1(); got {type(plant).__name__}.")
    table = open_table(path, settings, "influent", prefer="influent")
    kinetics, context = plant.kinetics, table.context
    variables = tuple(name for name in kinetics.variables if name != kinetics.water_temperature)
    found = influent_values(table, settings, variables, kinetics.aliases)
    prepared = prepare_influent(found, settings, float(plant.design_inflow.flow))
    values = prepared.values
    if found.is_fractionated and settings.fractionation:
        raise context.error(
            "it has a model's components, so the option fractionation would have no effect. Remove it."
        )
    if found.is_native:
        own = {n if n in kinetics.components else kinetics.aliases.get(n, n): v for n, v in values.items()}
        concentrations: dict[str, Any] = {name: own.get(name, 0.0) for name in kinetics.substances}
        if absent := [name for name in concentrations if name not in own]:
            context.warn(f"Not in the file, so assumed to be 0: {', '.join(absent)}.")
    else:
        asm1 = (
            values if found.is_fractionated else fractionated(values, settings.fractionation, plant, context)
        )
        concentrations = translated({name: asm1[name] for name in ASM1_ORDER}, values, plant, context)
    # A column that changes nothing would still cost its arithmetic in every step.
    if "T" in values and (plant.temperature is not None or (values["T"] != REFERENCE_CELSIUS).any()):
        concentrations["T"] = values["T"]
    influent = Influent(
        prepared.days, prepared.values["Q"], concentrations, prepared.duration, kinetics.aliases
    )
    return InfluentReading(
        influent, prepared.start, tuple(context.notes), tuple(context.warnings), prepared.values
    )


def prepare_influent(found: InfluentValues, options: InfluentOptions, design_flow: float) -> PreparedInfluent:
    """All but the fractionation: cut, check, bridge and scale."""
    series, context = on_even_grid(found.series), found.series.table.context
    stretch = choose_stretch(series, options)
    check_values(stretch.series, found.columns)
    days, values = bridged(stretch, series)
    duration = round(stretch.end - stretch.begin, 3) / DAY
    days = np.minimum(days, duration)
    flow = np.append(values["Q"], values["Q"][-1])
    mean_flow = float(np.trapezoid(flow, np.append(days, duration))) / duration
    check_gaps(stretch, series, options)
    if not mean_flow > 1e-9:
        raise context.error("the flow is zero throughout. Choose another column or stretch.")
    if options.scale_to_plant:
        scale = design_flow / mean_flow
        context.note(f"The flow was multiplied by {scale:.5g}, to the plant's mean of {design_flow:g} m3/d.")
    else:
        scale = 1.0
        check_flow(mean_flow, design_flow, found)
    if any((values[name] < 0).any() for name in values):
        check_values(series, found.columns)  # an analysis just outside the stretch was used
    if not found.is_fractionated:
        _report_fractionation(values, context)
    start = series.clock.instant(stretch.begin)
    return PreparedInfluent(days, {**values, "Q": scale * values["Q"]}, duration, start, scale)


def _report_fractionation(values: dict[str, np.ndarray], context: Context) -> None:
    totals = [name for name in ("COD", "TSS", "TKN", "S_NH") if name in values]
    factors = "The option fractionation sets the factors, which by default describe BSM1's wastewater."
    if totals:
        context.warn(f"The ASM1 components were estimated from {', '.join(totals)}. {factors}")
    else:
        context.warn(
            f"The file has no analyses, so concentrations were assumed, diluted at high flow. {factors}"
        )
