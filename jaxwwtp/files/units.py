"""Factors from the units of files to those of the plant: days, m³, g/m³, and mol/m³ for alkalinity."""

import re

from jaxwwtp.files.table.context import Context
from jaxwwtp.files.table.words import TIME_UNITS, tidy, tokens

_US_GALLON = 3.785411784e-3
_CUBIC_FOOT = 0.3048**3
_VOLUMES = {"m3": 1.0, "cbm": 1.0, "l": 1e-3, "ml": 1e3, "gal": _US_GALLON, "ft3": _CUBIC_FOOT, "1000m3": 1e3}
_PER_TIME = {name: 86400 / seconds for name, seconds in TIME_UNITS.items()}
_MASSES = {"g": 1.0, "mg": 1e-3, "kg": 1e3, "ug": 1e-6, "μg": 1e-6}
_MEASURED_AS = ("", "cod", "n", "o2", "ss", "tss", "bod", "nh4n", "no3n", "p", "po4p")
_GRAMS_PER_EQUIVALENT = {"c": 12.0, "caco3": 50.0, "hco3": 61.0}

FLOW = {
    **{volume + time: size * rate for volume, size in _VOLUMES.items() for time, rate in _PER_TIME.items()},
    **{"mgd": 1e6 * _US_GALLON, "gpd": _US_GALLON, "gpm": 1440 * _US_GALLON, "cfs": 86400 * _CUBIC_FOOT},
    **{"cmd": 1.0, "cmh": 24.0, "lps": 86.4},
}
CONCENTRATION = {
    spelling: grams / _VOLUMES[volume]
    for mass, grams in _MASSES.items()
    for volume in ("m3", "l")
    for basis in _MEASURED_AS
    for spelling in (mass + basis + volume, mass + volume + basis)
} | {"ppm": 1.0}
ALKALINITY = {
    spelling: 1 / grams
    for basis, grams in _GRAMS_PER_EQUIVALENT.items()
    for spelling in (f"g{basis}m3", f"gm3{basis}", f"mg{basis}l", f"mgl{basis}")
} | dict.fromkeys(["molm3", "molem3", "mmoll", "meql", "eqm3", "molhco3m3", "mmolhco3l"], 1.0)
RATE = {prefix + time: rate for prefix in ("", "1") for time, rate in _PER_TIME.items()}

_EXAMPLES = {
    "flow": (FLOW, "m3/d, m3/h, m3/s, L/s, ML/d, MGD or gpm"),
    "concentration": (CONCENTRATION, "g/m3, mg/L, g/L or kg/m3"),
    "alkalinity": (ALKALINITY, "mol/m3, meq/L, gC/m3 or mgCaCO3/L"),
    "rate": (RATE, "1/d or 1/h"),
    "power": ({"kw": 1.0, "w": 1e-3, "mw": 1e3}, "kW, W or MW"),
    "temperature": (dict.fromkeys(["c", "degc", "celsius"], 1.0), "degC"),
}
_OTHER_QUANTITIES = {"kW": "power", "T": "temperature"}
_PLANT_UNITS = dict(zip(_EXAMPLES, ["m3/d", "g/m3", "mol/m3", "1/d", "kW", "degC"], strict=True))


def unit_key(unit: str) -> str:
    """`m³/h`, `m3 per h` and `m^3 h-1` have the same key."""
    return "".join(
        word for word in tokens(re.sub(r"-1\b", "", tidy(unit))) if word not in ("per", "as", "pr")
    )


def is_known(unit: str) -> bool:
    return any(unit_key(unit) in factors for factors in (FLOW, CONCENTRATION, ALKALINITY))


def quantity_of(name: str) -> str:
    """Of a canonical name, with or without its place."""
    variable = name.rpartition(".")[2]
    if variable.startswith("Q"):
        return "flow"
    if variable in _OTHER_QUANTITIES:
        return _OTHER_QUANTITIES[variable]
    if variable.startswith("KLa"):
        return "rate"
    return "alkalinity" if variable in ("S_ALK", "S_HCO") else "concentration"


def plant_unit(name: str) -> str:
    return _PLANT_UNITS[quantity_of(name)]


def factor(name: str, unit: str, context: Context) -> float:
    """What to multiply the variable `name` by, when the file has it in `unit`."""
    quantity = quantity_of(name)
    factors, examples = _EXAMPLES[quantity]
    if unit_key(unit) not in factors:
        example = plant_unit(name)
        remedy: dict[str, object] = {"flow_unit": example} if name == "Q" else {"units": {name: example}}
        raise context.error(
            f"{unit!r} is not a known unit of {quantity} for {name}; use {examples}.", **remedy
        )
    if factors[unit_key(unit)] != 1:
        context.note(f"{name} was converted from {unit}.")
    return factors[unit_key(unit)]
