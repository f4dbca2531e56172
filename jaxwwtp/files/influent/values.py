"""An influent table in the plant's units, and whether its values can be true."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp.files import units
from jaxwwtp.files.analyses import ASM1_ORDER
from jaxwwtp.files.influent.columns import FRACTIONS, VARIABLES, influent_columns, influent_table
from jaxwwtp.files.options import InfluentOptions
from jaxwwtp.files.possible import highest, without_impossible
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import Context
from jaxwwtp.files.table.placeholders import without_placeholders
from jaxwwtp.files.table.series import Series, as_series

FLOW_UNITS = ("m3/h", "m3/s", "L/s", "ML/d", "MGD", "gpm")
"""What a flow without a unit may be in, if not m3/d."""

_WATER_CELSIUS = (0, 45)
_PHOSPHORUS = ("TP", "S_PO4")
_USUAL_ALKALINITY = 7.0
_HIGHEST_CONCENTRATION = 50_000
_HIGHEST_PEAK_FACTOR = 100
# Wide bounds on the medians of raw wastewater, g/m³. Outside them the column or its unit is wrong.
_USUAL_RANGE = {
    "S_NH": (3, 2000),
    "TKN": (3, 3000),
    "COD": (30, 20_000),
    "TSS": (10, 20_000),
    "X_S": (3, 20_000),
}
# By how much a mean flow may differ from the plant's. A wrong unit changes it at least 24 times.
_UNSTATED_UNIT_RATIO, _STATED_UNIT_RATIO, _REMARKABLE_RATIO = 4.8, 20, 2.5


@dataclass(frozen=True)
class InfluentValues:
    series: Series
    columns: dict[str, Column]
    flow_has_unit: bool
    is_native: bool = False
    """Whether it has the components of a model other than ASM1."""

    @property
    def is_fractionated(self) -> bool:
        return self.is_native or "X_S" in self.series.values


def influent_values(
    table: Table,
    options: InfluentOptions,
    variables: tuple[str, ...] = (),
    aliases: Mapping[str, str] | None = None,
) -> InfluentValues:
    """`variables` and `aliases` are those of the plant's model. A renamed component is read under its usual name."""
    usual = {own: name for name, own in (aliases or {}).items() if name not in variables}
    variables += tuple(usual.values())
    extra = tuple(name for name in variables if name not in (*VARIABLES, "BOD5"))
    table = influent_table(table)
    context, columns = table.context, influent_columns(table, extra, usual)
    given = {usual.get(name, name): unit for name, unit in options.units.items()}
    for name in given:
        if name not in columns:
            raise context.error(str(unknown_name("variable in the option units", name, columns)))
    given |= {"Q": options.flow_unit} if options.flow_unit else {}
    stated = {name: units.stated_unit(name, column, given.get(name)) for name, column in columns.items()}

    numbers = {}
    for name, column in columns.items():
        found = without_placeholders(table, column)
        if np.isnan(found).all():
            if name == "Q":
                raise context.error(f"the flow, {column}, has no values.", columns={"Q": "NAME"})
            context.warn(f"{column} has no values and was left out.")
        elif (absurd := np.abs(found) > 1e15).any():
            raise table.bad_cell(int(absurd.argmax()), column, "is too large a number. Correct it.")
        else:
            numbers[name] = found
    series, celsius = as_series(table, numbers), options.celsius
    values, temperature = dict(series.values), {}
    if "T" in values:
        temperature = {"T": _temperature(values.pop("T"), stated["T"], columns["T"], context)}
        known = ~np.isnan(temperature["T"])
        at_rows = np.interp(series.seconds, series.seconds[known], temperature["T"][known])
    for name, column in columns.items():
        if name in values:
            unit = _settled_unit(name, stated[name], column, values[name], context)
            water = at_rows if temperature and celsius is None else celsius
            values[name] = units.converted(name, values[name], unit, column, context, water)
    is_native = any(name in extra and name not in _PHOSPHORUS for name in values)
    if not is_native:
        _complete(values, context)
    columns.pop("T", None)
    return InfluentValues(replace(series, values=values | temperature), columns, bool(stated["Q"]), is_native)


def _settled_unit(name: str, unit: str, column: Column, numbers: np.ndarray, context: Context) -> str:
    if units.quantity_of(name) != "alkalinity" or not units.is_bare_mass(unit or "mg/L", column.label):
        return unit
    # A bare mg/L does not say of what. Rates depend on alkalinity only where it runs out, so its size may decide.
    typical = float(np.nanmedian(numbers))
    guess = "mol/m3" if typical <= 40 else "gC/m3" if typical <= 150 else "mgCaCO3/L"
    if typical > 20 or (unit and typical > 0):
        remark = f"{name} is about {typical:.3g} {unit or 'with no unit'} and was read as {guess}."
        context.warn(
            remark, units={name: tuple(other for other in units.usual_units(name) if other != guess)}
        )
    return guess


def _temperature(numbers: np.ndarray, unit: str, column: Column, context: Context) -> np.ndarray:
    values, (low, high) = units.converted("T", numbers, unit, column, context), _WATER_CELSIUS
    if is_sewage := low < np.nanmedian(values) <= high:
        values = without_impossible("T", values, column, context)
    span = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (np.nanmin(values), np.nanmax(values))))
    if not is_sewage or np.nanmin(values) <= low:
        in_others = (
            ""
            if unit or is_sewage
            else context.remedy("If it is not in °C, set", {"units": {"T": ("degF", "K")}})
        )
        raise context.error(
            f"the temperature in {column}, {span} °C, is not that of sewage.{in_others}"
            + context.remedy("To leave it out, set", {"columns": {"T": ""}})
        )
    context.note(f"The temperature in {column}, {span} °C, is taken for that of the tanks.")
    return values


def _complete(values: dict[str, np.ndarray], context: Context) -> None:
    """Supply what files of ASM1 components commonly leave out; of totals, keep those that are used."""
    if not any(name in values for name in FRACTIONS):
        if "TN" in values and "TKN" not in values:
            context.note("Total nitrogen, less any nitrate, stands in for TKN.")
            values["TKN"] = values["TN"] - np.nan_to_num(values.get("S_NO", 0))
        for name in ("TN", "X_BH", "X_BA", "X_P"):
            if values.pop(name, None) is not None:
                context.note(f"{name} is not used by the fractionation.")
        return
    if lacking := [name for name in (*FRACTIONS, "S_NH") if name not in values]:
        raise context.error(
            f"it has ASM1 components, but not {', '.join(lacking)}. Add these (0 is allowed), "
            "or name their columns.",
            columns={lacking[0]: "NAME"},
        )
    if totals := [name for name in values if name not in ("Q", *ASM1_ORDER, *_PHOSPHORUS)]:
        context.note(f"The plant computes {', '.join(totals)} from the components, not from the file.")
    supplied = {name: _USUAL_ALKALINITY * (name == "S_ALK") for name in ASM1_ORDER if name not in values}
    if supplied:
        report = context.warn if "X_BH" in supplied else context.note
        report(f"Not in the file, so assumed: {', '.join(f'{n} = {v:g}' for n, v in supplied.items())}.")
    values.update({name: np.full_like(values["Q"], value) for name, value in supplied.items()})


def check_values(series: Series, columns: dict[str, Column]) -> None:
    """Refuse what no wastewater has."""
    table = series.table
    for name, values in series.values.items():
        column = columns.get(name, columns.get("TN") if name == "TKN" else None)
        if column is None or np.isnan(values).all():
            continue
        typical = float(np.nanmedian(values))
        most = (
            _HIGHEST_PEAK_FACTOR * (typical or np.inf)
            if name == "Q"
            else min(highest(name), _HIGHEST_CONCENTRATION)
        )
        for wrong, reason in [(values < 0, "is negative"), (values > most, "is implausibly high")]:
            if wrong.any():
                row = series.rows[wrong.argmax()]
                remark = f"{reason} for {name}. Correct it, or declare it a missing value."
                raise table.bad_cell(row, column, remark, missing=column.cells[row][:40])
        low, high = _USUAL_RANGE.get(name, (0, np.inf))
        # Components in a model may be small on purpose; several at once betray a unit.
        is_deliberate = "X_S" in series.values and np.nanmax([series.values[n] for n in FRACTIONS]) > 3
        if typical > high or (typical < low and not is_deliberate):
            raise table.context.error(
                f"{name} in {column} is typically {typical:.3g} g/m3, but sewage has {low} to {high}. "
                "Give its unit with the option units, or leave it out if it is not of the influent.",
                columns={name: ""},
            )


def suits_plant(mean_flow: float, design_flow: float, *, has_unit: bool) -> bool:
    ratio = _STATED_UNIT_RATIO if has_unit else _UNSTATED_UNIT_RATIO
    return design_flow / ratio <= mean_flow <= design_flow * ratio


def implausible_flow(mean_flow: float, design_flow: float, values: InfluentValues) -> InputError:
    context, size = values.series.table.context, _compared(mean_flow, design_flow)
    remedy = context.remedy("To run another plant's flow on this one, set", {"scale_to_plant": True})
    if not values.flow_has_unit:
        remedy = (
            context.remedy(
                "It has no unit; if that is not m3/d, say which it is: set", {"flow_unit": FLOW_UNITS}
            )
            + remedy
        )
    if mean_flow > design_flow:
        remedy = (
            f" If this is the plant's own inflow, check that its file gives influent.flow in m3/d.{remedy}"
        )
    if 200 < design_flow / mean_flow < 5000:
        remedy = f" A thousands separator may have been taken for a decimal mark.{remedy}"
    return context.error(f"the mean flow in {values.columns['Q']}, {size}.{remedy}")


def check_flow(mean_flow: float, design_flow: float, values: InfluentValues) -> None:
    context = values.series.table.context
    if not suits_plant(mean_flow, design_flow, has_unit=values.flow_has_unit):
        raise implausible_flow(mean_flow, design_flow, values)
    if not values.flow_has_unit:
        if values.series.clock.zone is None:
            context.note("The flow has no unit and was read as m3/d.")
        else:  # a plant's own records, which are more often in m3/h
            context.warn("The flow has no unit and was read as m3/d.", flow_unit=FLOW_UNITS)
    if not 1 / _REMARKABLE_RATIO < mean_flow / design_flow < _REMARKABLE_RATIO:
        context.warn(f"The mean flow, {_compared(mean_flow, design_flow)}.", scale_to_plant=True)


def _compared(mean_flow: float, design_flow: float) -> str:
    ratio, side = max((mean_flow / design_flow, "large"), (design_flow / mean_flow, "small"))
    return f"{mean_flow:.6g} m3/d, is {ratio:.3g} times too {side} for the plant's {design_flow:g} m3/d"
