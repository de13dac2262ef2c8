"""Tells which of a frame's columns belong to which symbol, and what each holds.

Columns are recognised by the same names as in a file.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from connectors.contracts import contract_id
from connectors.errors import InputError
from connectors.files.infer.column_roles import (
    LETTERS,
    Role,
    names_contract,
    names_split,
    parse_name,
)
from connectors.files.infer.field_columns import field_column
from connectors.files.infer.header import describe
from connectors.quotes import mid
from connectors.ticks import source_fields
from monitor.arrays import Floats
from monitor.library.inputs import as_floats

Columns: TypeAlias = Mapping[Any, Any]

_CLOSES = (Role.ADJUSTED, Role.CLOSE, Role.SETTLEMENT, Role.MID, Role.PRICE, Role.VALUE)
"""The roles that can give the price, best first."""
_BAR = {"open": Role.OPEN, "high": Role.HIGH, "low": Role.LOW}
_TWO_LEVELS = re.compile(r"""\((['"])(.*)\1, (['"])(.*)\3\)""")
"""A two-level name of pandas, as Polars keeps it."""


def role_of(name: object) -> Role | None:
    return parse_name(str(name)).role


def by_symbol(columns: Columns, lone: str, further: Sequence[str] = ()) -> dict[str, Columns]:
    """The columns of each symbol of a frame that has no column of symbols.

    `lone` is the symbol of a frame that holds one series. `further` columns are no prices.
    """
    if not columns:
        raise InputError("prices has no column of numbers")
    pairs = [_levels(name) for name in columns]
    if all(pairs):
        levels = list(zip(*filter(None, pairs), strict=True))
        fields, symbols = sorted(levels, key=_likeness_to_a_bar, reverse=True)
    elif len(columns.keys() - set(further)) == 1:
        return {lone: columns}
    elif _price_name(_spelled_out(columns)) is None:
        return {str(name): {"close": column} for name, column in columns.items()}
    else:  # The rest of a name may be a symbol, as in "AAPL close".
        fields, symbols = tuple(columns), tuple(parse_name(str(name)).remainder for name in columns)
        priced = {
            one for one, name in zip(symbols, fields, strict=True) if role_of(name) in _CLOSES
        }
        if len(priced - {""}) < 2 or "" in priced:
            return {lone: columns}
        symbols = tuple(one if one in priced else "" for one in symbols)
    grouped: dict[str, dict[Any, Any]] = defaultdict(dict)
    for symbol, field, column in zip(symbols, fields, columns.values(), strict=True):
        if symbol:
            grouped[symbol][field] = column
    return dict(grouped)


def _levels(name: object) -> tuple[str, str] | None:
    if isinstance(name, tuple) and len(name) == 2:
        return str(name[0]), str(name[1])
    found = _TWO_LEVELS.fullmatch(str(name))
    return found and (found[2], found[4])


def _likeness_to_a_bar(names: Sequence[str]) -> tuple[bool, float]:
    """Whether one of the names is a close, and the share that are known."""
    roles = [role_of(name) for name in names]
    return Role.CLOSE in roles or Role.ADJUSTED in roles, 1 - roles.count(None) / len(roles)


def _spelled_out(columns: Columns) -> dict[str, Any]:
    """Single letters are the parts of a bar only if all four are there. C and V are stocks too."""
    letters = LETTERS if set("ohlc") <= {str(name).lower() for name in columns} else {}
    return {letters.get(str(name).lower(), str(name)): one for name, one in columns.items()}


def _price_name(columns: Mapping[str, Any]) -> str | None:
    """The column of the price, or of the bid beside an ask. None if the names are of symbols."""
    roles = {name: role_of(name) for name in columns}
    all_known = None not in roles.values()
    for wanted in _CLOSES:
        named = [name for name, role in roles.items() if role is wanted]
        # A ticker such as SPOT or NAV is no name of a price.
        is_plain = wanted is not Role.VALUE and not all(name.isupper() for name in named)
        if wanted is Role.VALUE and {Role.OPEN, Role.HIGH, Role.LOW} & set(roles.values()):
            named = [name for name in named if not name.isupper()]
        if named and (all_known or is_plain or wanted is Role.CLOSE):
            return min(named, key=len)
    if Role.ASK in roles.values():
        return next((name for name, role in roles.items() if role is Role.BID), None)
    return None


def bar_values(columns: Columns, fields: Sequence[str]) -> dict[str, Floats]:
    """One symbol's `close`, the rest of its bar, and those of `fields` that it has."""
    columns = _spelled_out(columns)
    others = [name for name in columns if name not in fields]
    price = others[0] if len(others) == 1 else _price_name(columns)
    if price is None:
        raise InputError(f"prices: none of {list(columns)} is named as a price; name one 'close'")

    def numbers(name: str) -> Floats:
        return as_floats(columns[name], "prices" if len(columns) == 1 else f"prices[{name!r}]")

    def having(role: Role, adjusted: bool = False) -> Floats | None:
        for name in sorted(columns, key=len):
            info = parse_name(name)
            if info.role is role and (Role.ADJUSTED in info.roles) == adjusted:
                return numbers(name)
        return None

    close, role = numbers(price), role_of(price)
    if role is Role.BID and (ask := having(Role.ASK)) is not None:
        close = mid(close, ask)
    values = {"close": close}
    traded = having(Role.CLOSE) if role is Role.ADJUSTED else None
    for part, part_role in _BAR.items():
        if (own := having(part_role, adjusted=role is Role.ADJUSTED)) is not None:
            values[part] = own
        elif traded is not None and (own := having(part_role)) is not None:
            with np.errstate(all="ignore"):
                values[part] = own * (close / traded)
    for name, column in columns.items():
        if names_split(name) and role is not Role.ADJUSTED:
            ratios = numbers(name)
            values["split"] = np.where((ratios > 0) & (ratios != 1), ratios, np.nan)
        elif names_contract(name):
            values["contract"] = np.array([contract_id(_text(cell)) for cell in column])
    described = describe(list(columns), rows=())
    for field in source_fields(fields):
        if found := field_column(field, described):
            values[field] = numbers(found.name)
    return values


def _text(cell: object) -> str:
    return "" if str(cell) in ("None", "nan", "<NA>", "NaT") else str(cell)
