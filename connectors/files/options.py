"""The user's options for reading a file. Whatever they leave open is inferred."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from connectors.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    columns: Sequence[str] = ()
    """Columns by name or by number from 1, or symbols."""
    start: str | None = None
    end: str | None = None
    """Inclusive: a day, a month or a year is read to its end."""
    keep_earlier: bool = False
    """Keep the rows before `start`, for warming up."""
    time_column: str | None = None
    symbol_column: str | None = None
    date_order: str | None = None
    """dmy, mdy or ymd."""
    decimal: str | None = None
    """point or comma."""
    timezone: str | None = None
    """The IANA zone of clock times that name none. UTC by default."""
    contract_column: str | None = None
    """The column that names each row's futures contract."""
    fields: Sequence[str] = ()
    """Further numeric columns to read into `Ticks.fields`, such as `volume`."""
    encoding: str | None = None
    """Of a text file, by any name that Python knows."""
    separator: str | None = None
    """Of the cells in a text file: one character, or the word tab or space."""
    time_format: str | None = None
    """As `strptime` takes it, such as %d.%m.%Y."""

    @property
    def separator_character(self) -> str | None:
        return {"tab": "\t", "\\t": "\t", "space": " "}.get(self.separator or "", self.separator)

    def __post_init__(self) -> None:
        try:
            "text".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is unknown. Try cp1252") from None
        if not re.fullmatch(r"[\t !#-~]", self.separator_character or ","):
            raise InputError(f"--separator {self.separator!r} must be one character, tab or space")
        if self.time_format is not None and not re.search("%[YyFGxc]", self.time_format):
            raise InputError(
                f"--time-format {self.time_format!r} has no year. Write it as in '%d.%m.%Y %H:%M'"
            )
