"""Defines the flags that file commands share, and reads their files."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from connectors.files import Prices, Progress, ReadOptions, Values, read, read_values
from monitor.cli.options.groups import Decorator, with_flags
from monitor.cli.output import print_note
from monitor.cli.paths import expand
from monitor.cli.progress import progress


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False
    )


Files = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="CSV, JSON, .xlsx, Parquet or Feather files.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="OUT.html", help="Draw a self-contained page.")
]

_Text = str | None
_READ_FLAGS = {
    "columns": Annotated[
        list[str] | None,
        _option("--column", "NAME", "A column, by name or number, or a symbol. Repeat for more."),
    ],
    "start": Annotated[_Text, _option("--from", "TIME", "The first day or time to read.")],
    "end": Annotated[_Text, _option("--to", "TIME", "The last day or time to read.")],
    "time_column": Annotated[_Text, _option("--time-column", "NAME", "The column of times.")],
    "symbol_column": Annotated[_Text, _option("--symbol-column", "NAME", "The column of symbols.")],
    "contract_column": Annotated[
        _Text,
        _option("--contract-column", "NAME", "The column of futures contracts, to skip rolls."),
    ],
    "date_order": Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        _option("--date-order", "dmy|mdy|ymd", "How to read a date such as 03/04/2024."),
    ],
    "decimal": Annotated[
        Literal["point", "comma"] | None, _option("--decimal", "point|comma", "The decimal mark.")
    ],
    "timezone": Annotated[
        _Text, _option("--timezone", "ZONE", "The zone of times that name none. Default: UTC.")
    ],
    "encoding": Annotated[_Text, _option("--encoding", "NAME", "Such as cp1252.")],
    "separator": Annotated[_Text, _option("--separator", "CHARACTER", "One character, or tab.")],
    "time_format": Annotated[_Text, _option("--time-format", "FORMAT", "Such as %d.%m.%Y.")],
}


def with_choices(*, but: Sequence[str] = ()) -> Decorator:
    """Give a command the flags for reading files. It gets them as its keyword `choices`."""
    flags = {name: flag for name, flag in _READ_FLAGS.items() if name not in but}
    return with_flags("choices", flags, ReadOptions)


def load(files: Sequence[Path], options: ReadOptions, timezone: str | None = None) -> Prices:
    """Read prices, with notes on standard error. `timezone` is that of the settings, if any."""
    files = expand(files)
    with reading_progress(files) as advance:
        prices = read(files, replace(options, timezone=options.timezone or timezone), advance)
    print_note(*prices.notes)
    return prices


def load_values(files: Sequence[Path], options: ReadOptions) -> Values:
    """As `load`, for any numbers side by side, with or without times."""
    files = expand(files)
    with reading_progress(files) as advance:
        values = read_values(files, options, advance)
    print_note(*values.notes)
    return values


def reading_progress(files: Sequence[Path]) -> AbstractContextManager[Progress]:
    return progress("Reading", sum(file.stat().st_size for file in files if file.is_file()))
