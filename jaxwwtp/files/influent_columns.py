"""Which column of a table is which influent variable: by name, or by a known layout."""

from dataclasses import replace

import numpy as np

from jaxwwtp.errors import unknown_name
from jaxwwtp.files import units
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import listing
from jaxwwtp.files.table.times import time_columns
from jaxwwtp.files.table.words import key, tokens

# Spelt out here, since importing the kinetics would start JAX.
ASM1_ORDER = (
    *("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P"),
    *("S_O", "S_NO", "S_NH", "S_ND", "X_ND", "S_ALK"),
)
FRACTIONS = ("S_I", "S_S", "X_I", "X_S", "S_ND", "X_ND")
"""Only a model has these; a laboratory reports totals."""
VARIABLES = ("Q", *ASM1_ORDER, "COD", "TKN", "TN", "TSS", "T")

_SYNONYMS = {
    "Q": "flow flowrate inflow qin qinf q0 qi qtot qtotal flowtotal totalflow discharge zulauf zufluss "
    "durchfluss debit debiet caudal indløb tilløb",
    "S_NH": "nh4 nh4n nh3 nh3n nhx snh4 snhx ammonium ammonia ammoniumn ammonian",
    "S_NO": "no3 no3n nox noxn sno3 snox nitrate",
    "S_O": "so2",
    "S_ALK": "alk alkalinity",
    "COD": "codt codtot codtotal tcod totalcod csb dco czv",
    "TKN": "nkj kjeldahl kjeldahln totalkjeldahlnitrogen ntk",
    "TN": "ntot ntotal totn totaln totalnitrogen nges",
    "TSS": "xtss suspendedsolids totalsuspendedsolids afs",
    "T": "temp temperature temperatur watertemp watertemperature tempc temperaturec tempdegc",
}
_NAMES = {key(name): name for name in VARIABLES} | {
    word: name for name, words in _SYNONYMS.items() for word in words.split()
}
_EXTRA_SYNONYMS = {
    "S_PO4": ("po4", "po4p", "phosphate", "orthophosphate"),
    "TP": ("ptot", "ptotal", "totp", "totalp", "totalphosphorus", "pges"),
}
_PLACE_WORDS = {"influent", "inf", "infl", "in", "inlet", "raw"}
_LAYOUTS = (
    (*ASM1_ORDER, "Q"),
    (*ASM1_ORDER, "TSS", "Q"),
    (*ASM1_ORDER, "Q", "T"),
    (*ASM1_ORDER, "TSS", "Q", "T"),
    (*ASM1_ORDER, "TSS", "Q", "T", *[""] * 5),
    ("Q", *ASM1_ORDER),
    ("Q", *ASM1_ORDER, ""),
    ("S_S", "X_BH", "X_S", "X_I", "S_NH", "S_I", "S_ND", "X_ND", "Q"),
    ("Q",),
)


def recognise(column: Column, extra: tuple[str, ...] = ()) -> tuple[str, Column] | None:
    """The variable that a label such as `Q_in` or `flow_m3_per_h` names, and the column with its unit."""
    names = _NAMES | {word: name for name in extra for word in [key(name), *_EXTRA_SYNONYMS.get(name, ())]}
    words = tokens(column.name)
    words = [word for word in words if word not in _PLACE_WORDS] or (
        ["q"] if units.is_known(column.unit) else []
    )
    for count in range(len(words), 0, -1):
        name, unit = names.get("".join(words[:count])), "/".join(w for w in words[count:] if w != "per")
        if name and (not unit or units.is_known(unit)):
            return name, replace(column, unit=column.unit or unit)
    return None


def influent_columns(table: Table, extra: tuple[str, ...] = ()) -> dict[str, Column]:
    """`extra` are the further variables of the plant's model."""
    context, variables = table.context, (*VARIABLES, *extra)
    chosen = {name: wanted for name, wanted in context.options.columns.items() if name != "time"}
    for name in chosen:
        if name not in variables:
            raise unknown_name("influent variable", name, ["time", *variables])
    given = {name: table.find(wanted) for name, wanted in chosen.items() if wanted != ""}
    main, *apart = time_columns(table)
    taken = [main, *(apart if main.kind == "date" else []), *given.values()]
    free = [column for column in table.columns if column not in taken]
    found = _by_name(table, free, set(chosen), extra) if table.has_header else {}
    if not table.has_header and not given:
        found = _by_layout(table, free)
    found = {name: column for name, column in {**found, **given}.items() if chosen.get(name) != ""}
    if "Q" not in found:
        labels = listing(column.label or str(column.position) for column in free)
        raise context.error(f"none of {labels or 'its columns'} is known as the flow.", columns={"Q": "NAME"})

    used = {column.position for column in found.values()}
    if unused := [column.label for column in free if column.position not in used and column.label]:
        context.note(f"Not used: {listing(unused)}.")
    if renamed := [f"{c} as {name}" for name, c in found.items() if c.label and key(c.name) != key(name)]:
        context.note(f"Read {', '.join(renamed)}.")
    return {name: found[name] for name in variables if name in found}


def _by_name(
    table: Table, columns: list[Column], settled: set[str], extra: tuple[str, ...]
) -> dict[str, Column]:
    matches = [match for column in columns if (match := recognise(column, extra))]
    is_model = any(name in FRACTIONS and name != "S_S" for name, _ in matches)
    found: dict[str, Column] = {}
    for name, column in matches:
        if name == "S_S" and not is_model and tokens(column.name).count("ss"):
            name = "TSS"  # at a plant, SS is suspended solids
        if name in settled:
            continue
        if name in found:
            raise table.context.error(
                f"both {found[name]} and {column} could be {name}. Choose one.",
                columns={name: column.position},
            )
        found[name] = column
    return found


def _by_layout(table: Table, columns: list[Column]) -> dict[str, Column]:
    """A layout must suit the values too, since several have the same number of columns."""
    layouts = [layout for layout in _LAYOUTS if len(layout) == len(columns)]
    series = [table.numbers(column) for column in columns] if layouts else []
    typical = [float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan for values in series]
    for layout in layouts:
        if _suits(dict(zip(layout, typical, strict=True))):
            names = ", ".join(name for name in layout if name)
            table.context.note(f"There is no header; the columns were read as time, {names}.")
            return {name: column for name, column in zip(layout, columns, strict=True) if name}
    raise table.context.error(
        f"it has no header, and its {len(columns) + 1} columns follow no known layout. "
        "Add a row of names such as time, Q, S_NH, or give each variable's column by number.",
        columns={"Q": 2},
    )


def _suits(typical: dict[str, float]) -> bool:
    """Whether these could be the medians of raw wastewater."""
    if len(typical) == 1:
        return True
    scarce = [typical.get(name, 0) for name in ("X_BA", "X_P", "S_O", "S_NO")]
    solids = 0.75 * sum(typical.get(name, 0) for name in ("X_I", "X_S", "X_BH", "X_BA", "X_P"))
    return (
        all(typical.get(name, 0) < 5000 for name in ASM1_ORDER)
        and max(scarce) < min(typical["X_S"], typical["S_S"])
        and typical["S_NH"] > max(typical.get("S_NO", 0), typical["S_ND"])
        and typical["X_S"] > max(typical["X_BH"], typical["X_ND"])
        and abs(typical.get("TSS", solids) - solids) <= 0.3 * solids
        and typical.get("T", 0) < 45
    )
