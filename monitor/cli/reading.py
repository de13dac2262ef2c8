"""The options that file commands share, and the reading of their files."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from connectors.files import Choices, Prices, Progress, Values, read, read_values
from monitor.cli.output import print_note

_LONG_READ = 20 * 2**20
"""Bytes from which a read is long enough to show its progress."""


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False
    )


Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="CSV, gzip, zip or Parquet files.")
]
Column = Annotated[
    list[str] | None,
    _option("--column", "NAME", "A column, by name or number, or a symbol. Repeat for more."),
]
From = Annotated[str | None, _option("--from", "TIME", "The first day or time to read.")]
To = Annotated[str | None, _option("--to", "TIME", "The last day or time to read.")]
TimeColumn = Annotated[str | None, _option("--time-column", "NAME", "The column of times.")]
SymbolColumn = Annotated[str | None, _option("--symbol-column", "NAME", "The column of symbols.")]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    _option("--date-order", "dmy|mdy|ymd", "How to read a date such as 03/04/2024."),
]
Decimal = Annotated[
    Literal["point", "comma"] | None, _option("--decimal", "point|comma", "The decimal mark.")
]
Timezone = Annotated[
    str | None, _option("--timezone", "ZONE", "The zone of times that name none. Default: UTC.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="OUT.html", help="Draw a self-contained page.")
]


def load(
    files: Sequence[Path],
    column: Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    **settled: str | None,
) -> Prices:
    """Read prices, with notes on standard error. `settled` holds other fields of `Choices`."""
    with _progress(files) as advance:
        prices = read(files, Choices(column or (), start, end, **settled), advance)
    for note in prices.notes:
        print_note(note)
    return prices


def load_values(
    files: Sequence[Path],
    column: Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    **settled: str | None,
) -> Values:
    """As `load`, for any numbers side by side, with or without times."""
    with _progress(files) as advance:
        values = read_values(files, Choices(column or (), start, end, **settled), advance)
    for note in values.notes:
        print_note(note)
    return values


@contextmanager
def _progress(files: Sequence[Path]) -> Iterator[Progress]:
    total = sum(file.stat().st_size for file in files if file.is_file())
    if total < _LONG_READ or not sys.stderr.isatty():
        yield lambda size: None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as display:
        task = display.add_task("Reading", total=total)
        yield lambda size: display.update(task, advance=size, refresh=True)
