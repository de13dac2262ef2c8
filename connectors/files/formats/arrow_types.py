"""Converts the types that pandas and Arrow write, and that Polars cannot use as they are."""

import re

import polars as pl

from connectors.files.errors import FileError, quoted
from connectors.files.infer.column_roles import parse_name
from connectors.files.infer.price_columns import PRICE_ROLES

_MONTHS = {"M": 1, "ME": 1, "Q-DEC": 3, "QE-DEC": 3, "Y-DEC": 12, "YE-DEC": 12, "A-DEC": 12}
_SECONDS = {"h": 3600, "H": 3600, "min": 60, "T": 60, "s": 1, "S": 1}


def usable(column: pl.Expr, kind: pl.DataType, name: str) -> pl.Expr | None:
    """The column in a type that can be read, or None if it must be left out."""
    if isinstance(kind, pl.Datetime) and (kind.time_zone or "").startswith(("+", "-")):
        return column.to_physical().cast(pl.Datetime(kind.time_unit, "UTC"))
    if isinstance(kind, pl.Extension) and kind.ext_name() == "pandas.period":
        return _start_of_period(column.ext.storage(), kind.ext_metadata() or "", name)
    if isinstance(kind, pl.Decimal) and (kind.precision or 0) > 38:
        if parse_name(name).role in PRICE_ROLES:
            raise FileError(f"{quoted(name)} has decimals of 256 bits. Write it as floats")
        return None
    return None if kind.is_nested() else column


def _start_of_period(count: pl.Expr, metadata: str, name: str) -> pl.Expr:
    """pandas stores a period as the count of such periods since 1970."""
    length = stated[1] if (stated := re.search(r'"freq": *"([^"]*)"', metadata)) else ""
    if length in _MONTHS:
        months = count * _MONTHS[length]
        return pl.date(1970 + months // 12, months % 12 + 1, 1)
    if length in _SECONDS:
        return (count * _SECONDS[length] * 1000).cast(pl.Datetime("ms"))
    # The year 1970 began on a Thursday.
    days = {"D": count, "B": count + (count + 3) // 5 * 2, "W-SUN": count * 7 - 10}
    if length not in days:
        raise FileError(f"{quoted(name)} holds periods of {quoted(length)}. Write it as times")
    return days[length].cast(pl.Date)
