"""The options that file commands share, and the reading of their files."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from connectors.files import Choices, Prices, Progress, Values, read, read_values
from monitor.cli.flags import Decorator, with_flags
from monitor.cli.output import print_note

_LONG_READ = 20 * 2**20
"""Bytes from which a read is long enough to show its progress."""


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False
    )


Files = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="CSV, gzip, zip or Parquet files.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="OUT.html", help="Draw a self-contained page.")
]

_Text = str | None
_CHOICES = {
    "columns": Annotated[
        list[str] | None,
        _option("--column", "NAME", "A column, by name or number, or a symbol. Repeat for more."),
    ],
    "start": Annotated[_Text, _option("--from", "TIME", "The first day or time to read.")],
    "end": Annotated[_Text, _option("--to", "TIME", "The last day or time to read.")],
    "time_column": Annotated[_Text, _option("--time-column", "NAME", "The column of times.")],
    "symbol_column": Annotated[_Text, _option("--symbol-column", "NAME", "The column of symbols.")],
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
}


def with_choices(*, but: Sequence[str] = ()) -> Decorator:
    """Give a command the flags for reading files. It gets them as its keyword `choices`."""
    flags = {name: flag for name, flag in _CHOICES.items() if name not in but}
    return with_flags("choices", flags, Choices)


def load(files: Sequence[Path], choices: Choices, timezone: str | None = None) -> Prices:
    """Read prices, with notes on standard error. `timezone` is that of the settings, if any."""
    with _progress(files) as advance:
        prices = read(files, replace(choices, timezone=choices.timezone or timezone), advance)
    for note in prices.notes:
        print_note(note)
    return prices


def load_values(files: Sequence[Path], choices: Choices) -> Values:
    """As `load`, for any numbers side by side, with or without times."""
    with _progress(files) as advance:
        values = read_values(files, choices, advance)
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
