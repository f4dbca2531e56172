"""The currency of prices, and the amount of energy that they are for."""

import re
from itertools import compress

import numpy as np

from jaxwwtp.files.options import PriceOptions
from jaxwwtp.files.table.columns import Column, Table
from jaxwwtp.files.table.context import listing
from jaxwwtp.files.table.words import key, tidy

_CODES = "EUR DKK SEK NOK GBP USD CHF PLN CZK HUF RON BGN ISK CAD AUD NZD JPY CNY INR BRL ZAR"
_HUNDREDTHS = {"ct": "EUR", "cent": "EUR", "cents": "EUR", "c": "EUR", "p": "GBP", "rp": "CHF"}
# An empty currency is one that the word alone does not settle: three countries have crowns and øre.
_MONEY = {
    **{code.lower(): (code, 1.0) for code in _CODES.split()},
    **{word: (code, 0.01) for word, code in _HUNDREDTHS.items()},
    **{"€": ("EUR", 1.0), "euro": ("EUR", 1.0), "£": ("GBP", 1.0), "$": ("USD", 1.0), "kr": ("", 1.0)},
    **{"eurocent": ("EUR", 0.01), "pence": ("GBP", 0.01), "¢": ("USD", 0.01), "öre": ("SEK", 0.01)},
    **dict.fromkeys(["øre", "ore", "oere"], ("", 0.01)),
}
_KWH_PRICES_BELOW = 5
# Energinet and Nord Pool name only the currency; their prices are per MWh.
_PER_MWH_EXPORT = re.compile(r"(?:spot|dayahead)price(?:eur|dkk)|deliverystartcet")


def currency_in(text: str) -> tuple[str, float] | None:
    """The currency named in a text, and the size of the money in it: 0.01 for cents."""
    # Names such as SpotPriceEUR and EURperMWh have no gaps between their words.
    spaced = re.sub(r"price|pris|preis|per|[mk]wh", " ", tidy(text).casefold())
    words = re.findall(r"[€£$¢]|[^\W\d_]+", spaced)
    found = [_MONEY[word] for word in words if word in _MONEY and (len(word) > 1 or not word.isalpha())]
    if lone := re.search(r"(?<![a-z])([cp]) ?(?:/|_|per) ?_?kwh", text.casefold()):
        found.append(_MONEY[lone[1]])
    if not found:
        return None
    whole = [code for code, size in found if code and size == 1]
    return (whole or [found[0][0]])[0], min(size for _, size in found)


def energy_in(text: str) -> str | None:
    match = re.search("[mk]wh", key(text))
    return {"mwh": "MWh", "kwh": "kWh"}[match[0]] if match else None


def price_unit(table: Table, column: Column, prices: np.ndarray, options: PriceOptions) -> tuple[str, float]:
    """The currency, and the factor that gives prices per MWh."""
    context = table.context
    if options.unit and not (energy_in(options.unit) and currency_in(options.unit)):
        raise context.error(f"{options.unit!r} is not a known currency per MWh or per kWh.", unit="EUR/MWh")
    # The nearest statement wins: the option, the column, a column of units, the titles.
    texts = [options.unit or "", f"{column.label} {column.unit}", *_unit_cells(table, prices)]
    texts += [title for title in table.titles if energy_in(title) or "currency" in key(title)]
    currency, size = next(filter(None, map(currency_in, texts)), ("", 1.0))
    energy = next(filter(None, map(energy_in, texts)), None)
    if energy is None and column.unit:
        raise context.error(
            f"the unit {column.unit!r} of {column} is not per MWh or per kWh.", unit="EUR/MWh"
        )

    wanted = (options.currency or "").upper()
    if wanted and currency and wanted != currency:
        raise context.error(
            f"its prices are in {currency}, not {wanted}, and are not converted. Leave out currency."
        )
    if not (currency or wanted) and any(map(currency_in, texts)):
        raise context.error("its prices are in crowns, but it does not say whose.", currency="DKK")
    if not (currency or wanted):
        context.warn("The file names no currency, so EUR was assumed.", currency="DKK")
    currency = currency or wanted or "EUR"

    typical = float(np.nanmean(np.minimum(np.abs(prices), 1e12)))
    is_market_export = any(_PER_MWH_EXPORT.fullmatch(key(other.label)) for other in table.columns)
    if energy is None and not is_market_export:
        if size != 1 or 0 < typical < _KWH_PRICES_BELOW:
            raise context.error(
                f"{column} does not say whether it is per kWh or per MWh, and at about {typical:.3g} "
                "it could be either.",
                unit=f"{currency}/kWh",
            )
        context.warn(f"{column} has no unit and was read as {currency}/MWh.", unit="ct/kWh")
    factor = size * (1000 if energy == "kWh" else 1)
    if factor != 1:
        context.note(f"Prices were multiplied by {factor:g}, to {currency}/MWh.")
    if factor * typical > 5000 and currency in ("EUR", "USD", "GBP", "CHF"):
        context.warn(
            f"Prices of about {factor * typical:.3g} {currency}/MWh are very high.", unit=f"{currency}/MWh"
        )
    return currency, factor


def _unit_cells(table: Table, prices: np.ndarray) -> list[str]:
    texts: list[str] = []
    for column in table.columns:
        if key(column.name) in ("currency", "unit", "valuta", "einheit", "enhed", "wahrung"):
            cells = {
                tidy(cell).upper().rstrip(".") for cell in compress(column.cells, ~np.isnan(prices)) if cell
            }
            if len(cells) > 1:
                raise table.context.error(
                    f"{column} changes between {listing(sorted(cells))}. Keep one of them."
                )
            texts += cells
    return texts
