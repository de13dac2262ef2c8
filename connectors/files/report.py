"""The report of how a file was read, and of the rows that were skipped."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Skipped:
    reason: str
    count: int
    line: int | None = None
    """The first line with this reason, where it is known."""
    text: str = ""


@dataclass(frozen=True)
class Report:
    path: Path
    format: str
    header: str
    """The lines of the header, or "none". It is empty where the format itself holds the names."""
    time: str
    """The columns of the time, and how it is written."""
    symbol_column: str | None
    decimal: str
    columns: dict[str, str]
    """The price column of each symbol."""
    fields: dict[str, dict[str, str]]
    """For each symbol, the column of each further field, such as `high`."""
    rows: int
    trades: bool
    bar: int
    skipped: tuple[Skipped, ...]
    notes: tuple[str, ...]
    """Each choice that could have gone another way, with the flag that settles it."""
    start: int | None = None
    """The first nanosecond of `--from` in this file."""
