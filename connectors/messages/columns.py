"""Validates a whole column of symbols, prices or flags. A bad value affects only its own tick."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import CoreSchema, SchemaValidator
from pydantic_core import core_schema as schema

from connectors.contracts import contract_id
from connectors.splits import parse_split

MAX_SYMBOL_LENGTH = 200


def _column(*choices: CoreSchema, otherwise: Any) -> SchemaValidator:
    value = schema.union_schema(list(choices), mode="left_to_right")
    return SchemaValidator(
        schema.list_schema(schema.with_default_schema(value, default=otherwise, on_error="default"))
    )


_NAME = schema.str_schema(
    min_length=1, max_length=MAX_SYMBOL_LENGTH, strip_whitespace=True, coerce_numbers_to_str=True
)
_SYMBOLS = _column(_NAME, otherwise="")
# Strict first, since a lax float would also take `true` for 1.
_PRICES = _column(
    schema.float_schema(strict=True),
    schema.chain_schema([schema.str_schema(strict=True), schema.float_schema()]),
    otherwise=np.nan,
)
_FLAGS = _column(schema.nullable_schema(schema.bool_schema()), otherwise=...)


def read_symbols(values: list[Any]) -> list[str]:
    """Convert each value to a symbol, or to an empty text if it is not valid.

    >>> read_symbols([" BTC", b"ETH", 7203, None, ["BTC"]])
    ['BTC', 'ETH', '7203', '', '']
    """
    symbols: list[str] = _SYMBOLS.validate_python(values)
    return symbols


def read_prices(values: list[Any]) -> NDArray[np.float64]:
    """Convert each value to a number, or to NaN if it is not one.

    >>> read_prices([1, "2.5", True, "1,5"]).tolist()
    [1.0, 2.5, nan, nan]
    """
    return np.fromiter(_PRICES.validate_python(values), np.float64, len(values))


def read_field(name: str, values: list[Any]) -> NDArray[np.float64]:
    """One of the optional `FIELDS` as numbers, with NaN for what is absent or unreadable.

    >>> read_field("split", [2, "1:4", 0, 1, None]).tolist()
    [2.0, 0.25, nan, nan, nan]
    """
    if name == "contract":
        return np.fromiter(map(contract_id, read_symbols(values)), np.float64, len(values))
    if name == "split":
        ratios = read_prices([parse_split(v) if isinstance(v, str) else v for v in values])
        return np.where((ratios > 0) & (ratios != 1) & np.isfinite(ratios), ratios, np.nan)
    prices = read_prices(values)
    return np.where(np.isfinite(prices), prices, np.nan)


def read_flags(values: list[Any]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which flags are set, and which are valid. An absent flag is valid and not set."""
    if values.count(None) == len(values):
        return np.zeros(len(values), bool), np.ones(len(values), bool)
    flags = np.fromiter(_FLAGS.validate_python(values), object, len(values))
    return flags.astype(bool), flags != ...
