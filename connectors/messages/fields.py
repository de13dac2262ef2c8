"""Validation of a whole column of symbols, prices or flags. A bad value spoils only itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import CoreSchema, SchemaValidator
from pydantic_core import core_schema as schema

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
    """Each as text, or empty where it is none.

    >>> read_symbols([" BTC", b"ETH", 7203, None, ["BTC"]])
    ['BTC', 'ETH', '7203', '', '']
    """
    symbols: list[str] = _SYMBOLS.validate_python(values)
    return symbols


def read_prices(values: list[Any]) -> NDArray[np.float64]:
    """Each as a number, or NaN where it is none.

    >>> read_prices([1, "2.5", True, "1,5"]).tolist()
    [1.0, 2.5, nan, nan]
    """
    return np.fromiter(_PRICES.validate_python(values), np.float64, len(values))


def read_mids(bids: list[Any], asks: list[Any]) -> NDArray[np.float64]:
    """The mean of bid and ask. Feeds quote an empty side of the book as zero: that has no mid."""
    bid, ask = read_prices(bids), read_prices(asks)
    quoted = (bid > 0) & (ask > 0)
    return np.where(quoted, bid, np.nan) / 2 + np.where(quoted, ask, np.nan) / 2


def read_flags(values: list[Any]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which are set, and which are valid. A flag that is absent is valid and not set."""
    if values.count(None) == len(values):
        return np.zeros(len(values), bool), np.ones(len(values), bool)
    flags = np.fromiter(_FLAGS.validate_python(values), object, len(values))
    return flags.astype(bool), flags != ...
