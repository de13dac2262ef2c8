"""Finds the column that gives each row's symbol, if there is one."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from connectors.epoch import NO_TIME
from connectors.files.errors import quoted
from connectors.files.infer.column_roles import Role, fold
from connectors.files.infer.delimiter import CellType
from connectors.files.infer.header import Column, Layout
from connectors.files.infer.price_heuristics import Numbers
from connectors.files.options import ReadOptions
from connectors.files.parse.numbers import parse_number, proven_mark
from connectors.files.parse.time_format import TimeFormat

_SIDES = {"buy", "sell", "b", "s", "bid", "ask", "true", "false", "t", "f", "y", "n", "yes", "no"}
_NO_FIGURE = (None, Role.VALUE, Role.LABEL, Role.TIME)
"""The roles of names that a column of symbols may have. That of "ts_code" is a time."""
_PERMANENT = ("permno", "permid", "permaticker", "gvkey", "conid", "secid", "figi")
_IDS = (*_PERMANENT, "isin", "cusip", "sedol")
_LEAP = 0.01
"""As a log return. Less lies between a bid and an ask, or between two venues."""


def find_symbol_column(
    table: Layout,
    others: list[Column],
    time_format: TimeFormat | None,
    options: ReadOptions,
    notes: list[str],
) -> Column | None:
    if options.symbol_column is not None:
        return table.one(options.symbol_column, "--symbol-column")
    others = [column for column in others if column.role or len(others) < 50]
    named = [c for c in others if c.role is Role.SYMBOL and c.cell_type is not CellType.EMPTY]
    # Text before numbers, a ticker before an ISIN, and "symbol" before "underlying symbol".
    for column in sorted(
        named,
        key=lambda c: (
            c.cell_type is CellType.NUMBER,
            bool(c.name_info.remainder),
            len(c.cells[0]),
        ),
    ):
        if column.cell_type is not CellType.NUMBER or all(
            cell.isalnum() for cell in column.cells[:20]
        ):
            return _permanent_id(table, column, named, time_format, notes) or column
    labels = [c for c in others if c.role is Role.LABEL and c.cell_type is not CellType.EMPTY]
    texts = [
        c
        for c in others
        if c.cell_type is CellType.TEXT and c.role in _NO_FIGURE and c not in labels
    ]
    for column in labels + texts:
        values = set(column.cells)
        if 2 * len(values) > len(column.cells) + 2 or set(map(str.lower, values)) <= _SIDES:
            continue
        if len(values) > 1 and _tells_apart(column, others, time_format):
            return column
        ticker = not column.name and re.fullmatch(r"[A-Z][A-Z0-9./_=^-]+", column.cells[0])
        label = column in labels and column.cell_type is CellType.TEXT
        runs = sum(a != b for a, b in pairwise(column.cells)) < len(values)
        if (ticker or label) and runs:
            return column
    if found := _by_values(table, others, time_format) if time_format else None:
        notes.append(f"{quoted(found.label)} is read as the symbols. If not, pass --symbol-column")
    return found


def _permanent_id(
    table: Layout,
    ticker: Column,
    named: list[Column],
    time_format: TimeFormat | None,
    notes: list[str],
) -> Column | None:
    """The column of permanent ids, if it shows that a ticker was changed or used again."""
    ids = [c for c in named if c is not ticker and fold(c.name) in _IDS]
    if not ids or time_format is None or fold(ticker.name) in _PERMANENT:
        return None
    column = min(ids, key=lambda c: fold(c.name) not in _PERMANENT)
    rows = [*table.rows, *table.later_rows()]
    cells = zip(*(replace(c, rows=rows).cells for c in (column, ticker)), rows, strict=True)
    triples = {(key, name, time_format.text(row)) for key, name, row in cells if key or name}
    pairs = {(key, name) for key, name, _ in triples}
    keys, names = (set(side) for side in zip(*pairs, strict=True))
    # An ISIN changes with some splits, so a ticker with two of them is still one security.
    is_reused = len(names) < len(pairs) and fold(column.name) in _PERMANENT
    # One security that is listed twice has two tickers at the same time.
    is_one_listing = len({(key, time) for key, _, time in triples}) == len(triples)
    if "" in keys or not is_one_listing or not (is_reused or len(keys) < len(pairs)):
        return None
    notes.append(
        f"{quoted(column.label)} is read as the symbols, since {quoted(ticker.label)} disagrees "
        "with it. If not, pass --symbol-column"
    )
    return column


def _by_values(table: Layout, others: list[Column], time_format: TimeFormat) -> Column | None:
    """The column, of any name, whose few values each have a path of prices of their own."""
    possible = [
        column
        for column in others
        if column.role in _NO_FIGURE
        and (column.cell_type is CellType.TEXT or all(map(str.isdecimal, column.cells[:50])))
        and 5 * len(values := set(map(str.lower, column.cells))) <= len(column.cells)
        and not values <= _SIDES | {"0", ""}
    ]
    if not possible:
        return None
    rows = list(possible[0].rows)
    if any(len(set(column.cells)) == 1 for column in possible):
        # A long file that is sorted by symbol starts with only one.
        later = [row for row in table.later_rows() if len(row) > max(one.index for one in others)]
        rows = later or rows
    times = time_format.times(list(map(time_format.text, rows)))
    order = [i for i in np.argsort(times, kind="stable") if times[i] != NO_TIME]
    for column in possible:
        if price := _price_column(others, column):
            mark = proven_mark(price.cells[:20]) or "."
            labels, cells = (replace(one, rows=rows).cells for one in (column, price))
            prices = np.array([parse_number(cell, mark) for cell in cells])
            if _separates_paths(np.array([label[:40] for label in labels])[order], prices[order]):
                return column
    return None


def _price_column(others: list[Column], but: Column) -> Column | None:
    numeric = [c for c in others if c.cell_type is CellType.NUMBER and c is not but]
    named = [c for c in numeric if c.role in (Role.CLOSE, Role.PRICE, Role.BID)]
    decimals = [c for c in numeric if not all(map(str.isdecimal, c.cells[:50]))]
    return next(iter([*named, *decimals, *numeric]), None)


def _separates_paths(labels: NDArray[np.str_], prices: Numbers) -> bool:
    """Whether prices in order of time leap from label to label, and move little within each."""
    known = np.isfinite(prices) & (prices > 0)
    labels, logs = labels[known], np.log(prices[known])
    order = np.argsort(labels, kind="stable")
    within = np.abs(np.diff(logs[order]))[labels[order][1:] == labels[order][:-1]]
    across = np.abs(np.diff(logs))[labels[1:] != labels[:-1]]
    if len(across) < 5 or len(within) < 10:
        return False
    # A label that follows the price's own level would leave no move within it.
    return bool(np.median(across) > max(4 * within.mean(), _LEAP) and within.any())


def _tells_apart(column: Column, others: list[Column], time_format: TimeFormat | None) -> bool:
    """Whether the column's values separate rows of one time, or prices of different levels."""
    if time_format:
        times = list(map(time_format.text, column.rows))
        pairs = set(zip(times, column.cells, strict=True))
        if len(set(times)) < 0.7 * len(times) and len(pairs) > 0.98 * len(times):
            return True
    price = _price_column(others, column) or column
    mark = proven_mark(price.cells[:20]) or "."
    values = [parse_number(cell, mark) for cell in price.cells[:2000]]
    rows = [(v, label) for v, label in zip(values, column.cells, strict=False) if math.isfinite(v)]
    mixed, grouped = (
        sum(abs(a[0] - b[0]) for a, b in pairwise(ordered) if across or a[1] == b[1])
        for ordered, across in ((rows, True), (sorted(rows, key=lambda row: row[1]), False))
    )
    return len(rows) >= 20 and grouped < mixed / 5
