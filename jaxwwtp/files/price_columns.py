"""Which column and rows of a table hold the prices of one area, and in what unit."""

import re
from datetime import tzinfo

import numpy as np

from jaxwwtp.errors import unknown_name
from jaxwwtp.files.options import PriceOptions
from jaxwwtp.files.price_units import currency_in, energy_in
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import listing, quoted
from jaxwwtp.files.table.times import time_columns
from jaxwwtp.files.table.words import is_time_name, key, tidy
from jaxwwtp.files.table.zones import CENTRAL_EUROPE

_PRICE_WORD = re.compile("price|preis|pris|prijs|prix|precio|tarif|elspot|dayahead")
_AREA_COLUMNS = {
    "area",
    "pricearea",
    "zone",
    "biddingzone",
    "bzn",
    "region",
    "prisomrade",
    "mapcode",
    "country",
}
_AREA_CODE = re.compile(r"(?:dk|se|no)[1-5]|sys|delu")
# SMARD names in words the areas that others give as codes.
_AREA_WORDS = {
    "dk": "danemark denmark danmark",
    "no": "norwegen norway",
    "se": "schweden sweden",
    "delu": "deutschlandluxemburg germanyluxembourg",
    "be": "belgien belgium",
    "fr": "frankreich france",
    "nl": "niederlande netherlands",
    "at": "osterreich austria",
    "pl": "polen poland",
    "ch": "schweiz switzerland",
    "cz": "tschechien czechrepublic",
    "si": "slowenien slovenia",
    "hu": "ungarn hungary",
}
_AREA_CODES = {word: code for code, words in _AREA_WORDS.items() for word in words.split()}
# What marks the exports of Energinet, SMARD and Nord Pool, which all keep Central European time.
_CENTRAL_EUROPEAN = re.compile(
    r"^(?:pricearea|hourdk|timedk|datumvon|sys)$|^(?:elspotprices|deutschland|germanylux|danemark)|"
    r"sungen$|resolutions$"
)


def looks_like_prices(table: Table) -> bool:
    return any(map(_is_price, table.columns)) or _has_price_title(table)


def market_zone(table: Table) -> tzinfo | None:
    texts = [*table.titles, *(column.label for column in table.columns)]
    return CENTRAL_EUROPE if any(_CENTRAL_EUROPEAN.search(key(text)) for text in texts) else None


def _is_price(column: Column) -> bool:
    text = f"{column.label} {column.unit}"
    name = key(column.name)
    if column.kind not in ("number", "missing") or is_time_name(column.label):
        return name == "price"
    return bool(
        _PRICE_WORD.search(name) or _AREA_CODE.fullmatch(name) or (currency_in(text) and energy_in(text))
    )


def _has_price_title(table: Table) -> bool:
    return any(currency_in(title) and energy_in(title) for title in table.titles)


def area_key(name: str) -> str:
    """`DK1`, `BZN|DK1`, `Dänemark 1` and `DK1 Price (EUR)` have the same key."""
    text = re.sub(r"^bzn|(?:dayahead|spot)?prices?.*$", "", key(name)) or key(name)
    word = text.rstrip("0123456789")
    return _AREA_CODES.get(word, word) + text[len(word) :]


def rows_of_area(table: Table, options: PriceOptions) -> tuple[Table, bool]:
    """Where a column names each row's area, the rows of one. Also whether that settled the option `area`."""
    context, settled = table.context, False
    for column in table.columns:
        if key(column.name) in _AREA_COLUMNS and column.kind != "missing":
            keys = {cell: area_key(cell) for cell in dict.fromkeys(column.cells)}
            areas = {area: tidy(cell) for cell, area in reversed(keys.items())}
            if len(areas) > 1 and "" in areas:
                row = [keys[cell] for cell in column.cells].index("")
                raise table.bad_cell(row, column, "names no area. Fill it in, or remove the row.")
            chosen = _choose_area(table, dict(sorted(areas.items())), options.area)
            table, settled = table.select(np.array([keys[cell] == chosen for cell in column.cells])), True
            break
    for column in table.columns:
        auctions = np.array([key(cell) for cell in column.cells] if key(column.name) == "sequence" else [])
        if {"sequence1", "sequence2"} <= set(auctions):
            context.note("Of ENTSO-E's two auctions the first, the coupled day-ahead market, was read.")
            return table.select(auctions != "sequence2"), settled
    return table, settled


def _choose_area(table: Table, areas: dict[str, str], wanted: str | None) -> str:
    """`areas` goes from keys to the file's spellings."""
    if wanted is None and len(areas) > 1:
        names = list(areas.values())
        example = areas.get("dk1", names[0])
        raise table.context.error(
            f"it has prices for several areas: {listing(names)}. Choose one.", area=example
        )
    chosen = next(iter(areas)) if wanted is None else area_key(wanted)
    if chosen not in areas:
        raise table.context.error(str(unknown_name("area", str(wanted), list(areas.values())[:50])))
    table.context.note(f"The area is {quoted(areas[chosen])}.")
    return chosen


def price_column(table: Table, options: PriceOptions, *, area_is_settled: bool) -> Column:
    context = table.context
    for name in options.columns:
        if name not in ("time", "price"):
            raise unknown_name("name in the option columns", name, ["time", "price"])
    if "price" in options.columns:
        return table.find(options.columns["price"])
    times = time_columns(table)
    numeric = [
        c for c in table.columns if c.kind == "number" and c not in times and not is_time_name(c.label)
    ]
    named = [column for column in table.columns if _is_price(column) and column not in times]
    # Beside a title with the unit, or beside area codes, every column of numbers is an area.
    is_wide = any(_AREA_CODE.fullmatch(key(column.name)) for column in named)
    columns = [column for column in named if column.kind != "missing"] if named and not is_wide else numeric
    columns = [c for c in columns if "dayahead" in key(c.name)] or columns
    if not columns:
        raise context.error("it has no column with prices in it.", columns={"price": "NAME"})
    columns = _in_one_currency(table, columns, options.currency)

    areas = {area_key(column.name): column for column in columns}
    by_area = is_wide or _has_price_title(table) or any(_AREA_CODE.fullmatch(area) for area in areas)
    if len(columns) > 1 and len(areas) == len(columns) and not area_is_settled and (by_area or options.area):
        return areas[_choose_area(table, {area: column.name for area, column in areas.items()}, options.area)]
    if len(columns) > 1:
        choices = listing(column.label or str(column.position) for column in columns)
        raise context.error(f"any of {choices} could be the price.", columns={"price": columns[0].position})
    if not area_is_settled:
        labels = [c.name for c in table.columns if c.name.upper().startswith("BZN|")]
        labels += [columns[0].name] * bool(_AREA_CODE.fullmatch(area_key(columns[0].name)))
        if labels:
            _choose_area(table, {area_key(labels[0]): labels[0]}, options.area)
        elif options.area and area_key(options.area) not in areas:
            context.warn(f"The file names no area, so it is not known to be for {options.area}.")
    return columns[0]


def _in_one_currency(table: Table, columns: list[Column], wanted: str | None) -> list[Column]:
    currencies = [(currency_in(f"{column.label} {column.unit}") or ("", 1))[0] for column in columns]
    offered = sorted(set(currencies) - {""})
    if len(offered) < 2:
        return columns
    chosen = wanted.upper() if wanted else "EUR"
    if chosen not in offered:
        raise table.context.error(f"it has prices in {', '.join(offered)}. Choose one.", currency=offered[0])
    if not wanted:
        table.context.note(
            f"Of {', '.join(offered)}, the prices in EUR were read; the option currency chooses."
        )
    return [column for column, currency in zip(columns, currencies, strict=True) if currency == chosen]
