"""Reads the positions of a portfolio, as a broker or a spreadsheet saves them."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from connectors.files.errors import FileError, listed, quoted
from connectors.files.infer.column_roles import fold
from connectors.files.infer.header import sample_evenly
from connectors.files.parse.numbers import is_missing, is_number, parse_number, proven_mark
from connectors.tables.moments import Moments, read_moments
from connectors.tables.named_columns import (
    SYMBOL_NAMES,
    NamedColumns,
    naming,
    note_lines,
    read_columns,
)

Kind = Literal["quantity", "value", "weight"]
_KINDS: tuple[Kind, ...] = ("quantity", "value", "weight")
"""Of several, the first is read, since only a quantity stays true as prices move."""
_NAMES = {
    "symbol": f"{SYMBOL_NAMES}, holding, name",
    "quantity": """quantity, qty, net quantity, net qty, shares, shares held, number of shares,
        units, contracts, position, net position, pos, position size, size, holdings, stuck,
        stucke, stuckzahl, anzahl, menge, bestand, quantite, cantidad, quantita, aantal""",
    "value": """market value, mkt value, mkt val, mv, value, current value, position value,
        net exposure, exposure, notional, notional value, marktwert, kurswert, wert, valeur,
        valor""",
    "weight": """weight, weight %, % weight, weights, portfolio weight, target weight, weighting,
        allocation, allocation %, % of portfolio, % of nav, % of net assets, % of account,
        percent of account, percent, %, gewicht, gewichtung, anteil, poids, peso""",
    "multiplier": "multiplier, mult, contract multiplier, contract size, point value",
    "side": "side, long short, l s, direction, buy sell, b s, position type, position, type",
    "from": "from, from date, valid from, effective date, effective, as of, as of date, date, ab",
    "currency": "currency, ccy, cur, curr, currency code, wahrung, devise, divisa, moneda, valuta",
}
_SIGNS = dict.fromkeys(["long", "l", "buy", "b"], 1) | dict.fromkeys(["short", "s", "sell"], -1)
_TOTAL = re.compile(
    r"((grand|sub|account|portfolio|net|gross)[ -]?)?(totals?|totale|sum|summe|gesamt)"
    r"( (long|short|portfolio|positions|holdings|equit\w+|stocks|value))?:?"
)
_CURRENCY = re.compile(r"[A-Z]{0,2}[$£¥€₹₩]|[A-Z]{3}")


@dataclass(frozen=True)
class Positions:
    """One row for each symbol and start, in the order of the file. Lots are added up."""

    kind: Kind
    symbols: NDArray[np.object_]
    sizes: NDArray[np.float64]
    """A quantity times its multiplier, a value, or a share of 1. Shorts are negative."""
    start: Moments
    """From when the position is held. `NO_TIME` where the file does not say."""
    currency: str | None
    lines: NDArray[np.int64]
    notes: tuple[str, ...]


def read_positions(path: Path | str, zone: str | None = None) -> Positions:
    """`zone` is that of times that name none. Raises `FileError`, with the line of a bad row."""
    with naming(Path(path)):
        table = read_columns(Path(path), _NAMES)
        kind = _choose_columns(table)
        table = _without_totals(table, kind)
        currency = _currency(table, kind)
        sizes = _signed(table, _sizes(table, kind))
        (start,) = read_moments(table, [("", table.texts("from"))], zone)
    symbols, firsts = table.codes("symbol"), dict[tuple[str, int], int]()
    keys = zip(symbols, start.times.tolist(), strict=True)
    owners = [firsts.setdefault(key, row) for row, key in enumerate(keys)]
    rows = list(firsts.values())
    return Positions(
        kind,
        np.array(symbols, object)[rows],
        np.bincount(owners, sizes).astype(np.float64)[rows],
        Moments(start.times[rows], start.has_clock[rows]),
        currency,
        np.array(table.lines, np.int64)[rows],
        tuple(f"{path}: {note}" for note in table.cells.notes),
    )


def _choose_columns(table: NamedColumns) -> Kind:
    """Tell a "Position" of sizes from one of sides, and pick the kind of size to read."""
    if not table.places:
        raise FileError("it has no header. Name its columns, as in symbol,quantity")
    if not table.rows:
        raise FileError("it has no positions. Check that the export finished")
    for kind in (*_KINDS, "side"):
        places = table.places.pop(kind, [])
        if fitting := [place for place in places if _fits(table, kind, place)]:
            table.places[kind] = fitting
    kinds = [kind for kind in _KINDS if kind in table.places]
    if "symbol" not in table.places or not kinds:
        raise table.lacks("symbols" if kinds else "numbers called quantity, value or weight")
    if len(kinds) > 1:
        others = listed([table.name(kind) for kind in kinds[1:]])
        table.cells.notes.append(
            f"sizes are read from {quoted(table.name(kinds[0]))}, not {others}"
        )
    return kinds[0]


def _fits(table: NamedColumns, kind: str, place: int) -> bool:
    cells = [row[place].strip() for row in sample_evenly(table.rows, 200)]
    if kind != "side":
        return any(is_number(_with_outer_brackets(cell)) for cell in cells)
    is_vague = fold(table.header[place]) in ("position", "position type", "type")
    return not is_vague or any(cell.lower() in ("long", "short") for cell in cells)


def _without_totals(table: NamedColumns, kind: Kind) -> NamedColumns:
    kept, left_out, last = [], defaultdict(list), len(table.rows) - 1
    for row, (symbol, size) in enumerate(
        zip(table.texts("symbol"), table.texts(kind), strict=True)
    ):
        if symbol:
            # TOTAL and SUM are tickers too, unless they close the table.
            is_total = _TOTAL.fullmatch(symbol.lower()) and not (
                symbol.isupper() and symbol.isalpha() and size and (row < last or symbol == "SUM")
            )
        else:
            is_total = row == last or any(_TOTAL.match(cell.lower()) for cell in table.rows[row])
        if is_total:
            left_out["totals"].append(table.lines[row])
        elif (not symbol or symbol.lower().startswith("cash")) and is_missing(size):
            left_out["rows with no position"].append(table.lines[row])
        elif not symbol:
            raise table.fault(row, f"has the {kind} {quoted(size)}, but no symbol")
        else:
            kept.append(row)
    for what, lines in left_out.items():
        note_lines(table.cells.notes, lines, what)
    if not kept:
        raise FileError("it has no positions. Check that the export finished")
    return replace(table, lines=[table.lines[i] for i in kept], rows=[table.rows[i] for i in kept])


def _currency(table: NamedColumns, kind: Kind) -> str | None:
    """The one currency of the column of currencies, or else of the signs beside the sizes."""
    # GBp is pence, and so is not GBP.
    names = [
        text if text == "GBp" else text.upper().rstrip(".") for text in table.codes("currency")
    ]
    if not any(names) and kind == "value":
        names = [sign[0] if (sign := _CURRENCY.search(text)) else "" for text in table.texts(kind)]
    distinct = [name for name in dict.fromkeys(names) if not is_missing(name)]
    if len(distinct) > 1:
        raise table.fault(
            names.index(distinct[1]),
            f"is in {quoted(distinct[1])}, and earlier ones are in {quoted(distinct[0])}. Mixed "
            "currencies cannot be added up: convert them, or make a portfolio of each",
        )
    return distinct[0] if distinct else None


def _sizes(table: NamedColumns, kind: Kind) -> NDArray[np.float64]:
    sizes = _numbers(table, kind)
    if kind == "quantity" and "multiplier" in table.places:
        multipliers = _numbers(table, "multiplier", default=1)
        for row in np.flatnonzero(multipliers <= 0)[:1].tolist():
            raise table.fault(row, "has a multiplier that is not above zero")
        return sizes * multipliers
    if kind != "weight":
        return sizes
    has_percent = np.array(["%" in text for text in table.texts(kind)])
    if has_percent.any():
        return np.where(has_percent, sizes / 100, sizes)
    # A workbook stores 5% as 0.05 under any heading, so only the numbers can tell.
    gross = np.abs(sizes).sum() / len(set(table.texts("from")))
    if gross > (3 if re.search("%|percent", fold(table.name(kind))) else 10):
        table.cells.notes.append(f"the weights add up to {gross:g}, and are read as percentages")
        return sizes / 100
    return sizes


def _numbers(table: NamedColumns, kind: str, default: float = math.nan) -> NDArray[np.float64]:
    texts = table.texts(kind)
    plain = {text: _with_outer_brackets(text) for text in set(texts)}
    marked = sorted(text for text in plain.values() if "." in text or "," in text)
    nearby = (cell for row in sample_evenly(table.rows, 100) for cell in row)
    mark = proven_mark(sample_evenly(marked, 200)) or proven_mark(nearby)
    if mark is None and table.cells.separator != ",":
        for row, text in enumerate(texts):
            if abs(parse_number(plain[text], ".") - parse_number(plain[text], ",")) > 0:
                raise table.fault(
                    row,
                    f"has {quoted(text)}, whose mark may be for decimals or for thousands. "
                    "Write it without thousands marks, or with other than three decimals",
                )
    parsed = {text: parse_number(number, mark or ".") for text, number in plain.items()}
    numbers = np.array([parsed[text] for text in texts])
    numbers[np.isnan(numbers)] = default
    for row in np.flatnonzero(~np.isfinite(numbers))[:1].tolist():
        raise table.fault(row, f"has {quoted(texts[row])} as its {kind}, which is not a number")
    return numbers


def _with_outer_brackets(text: str) -> str:
    """Accountants write a negative as $(1,000) or (5)% too."""
    return f"({text.replace('(', '').replace(')', '').strip()})" if "(" in text else text


def _signed(table: NamedColumns, sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    if "side" not in table.places:
        return sizes
    sides = table.texts("side")
    signs = np.array([_SIGNS.get(side.lower(), math.nan) if side else 0 for side in sides])
    for row in np.flatnonzero(np.isnan(signs) | ((signs > 0) & (sizes < 0)))[:1].tolist():
        cause = "is neither long nor short" if np.isnan(signs[row]) else "its negative size denies"
        raise table.fault(row, f"has the side {quoted(sides[row])}, which {cause}")
    return np.where(signs < 0, -np.abs(sizes), sizes)
