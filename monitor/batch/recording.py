"""Recorded prices, as a reader of files or of frames hands them to the preparation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from connectors.files import FileError, Progress, ReadOptions, read
from connectors.ticks import Ticks
from monitor.batch.notes import Note
from monitor.settings import EngineSettings

FILE_SETTINGS = ("timezone", "encoding", "separator", "time_format")
"""The settings that are also options of the file reader."""


@dataclass(frozen=True)
class Recording:
    ticks: Ticks
    """In order of time."""
    bar: int
    """The length of the recorded bars, or one that suits the trades."""
    notes: tuple[Note, ...] = ()
    is_unnamed: bool = False
    """Whether it is one series, with no column of symbols to say which."""
    starts: Mapping[str, int] = field(default_factory=dict)
    """The first time of `--from`, by symbol. Earlier ticks only warm the symbol up."""


def with_file_settings(options: ReadOptions, settings: EngineSettings) -> ReadOptions:
    return replace(options, **{name: getattr(settings, name) for name in FILE_SETTINGS})


def read_files(
    paths: Sequence[Path],
    options: ReadOptions,
    settings: EngineSettings,
    advance: Progress = lambda size: None,
) -> Recording:
    """Read prices as the settings say, with the fields that they watch."""
    options = replace(with_file_settings(options, settings), fields=settings.fields)
    return _read(paths, options, advance)


def read_history(
    paths: Sequence[Path],
    options: ReadOptions,
    settings: EngineSettings,
    advance: Progress = lambda size: None,
) -> Recording:
    """Read all rows of past prices. They may lack a watched field, which then warms up later."""
    options = replace(with_file_settings(options, settings), start=None, end=None)
    try:
        return read_files(paths, options, settings, advance)
    except FileError as error:
        if not settings.fields:
            raise
        past = _read(paths, options, advance)
        return replace(past, notes=(*past.notes, Note(f"{error}: the history warms up no field")))


def _read(paths: Sequence[Path], options: ReadOptions, advance: Progress) -> Recording:
    prices = read(paths, options, advance)
    is_named = len(prices.ticks.symbols) > 1 or any(file.symbol_column for file in prices.reports)
    starts = {
        symbol: file.start
        for file in prices.reports
        for symbol in file.columns
        if file.start is not None
    }
    return Recording(prices.ticks, prices.bar, tuple(map(Note, prices.notes)), not is_named, starts)
