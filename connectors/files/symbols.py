"""Which column, if any, says whose price a row holds."""

import math
import re
from itertools import pairwise

from connectors.files.cells import Kind
from connectors.files.choices import Choices
from connectors.files.clock import Clock
from connectors.files.names import Role
from connectors.files.numbers import parse_number, proven_mark
from connectors.files.table import Column, Table

_SIDES = {"buy", "sell", "b", "s", "bid", "ask", "true", "false", "t", "f", "y", "n", "yes", "no"}


def find_symbol_column(
    table: Table, others: list[Column], clock: Clock | None, choices: Choices
) -> Column | None:
    if choices.symbol_column is not None:
        return table.one(choices.symbol_column, "--symbol-column")
    others = [column for column in others if column.says.role or len(others) < 50]
    named = [c for c in others if c.says.role is Role.SYMBOL and c.kind is not Kind.EMPTY]
    # Text before numbers, a ticker before an ISIN, and "symbol" before "underlying symbol".
    for column in sorted(
        named, key=lambda c: (c.kind is Kind.NUMBER, bool(c.says.rest), len(c.cells[0]))
    ):
        if column.kind is not Kind.NUMBER or all(cell.isalnum() for cell in column.cells[:20]):
            return column
    labels = [c for c in others if c.says.role is Role.LABEL and c.kind is not Kind.EMPTY]
    texts = [c for c in others if c.kind is Kind.TEXT and c.says.role in (None, Role.VALUE)]
    for column in labels + texts:
        values = set(column.cells)
        if 2 * len(values) > len(column.cells) + 2 or set(map(str.lower, values)) <= _SIDES:
            continue
        if len(values) > 1 and _tells_apart(column, others, clock):
            return column
        ticker = not column.name and re.fullmatch(r"[A-Z][A-Z0-9./_=^-]+", column.cells[0])
        label = column in labels and column.kind is Kind.TEXT
        runs = sum(a != b for a, b in pairwise(column.cells)) < len(values)
        if (ticker or label) and runs:
            return column
    return None


def _tells_apart(column: Column, others: list[Column], clock: Clock | None) -> bool:
    """Whether the column's values separate rows of one time, or prices of different levels."""
    if clock:
        times = list(map(clock.text, column.rows))
        pairs = set(zip(times, column.cells, strict=True))
        if len(set(times)) < 0.7 * len(times) and len(pairs) > 0.98 * len(times):
            return True
    price = next((c for c in others if c.says.role in (Role.CLOSE, Role.PRICE, Role.BID)), None)
    price = price or next((c for c in others if c.kind is Kind.NUMBER and c is not column), column)
    mark = proven_mark(price.cells[:20]) or "."
    values = [parse_number(cell, mark) for cell in price.cells[:2000]]
    rows = [(v, label) for v, label in zip(values, column.cells, strict=False) if math.isfinite(v)]
    mixed, grouped = (
        sum(abs(a[0] - b[0]) for a, b in pairwise(ordered) if across or a[1] == b[1])
        for ordered, across in ((rows, True), (sorted(rows, key=lambda row: row[1]), False))
    )
    return len(rows) >= 20 and grouped < mixed / 5
