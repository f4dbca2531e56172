"""A plant's measurements from a file."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxwwtp._core.errors import unknown_name
from jaxwwtp.files import units
from jaxwwtp.files.measurements.faults import clipped, flat_lined
from jaxwwtp.files.measurements.names import (
    VARIABLES,
    WITH_FIXED_PLACE,
    PlantNames,
    likely_name,
    names_of,
    spelt_out,
)
from jaxwwtp.files.options import MeasurementOptions
from jaxwwtp.files.possible import without_impossible
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import Context, emit, listing
from jaxwwtp.files.table.dates import DAY
from jaxwwtp.files.table.opening import PathLike, open_table
from jaxwwtp.files.table.placeholders import without_placeholders
from jaxwwtp.files.table.quality import may_be_marks, with_quality_applied
from jaxwwtp.files.table.roles import ROLES, warn_of_unused
from jaxwwtp.files.table.series import Series, as_series
from jaxwwtp.files.table.splitting import widened
from jaxwwtp.files.table.times import time_columns
from jaxwwtp.files.table.words import is_time_name, key

if TYPE_CHECKING:
    from jaxwwtp.plant.plant import Plant


@dataclass(frozen=True)
class Measurements:
    """A plant's measured signals at the file's own times, as from `read_measurements`.

    `measurements["tank5.S_O"]` gives one signal. A gap stays NaN, and a doubtful value is flagged but kept.

    Attributes:
        time: The time of each row in days since `start`, rising.
        values: Each signal's series. One with a name that jaxwwtp knows, such as `tank5.S_O`, is in the plant's units.
            Any other tag keeps the file's unit.
        flat: For each signal, whether each row is in a stretch where it stands still for hours.
        clipped: For each signal, whether each row sits at the end of its range.
        start: The UTC instant of day 0, if the file has dates.
        notes: All that was assumed in reading the file.
        zone: The time zone of the file's clock, if it has dates.
    """

    time: np.ndarray
    values: dict[str, np.ndarray]
    flat: dict[str, np.ndarray]
    clipped: dict[str, np.ndarray]
    start: datetime | None
    notes: tuple[str, ...]
    zone: tzinfo | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[self._known(name)]

    def trusted(self, name: str) -> np.ndarray:
        """Give a signal without its doubtful values.

        Args:
            name: The signal's name.

        Returns:
            Its series, with NaN also where it is flat or clipped.
        """
        name = self._known(name)
        return np.where(self.flat[name] | self.clipped[name], np.nan, self.values[name])

    def _known(self, name: str) -> str:
        """A tag such as `SVI`, which was given the plant's name, still finds its signal."""
        for known in (name, spelt_out(str(name))):
            if known is not None and known in self.values:
                return known
        raise unknown_name("signal", name, self.values)


def read_measurements(path: PathLike, *, plant: "Plant | None" = None, **options: Any) -> Measurements:
    """Read a SCADA export or a laboratory sheet.

    The file has a column for each signal, or rows of time, tag and value. Assumptions that could change a result are
    raised as warnings.

    Args:
        path: The file.
        plant: A plant, so that the names of its own pumps and units are known too.
        **options: What the file leaves open. `columns={"tank5.S_O": "DO_3"}` picks tags and gives them jaxwwtp's names,
            `units={"influent.Q": "m3/h"}` gives units that the file lacks, and `origin` says what counts as day 0. The
            manual's page on files lists them all.

    Returns:
        The `Measurements`, which `calibrate` takes.

    Raises:
        InputError: If the file cannot be read, or is ambiguous.
    """
    settings = MeasurementOptions.checked(options)
    table = open_table(path, settings)
    measurements = measurements_in(table, settings, plant)
    emit(path, table.context.warnings)
    return measurements


def measurements_in(table: Table, options: MeasurementOptions, plant: "Plant | None" = None) -> Measurements:
    table, names = widened(with_quality_applied(table)), names_of(plant)
    context, columns = table.context, _signal_columns(table, options, names)
    for name in options.units:
        if name not in columns or names.canonical(name) is None:
            choices = [name for name in columns if names.canonical(name)] or [
                "the names in the option columns"
            ]
            raise context.error(str(unknown_name("signal in the option units", name, choices)))
    series = as_series(table, {name: without_placeholders(table, column) for name, column in columns.items()})
    series = replace(series, values=_in_plant_units(series, columns, options, names))

    first = float(series.seconds[0])
    origin = series.clock.seconds(0.0 if options.origin is None else options.origin, first)
    flat, at_limit = {}, {}
    for name, values in series.values.items():
        # A pump or blower may well be held, or be at its limit.
        sensed = np.full_like(values, np.nan) if names.is_handle(name) else values
        flat[name], at_limit[name] = flat_lined(series.seconds, sensed, options.flat_hours), clipped(sensed)
    _report(series, flat, at_limit)
    days = (series.seconds - origin) / DAY
    start, zone = series.clock.instant(origin), series.clock.zone
    return Measurements(days, series.values, flat, at_limit, start, tuple(context.notes), zone)


def _signal_columns(table: Table, options: MeasurementOptions, names: PlantNames) -> dict[str, Column]:
    chosen = {name: tag for name, tag in options.columns.items() if name not in ROLES}
    for name in chosen:
        if names.canonical(name) != name:
            place = name.partition(".")[0] if names.canonical(f"{name.partition('.')[0]}.Q") else "tank5"
            examples = [*(f"{place}.{variable}" for variable in VARIABLES), *WITH_FIXED_PLACE, *ROLES]
            raise unknown_name(
                "signal", name, [*examples, "influent.Q", "KLa5", "Qa", "Qr", "Qw", "Qcarb1", *names.handles]
            )
    columns = {name: table.find(tag) for name, tag in chosen.items()} or _every_signal(table, names)
    used = [*columns.values(), *time_columns(table)]
    unused = [column for column in table.columns if column not in used]
    warn_of_unused(table, unused, list(filter(may_be_marks, unused)))
    if flags := [column.label for column in columns.values() if may_be_marks(column)]:
        remark = f"Read as signals, though they may mark bad values: {listing(flags)}."
        table.context.warn(remark, columns={"quality": "NAME"})
    return columns


def _every_signal(table: Table, names: PlantNames) -> dict[str, Column]:
    context, main = table.context, time_columns(table)[0]
    others = [c for c in table.columns if c is not main and (key(c.name) == "t" or not is_time_name(c.label))]
    signals = [c for c in others if c.kind in ("number", "missing") and (c.label or not table.has_header)]
    if skipped := [column.label for column in others if column.kind == "text"]:
        context.note(f"Columns of text were left out: {listing(skipped)}.")
    own_names = [f"{c.site} {c.name}".strip() or f"column {c.position}" for c in signals]
    likely = [names.canonical(own) or likely_name(c) for own, c in zip(own_names, signals, strict=True)]
    columns: dict[str, Column] = {}
    for column, own, guess in zip(signals, own_names, likely, strict=True):
        name = names.canonical(own) or (guess if guess and likely.count(guess) == 1 else own)
        if name in columns:
            raise context.error(
                f"columns {columns[name].position} and {column.position} are both {name!r}. "
                "Rename one, or pick signals by number with the option columns."
            )
        if key(name) != key(own):
            context.note(f"Read {column} as {name}.")
        columns[name] = column
    if not columns:
        raise context.error("it has no column of numbers beside the time.")
    if count := sum(names.canonical(name) is None for name in columns):
        context.note(
            f"{count} tag(s) keep the file's names and units. The options columns and units map them to "
            "names such as tank5.S_O."
        )
    return columns


def _in_plant_units(
    series: Series, columns: dict[str, Column], options: MeasurementOptions, names: PlantNames
) -> dict[str, np.ndarray]:
    context, values = series.table.context, dict(series.values)
    celsius: Any = options.celsius
    # Oxygen in per cent of saturation needs the temperature first.
    for name in sorted(filter(names.canonical, columns), key=lambda name: name != "influent.T"):
        column = columns[name]
        unit = units.stated_unit(name, column, options.units.get(name))
        if not unit:
            _assume_unit(name, column, context, names)
        converted = units.converted(name, values[name], unit, column, context, celsius)
        values[name] = without_impossible(name, converted, column, context)
        if name == "influent.T" and celsius is None and (known := ~np.isnan(values[name])).any():
            celsius = np.interp(series.seconds, series.seconds[known], values[name][known])
    return values


def _assume_unit(name: str, column: Column, context: Context, names: PlantNames) -> None:
    quantity, choices = units.quantity_of(name), units.usual_units(name)
    if names.canonical(column.name) == name or quantity in ("concentration", "temperature", "volume index"):
        context.note("Signals without a unit were read in the plant's, such as g/m3, m3/d and 1/d.")
    elif quantity == "height":
        context.warn(f"{column} has no unit and was read as metres.", units={name: choices[1:]})
    else:
        # Plants seldom record in the model's own unit, so that comes last.
        remedy = {name: (*choices[1:], choices[0])}
        raise context.error(f"{column} has no unit, which {name} needs. Say which it has.", units=remedy)


def _report(series: Series, flat: dict[str, np.ndarray], at_limit: dict[str, np.ndarray]) -> None:
    context, steps = series.table.context, np.diff(series.seconds)
    if (long := steps > 1.5 * series.step).any():
        context.note(
            f"The usual step is {series.step / 60:.4g} min; "
            f"{long.sum()} are longer, up to {steps.max() / 3600:.4g} h."
        )
    missing = {name: np.isnan(values) for name, values in series.values.items()}
    if empty := [name for name, flags in missing.items() if flags.all()]:
        context.warn(f"No values at all: {listing(empty)}.")
    if count := sum(int(flags.sum()) for flags in missing.values() if not flags.all()):
        context.note(f"{count} missing value(s) stay missing.")
    for fault, flags_by_name in [("Flat-lined", flat), ("Clipped at the end of the range", at_limit)]:
        counts = [f"{name} ({flags.sum()})" for name, flags in flags_by_name.items() if flags.any()]
        if counts:
            context.warn(f"{fault}, with the number of samples: {', '.join(counts)}.")
