"""An influent table in the plant's units, and whether its values can be true."""

from dataclasses import dataclass

import numpy as np

from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.files import units
from jaxwwtp.files.influent_columns import ASM1_ORDER, FRACTIONS, VARIABLES, influent_columns
from jaxwwtp.files.options import InfluentOptions
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import Context
from jaxwwtp.files.table.series import Series, as_series
from jaxwwtp.files.table.words import key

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
    table: Table, options: InfluentOptions, variables: tuple[str, ...] = ()
) -> InfluentValues:
    """`variables` are those of the plant's model."""
    extra = tuple(name for name in variables if name not in (*VARIABLES, "BOD5"))
    context, columns = table.context, influent_columns(table, extra)
    for name in options.units:
        if name not in columns:
            raise context.error(str(unknown_name("variable in the option units", name, columns)))
    temperature = _temperature(table, columns.pop("T")) if "T" in columns else {}
    stated = {name: options.units.get(name, column.unit) for name, column in columns.items()}
    stated["Q"] = options.flow_unit or stated["Q"]

    values = {}
    for name, column in columns.items():
        numbers = table.numbers(column)
        if np.isnan(numbers).all():
            if name == "Q":
                raise context.error(f"the flow, {column}, has no values.", columns={"Q": "NAME"})
            context.warn(f"{column} has no values and was left out.")
        elif (absurd := np.abs(numbers) > 1e15).any():
            raise table.bad_cell(int(absurd.argmax()), column, "is too large a number. Correct it.")
        else:
            values[name] = numbers * _factor(name, stated[name], numbers, context)
    is_native = any(name in extra and name not in _PHOSPHORUS for name in values)
    if not is_native:
        _complete(values, context)
    return InfluentValues(as_series(table, values | temperature), columns, bool(stated["Q"]), is_native)


def _factor(name: str, unit: str, numbers: np.ndarray, context: Context) -> float:
    if units.quantity_of(name) != "alkalinity" or (unit and units.unit_key(unit) not in units.CONCENTRATION):
        return units.factor(name, unit, context) if unit else 1.0
    # A bare mg/L does not say of what. Rates depend on alkalinity only where it runs out, so its size may decide.
    typical = float(np.nanmedian(numbers))
    guess = "mol/m3" if typical <= 40 else "gC/m3" if typical <= 150 else "mgCaCO3/L"
    if typical > 20 or (unit and typical > 0):
        remark = f"{name} is about {typical:.3g} {unit or 'with no unit'} and was read as {guess}."
        context.warn(remark, units={name: "gC/m3" if guess == "mol/m3" else "mol/m3"})
    return units.factor(name, guess, context)


def _temperature(table: Table, column: Column) -> dict[str, np.ndarray]:
    values, (low, high) = table.numbers(column), _WATER_CELSIUS
    known = values[~np.isnan(values)]
    if not len(known):
        table.context.warn(f"{column} has no values and was left out.")
        return {}
    span = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (known.min(), known.max())))
    if not low < known.min() <= known.max() <= high or key(column.unit).endswith(("f", "k", "fahrenheit")):
        raise table.context.error(
            f"the temperature in {column}, {span}, is not that of sewage in °C. Convert it, or leave it out.",
            columns={"T": ""},
        )
    table.context.note(f"The temperature in {column}, {span} °C, is taken for that of the tanks.")
    return {"T": values}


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
        highest = _HIGHEST_PEAK_FACTOR * (typical or np.inf) if name == "Q" else _HIGHEST_CONCENTRATION
        for wrong, reason in [(values < 0, "is negative"), (values > highest, "is implausibly high")]:
            if wrong.any():
                row = series.rows[wrong.argmax()]
                remark = f"{reason} for {name}. Correct it, or declare it a missing value."
                raise table.bad_cell(row, column, remark, missing=column.cells[row])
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
        remedy = context.remedy("It has no unit; if that is not m3/d, set", {"flow_unit": "m3/h"}) + remedy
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
            context.warn("The flow has no unit and was read as m3/d.", flow_unit="m3/h")
    if not 1 / _REMARKABLE_RATIO < mean_flow / design_flow < _REMARKABLE_RATIO:
        context.warn(f"The mean flow, {_compared(mean_flow, design_flow)}.", scale_to_plant=True)


def _compared(mean_flow: float, design_flow: float) -> str:
    ratio, side = max((mean_flow / design_flow, "large"), (design_flow / mean_flow, "small"))
    return f"{mean_flow:.6g} m3/d, is {ratio:.3g} times too {side} for the plant's {design_flow:g} m3/d"
