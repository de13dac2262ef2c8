"""Finds the columns of the further fields that a user asks for, such as the volume."""

import re
from collections.abc import Sequence
from dataclasses import replace

from connectors.files.infer.column_roles import VOLUME_WORDS, Role, fold
from connectors.files.infer.header import Column
from connectors.files.infer.price_columns import PriceSeries

_SIDES = {"bid": Role.BID, "ask": Role.ASK}
_PRICES = (Role.CLOSE, Role.ADJUSTED, Role.PRICE)
_WORD = re.compile(r"[^\W_]+")


def with_field_columns(
    series: list[PriceSeries], columns: list[Column], names: Sequence[str]
) -> list[PriceSeries]:
    """Give each series the column of each named field, where it has one."""
    # `--column` may have chosen one series of several, so the names of the others count too.
    symbols = {fold(c.name_info.remainder) for c in columns if c.role in _PRICES}
    symbols = (symbols | {fold(one.symbol) for one in series}) - {""}

    def owner(column: Column) -> str:
        name = fold(column.name_info.remainder)
        return column.header_symbol or (name if len(symbols) > 1 and name in symbols else "")

    completed = []
    for one in series:
        own = [c for c in columns if owner(c) == owner(one.columns[0])]
        shared = [c for c in columns if not owner(c)]
        found = {name: field_column(name, own) or field_column(name, shared) for name in names}
        further = {name: column for name, column in found.items() if column}
        completed.append(replace(one, further={**one.further, **further}))
    return completed


def is_named(column: Column, name: str) -> bool:
    """Whether the column has this very name, apart from case and punctuation."""
    return _words(column.name) == _words(name)


def field_column(name: str, columns: list[Column]) -> Column | None:
    """The column of that name, or else the one that has it with the fewest other words."""
    if exact := [column for column in columns if is_named(column, name)]:
        return exact[0]
    if side := _SIDES.get(name):
        allowed = {side, Role.CLOSE, Role.PRICE}
        alike = [c for c in columns if c.role is side and c.name_info.roles <= allowed]
    else:
        spellings = VOLUME_WORDS if name == "volume" else [name]
        matches = (
            [column for column in columns if {*_words(spelling)} <= {*_words(column.name)}]
            for spelling in spellings
        )
        alike = next(filter(None, matches), [])
    return min(alike, key=lambda column: len(_words(column.name)), default=None)


def _words(name: str) -> list[str]:
    return _WORD.findall(fold(name))
