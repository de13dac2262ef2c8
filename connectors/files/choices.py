"""What a user may settle about a file. Whatever is left open is inferred."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Choices:
    columns: Sequence[str] = ()
    """Columns by name or by number from 1, or symbols."""
    start: str | None = None
    end: str | None = None
    """Inclusive: a day, a month or a year is read to its end."""
    time_column: str | None = None
    symbol_column: str | None = None
    date_order: str | None = None
    """dmy, mdy or ymd."""
    decimal: str | None = None
    """point or comma."""
    timezone: str | None = None
    """The IANA zone of clock times that name none. UTC by default."""
