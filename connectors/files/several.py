"""Reading files into one batch of ticks, or into one array of values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from connectors.files.choices import Choices
from connectors.files.limits import FileError, check_symbols, listed, quoted
from connectors.files.order import without_repeats
from connectors.files.report import Report
from connectors.files.shapes import is_price_like
from connectors.files.single import OUT_OF_RANGE, File, describe_skipped, read_file
from connectors.files.sources import Progress
from connectors.ticks import Ticks

_PERIOD = re.compile(
    r"[-_. ]*(?:(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?:[-_]?[HQhq][1-4])?|part[-_]?\d+)$"
)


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
    paths: Sequence[Path | str], choices: Choices | None = None, advance: Progress = _ignore
) -> Prices:
    """The prices in the files. Raises `FileError`, a ValueError, for one that cannot be read."""
    return _combine(_read_files(paths, choices, False, advance))


def read_values(
    paths: Sequence[Path | str], choices: Choices | None = None, advance: Progress = _ignore
) -> Values:
    """Prices, returns or any other numbers, side by side. The files need no times."""
    files = _read_files(paths, choices, True, advance)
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
    paths: Sequence[Path | str], choices: Choices | None, any_values: bool, advance: Progress
) -> list[File]:
    distinct = dict.fromkeys(map(Path, paths))
    files = [read_file(path, choices or Choices(), any_values, advance) for path in distinct]
    if not files:
        raise FileError("no file was named")
    if not any(len(file.ticks) for file in files):
        raise FileError(f"{files[0].report.path}: {_left_nothing(files[0].report)}")
    return files


def _combine(files: list[File]) -> Prices:
    notes = [f"{file.report.path}: {note}" for file in files for note in _notes(file.report)]
    if len(files) == 1:
        return Prices(files[0].ticks, files[0].report.bar, (files[0].report,), tuple(notes))
    files = _named(files, notes)
    filled = sorted((file for file in files if len(file.ticks)), key=lambda f: f.ticks.times[0])
    names = dict.fromkeys(name for file in files for name in file.ticks.symbols)
    codes = {name: code for code, name in enumerate(names)}
    check_symbols(len(codes))
    parts = [
        (np.array([codes[name] for name in f.ticks.symbols])[f.ticks.codes], *f.ticks.columns[2:])
        for f in filled
    ]
    ticks = Ticks(list(codes), *map(np.concatenate, zip(*parts, strict=True)))
    ticks = ticks[np.argsort(ticks.times, kind="stable")]
    if ticks.final.all():
        ticks, copies, clashing = without_repeats(ticks)
        if copies or len(clashing):
            notes.append(
                f"{copies + len(clashing):,} bars are in more than one file, {len(clashing):,} of "
                "them with another price. The file that starts later counts"
            )
    # One row says nothing about the length of a bar.
    telling = [file for file in filled if len(file.ticks) > len(file.ticks.symbols)] or filled
    bars = {file.report.bar for file in telling}
    if len(bars) > 1:
        notes.append("the files have bars of different lengths, and the longest is used")
    return Prices(ticks, max(bars), tuple(file.report for file in files), tuple(notes))


def _notes(report: Report) -> list[str]:
    notes = list(report.notes)
    if skipped := [describe_skipped(one) for one in report.skipped if one.reason != OUT_OF_RANGE]:
        notes.append(f"skipped {'; '.join(skipped)}")
    return notes if report.columns else [*notes, _left_nothing(report)]


def _left_nothing(report: Report) -> str:
    extent = next(one.text for one in report.skipped if one.reason == OUT_OF_RANGE)
    return f"it runs from {extent}, so --from and --to leave nothing"


def _named(files: list[File], notes: list[str]) -> list[File]:
    """Name the files that name no symbol. BTC-2024-01 and BTC-2024-02 are parts of one."""
    groups: dict[str, list[int]] = {}
    for place, file in enumerate(files):
        if file.stem and len(file.ticks):
            groups.setdefault(_PERIOD.sub("", file.stem), []).append(place)
    files = list(files)
    for name, places in groups.items():
        if len(places) == 1:
            continue
        stems = Counter(files[place].stem for place in places)
        joined = _follow_each_other([files[place].ticks for place in places])
        name = name or files[places[0]].report.path.resolve().parent.name
        if joined:
            notes.append(f"{len(places)} files follow each other, and are read as {quoted(name)}")
        for place in places:
            file = files[place]
            symbol = (
                name if joined else str(file.report.path if stems[file.stem] > 1 else file.stem)
            )
            report = replace(file.report, columns={symbol: file.report.columns[str(file.stem)]})
            files[place] = replace(file, ticks=replace(file.ticks, symbols=[symbol]), report=report)
    return files


def _follow_each_other(parts: list[Ticks]) -> bool:
    """Whether each begins where the one before ends, or repeats its prices up to there."""
    for before, after in pairwise(sorted(parts, key=lambda part: part.times[0])):
        overlap = after.prices[after.times <= before.times[-1]]
        if len(overlap) > 1 and np.mean(np.isin(overlap, before.prices[-2 * len(overlap) :])) < 0.9:
            return False
    return True
