"""Tells which kind of source a SOURCE argument names."""

from pathlib import Path
from typing import Literal

from connectors.errors import InputError
from monitor.settings import Settings


def source_kind(source: str) -> Literal["stdin", "kafka", "exchange", "file"]:
    """A single word names an exchange, unless there is a file of that name.

    >>> [source_kind(name) for name in ("-", "kafka://broker/ticks", "kraken", "prices.csv")]
    ['stdin', 'kafka', 'exchange', 'file']
    """
    if source == "-":
        return "stdin"
    if "://" in source:
        return "kafka"
    return "exchange" if source.isalnum() and not Path(source).is_file() else "file"


def refuse_symbols(settings: Settings) -> None:
    """Raise InputError if `--symbols` was given. For any source that is not an exchange."""
    if settings.symbols:
        raise InputError("--symbols is for an exchange. Of a file, choose symbols with --column")
