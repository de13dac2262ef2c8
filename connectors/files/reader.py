"""Reads files into one batch of ticks, or into one array of values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.files.assemble.collector import MISSING_PRICE
from connectors.files.assemble.merge import merge, name_symbols
from connectors.files.assemble.ordering import without_repeats
from connectors.files.assemble.time_range import OUT_OF_RANGE
from connectors.files.errors import FileError, listed, quoted
from connectors.files.formats.opened import Progress
from connectors.files.infer.price_columns import EACH_A_SYMBOL
from connectors.files.infer.price_heuristics import is_price_like
from connectors.files.options import ReadOptions
from connectors.files.parse.datetimes import to_datetime
from connectors.files.read_one import File, assemble, describe_skipped, read_file
from connectors.files.report import Report
from connectors.splits import confirmed_splits
from connectors.ticks import Ticks


@dataclass(frozen=True)
class Prices:
    ticks: Ticks
    """In order of time. Zero and negative prices are kept."""
    bar: int
    """The length of the files' bars in nanoseconds, or one that suits their trades."""
    reports: tuple[Report, ...]
    notes: tuple[str, ...]
    """What a user should be told: every guess, and what was skipped."""


@dataclass(frozen=True)
class Values:
    names: tuple[str, ...]
    values: NDArray[np.float64]
    """A column for each name, and a row for each time that all of them have."""
    times: NDArray[np.int64] | None
    bar: int | None
    notes: tuple[str, ...]


def _ignore(size: int) -> None:
    pass


def read(
    paths: Sequence[Path | str], options: ReadOptions | None = None, advance: Progress = _ignore
) -> Prices:
    """Read the prices in the files. Raises `FileError` for a bad file."""
    prices = _combine(_read_files(paths, options, False, advance))
    return _with_checked_fields(prices, options.fields if options else ())


def read_frame(columns: Sequence[tuple[object, Any]], symbol: str, options: ReadOptions) -> Prices:
    """Read named Polars series as the columns of a file. `symbol` names a lone series."""
    from connectors.files.formats.columnar import open_frame

    try:
        file = assemble(Path("prices"), symbol, open_frame(columns, options), options)
    except FileError as error:
        raise FileError(f"prices: {error}") from None
    # Whoever holds a frame of several symbols knows that they are several, and that they have gaps.
    report = file.report
    if len(report.columns) > 1:
        notes = tuple(note for note in report.notes if EACH_A_SYMBOL not in note)
        skipped = tuple(kind for kind in report.skipped if kind.reason != MISSING_PRICE)
        file = replace(file, report=replace(report, notes=notes, skipped=skipped))
    return _with_checked_fields(_combine([file]), options.fields)


def _with_checked_fields(prices: Prices, fields: Sequence[str]) -> Prices:
    for name in fields:
        if not prices.ticks.gives(name):
            also = ", or a bid and an ask" if name == "spread" else ""
            raise FileError(
                f"{prices.reports[0].path}: field:{name} needs a column of numbers that is called "
                f"{quoted(name)}{also}, and there is none"
            )
    return _with_confirmed_splits(prices) if "split" in prices.ticks.fields else prices


def _with_confirmed_splits(prices: Prices) -> Prices:
    """Keep the listed splits that the prices show, and name them in a note."""
    splits = confirmed_splits(prices.ticks)
    ticks = replace(prices.ticks, fields={**prices.ticks.fields, "split": splits})
    found = [
        f"{ticks.symbols[ticks.codes[row]]} {splits[row]:g}:1 on "
        f"{to_datetime(int(ticks.times[row])):%Y-%m-%d}"
        for row in np.flatnonzero(np.isfinite(splits))
    ]
    note = f"splits are read from the columns of splits and payouts: {listed(found)}"
    notes = [note] if found else []
    return replace(prices, ticks=ticks, notes=(*prices.notes, *notes))


def read_values(
    paths: Sequence[Path | str], options: ReadOptions | None = None, advance: Progress = _ignore
) -> Values:
    """Read prices, returns or any other numbers, side by side. The files need no times."""
    files = _read_files(paths, options, True, advance)
    timed = all(file.timed for file in files)
    if len(files) > 1 and not timed:
        path = next(file.report.path for file in files if not file.timed)
        raise FileError(f"{path}: it has no times to match the other files by. Read it alone")
    prices = _combine(files)
    ticks, notes = prices.ticks, prices.notes
    if not ticks.final.all() and is_price_like(ticks.prices[ticks.codes == 0][:1000]):
        ticks = without_repeats(replace(ticks, times=ticks.times // prices.bar * prices.bar))[0]
        notes += (f"{len(prices.ticks):,} trades are read as the closes of {len(ticks):,} bars",)
    names = tuple(ticks.symbols)
    times, values = ticks.times, ticks.prices[:, None]
    if len(names) > 1:
        ticks = without_repeats(ticks)[0]
        times, rows, counts = np.unique(ticks.times, return_inverse=True, return_counts=True)
        shared = counts == len(names)
        if not shared.any():
            raise FileError(f"{listed(list(names))} share no row or time. Choose with --column")
        if not shared.all():
            notes += (f"{(~shared).sum():,} times that some of the series lack are left out",)
        kept = shared[rows]
        times, values = times[shared], np.empty((shared.sum(), len(names)))
        values[(np.cumsum(shared) - 1)[rows[kept]], ticks.codes[kept]] = ticks.prices[kept]
    return Values(names, values, times if timed else None, prices.bar if timed else None, notes)


def _read_files(
    paths: Sequence[Path | str], options: ReadOptions | None, any_values: bool, advance: Progress
) -> list[File]:
    distinct = dict.fromkeys(map(Path, paths))
    files = [read_file(path, options or ReadOptions(), any_values, advance) for path in distinct]
    if not files:
        raise FileError("no file was named")
    if not any(len(file.ticks) for file in files):
        raise FileError(f"{files[0].report.path}: {_left_nothing(files[0].report)}")
    return files


def _combine(files: list[File]) -> Prices:
    notes = [f"{file.report.path}: {note}" for file in files for note in _notes(file.report)]
    if len(files) == 1:
        return Prices(files[0].ticks, files[0].report.bar, (files[0].report,), tuple(notes))
    files = name_symbols(files, notes)
    ticks, bar = merge(files, notes)
    return Prices(ticks, bar, tuple(file.report for file in files), tuple(notes))


def _notes(report: Report) -> list[str]:
    notes = list(report.notes)
    if skipped := [describe_skipped(one) for one in report.skipped if one.reason != OUT_OF_RANGE]:
        notes.append(f"skipped {'; '.join(skipped)}")
    return notes if report.columns else [*notes, _left_nothing(report)]


def _left_nothing(report: Report) -> str:
    extent = next(one.text for one in report.skipped if one.reason == OUT_OF_RANGE)
    return f"it runs from {extent}, so --from and --to leave nothing"
