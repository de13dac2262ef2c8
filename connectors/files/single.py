"""Reading one file."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BufferedReader
from pathlib import Path

import numpy as np

from connectors.files.choices import Choices
from connectors.files.clock import bound
from connectors.files.collect import MISSING_PRICE, Collector
from connectors.files.dates import DAY, to_datetime
from connectors.files.layout import Layout
from connectors.files.limits import FileError, listed, quoted
from connectors.files.names import Role, fold
from connectors.files.order import Spacing, find_spacing, in_time_order, without_repeats
from connectors.files.report import Report, Skipped
from connectors.files.sources import Progress, Source, open_text
from connectors.files.table import spread
from connectors.ticks import Ticks

OUT_OF_RANGE = "outside --from and --to"
_SUFFIXES = re.compile(r"(?<=.)(\.(csv|tsv|txt|dat|prn|parquet|pq|gz|zip))+$", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    ticks: Ticks
    report: Report
    timed: bool
    stem: str | None
    """The symbol, where it comes from the file's name."""


def read_file(path: Path, choices: Choices, any_values: bool, advance: Progress) -> File:
    try:
        with _opened(path) as file:
            if file.peek(4).startswith(b"PAR1"):
                from connectors.files.parquet import open_parquet

                return _read(path, open_parquet(file, choices, any_values, advance), choices)
            return _read(path, open_text(file, choices, any_values, advance), choices)
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


@contextmanager
def _opened(path: Path) -> Iterator[BufferedReader]:
    try:
        file = path.open("rb")
    except (FileNotFoundError, NotADirectoryError):
        raise FileError("there is no such file") from None
    except IsADirectoryError:
        raise FileError(f"it is a folder. Name the files in it, as in {path / '*.csv'}") from None
    with file:
        if file.seekable():
            yield file
            return
        from tempfile import NamedTemporaryFile

        with NamedTemporaryFile() as copy:  # A pipe can be read only once.
            shutil.copyfileobj(file, copy)
            copy.flush()
            with Path(copy.name).open("rb") as again:
                yield again


def _read(path: Path, source: Source, choices: Choices) -> File:
    layout, stem = source.layout, _SUFFIXES.sub("", path.name)
    collector = Collector(layout, stem)
    for rows in source.blocks:
        collector.add(rows)
    ticks = in_time_order(collector.ticks())
    _check_found(ticks, collector, layout)
    spacing = _spacing(ticks, layout)
    if not spacing.trades:
        ticks = _distinct(ticks, collector)
        ticks = replace(ticks, final=np.ones(len(ticks), np.bool_))
    ticks = _present(_in_range(ticks, layout, spacing.bar, choices, collector))
    report = Report(
        path,
        source.format,
        layout.table.header_lines,
        _describe_time(layout),
        layout.symbol.label if layout.symbol else None,
        layout.mark,
        {symbol: collector.columns[symbol] for symbol in ticks.symbols},
        collector.rows,
        spacing.trades,
        spacing.bar,
        tuple(collector.skipped.values()),
        (*layout.notes, *_lookalikes(ticks.symbols)),
    )
    unnamed = layout.symbol is None and not layout.series[0].symbol
    return File(ticks, report, layout.clock is not None, stem if unnamed else None)


def _check_found(ticks: Ticks, collector: Collector, layout: Layout) -> None:
    found = set(map(fold, ticks.symbols))
    for name in layout.only:
        if not any(symbol == fold(name) or symbol.startswith(fold(name) + " ") for symbol in found):
            assert layout.symbol
            raise FileError(
                f"it has no column or symbol {quoted(name)}. Give --column one of "
                f"{listed([c.label for c in layout.table.columns])}, or a symbol such as "
                f"{quoted(layout.symbol.cells[0])}"
            )
    unreadable = sum(one.count for one in collector.skipped.values() if one.reason != MISSING_PRICE)
    # A few footers are usual. More than that means that the layout was misjudged.
    if len(ticks) == 0 or unreadable > len(ticks) + 20:
        worst = max(collector.skipped.values(), key=lambda one: one.count, default=None)
        cause = f": {describe_skipped(worst)}" if worst else ""
        share = "most of its rows cannot" if len(ticks) else "none of its rows can"
        raise FileError(
            f"{share} be read{cause}. "
            "Check the export, or pass --column, --time-column, --date-order or --decimal"
        )


def describe_skipped(skipped: Skipped) -> str:
    place = f"first on line {skipped.line:,}" if skipped.line else ""
    example = ": ".join(filter(None, [place, skipped.text and quoted(skipped.text)]))
    return f"{skipped.count:,} with {skipped.reason}" + (f" ({example})" if example else "")


def _spacing(ticks: Ticks, layout: Layout) -> Spacing:
    if layout.clock is None:
        return Spacing(1, trades=False)
    roles = {column.says.role for column in layout.table.columns}
    return find_spacing(ticks, closes=bool(roles & {Role.CLOSE, Role.ADJUSTED, Role.HIGH}))


def _distinct(ticks: Ticks, collector: Collector) -> Ticks:
    kept, copies, clashing = without_repeats(ticks)
    collector.skip(Skipped("a repeated time and price", copies))
    if len(clashing) == 0:
        return kept
    when = to_datetime(int(clashing.times[0])).isoformat().removesuffix("T00:00:00")
    if len(clashing) > max(3, len(kept) / 4):
        raise FileError(
            f"{len(clashing):,} rows repeat a time, such as {when}, with another price. If they "
            "are of several symbols, pass --symbol-column; if another column has finer times, "
            "pass --time-column"
        )
    collector.skip(Skipped("a later price for the same time", len(clashing), text=when))
    return kept


def _in_range(
    ticks: Ticks, layout: Layout, bar: int, choices: Choices, collector: Collector
) -> Ticks:
    if choices.start is None and choices.end is None:
        return ticks
    clock = layout.clock
    if clock is None:
        raise FileError("it has no times, so --from and --to do not apply")
    offset = None
    if bar >= DAY:  # A daily bar belongs to the day that is written on it.
        rows = spread(layout.table.columns[0].rows, 100)
        moments = [m for row in rows if (m := clock.moment(clock.text(row)))]
        offsets = [m.offset or 0 for m in moments if m.offset is not None or not m.clock]
        offset = max(offsets, default=None)
    start, end = 0, len(ticks)
    if choices.start is not None:
        start = int(ticks.times.searchsorted(bound(choices.start, "--from", clock.zone, offset)))
    if choices.end is not None:
        end = int(ticks.times.searchsorted(bound(choices.end, "--to", clock.zone, offset), "right"))
    if start >= end:
        first, last = (f"{to_datetime(int(ticks.times[i])):%Y-%m-%d}" for i in (0, -1))
        collector.skip(Skipped(OUT_OF_RANGE, len(ticks), text=f"{first} to {last}"))
    else:
        collector.skip(Skipped(OUT_OF_RANGE, len(ticks) - (end - start)))
    return ticks[start:end]


def _present(ticks: Ticks) -> Ticks:
    """Without the symbols that have no price."""
    if len(ticks.symbols) == 1 and len(ticks):
        return ticks
    present = np.bincount(ticks.codes, minlength=len(ticks.symbols)) > 0
    if present.all():
        return ticks
    symbols = [symbol for symbol, kept in zip(ticks.symbols, present, strict=True) if kept]
    return replace(ticks, symbols=symbols, codes=(np.cumsum(present) - 1)[ticks.codes])


def _lookalikes(symbols: Sequence[str]) -> list[str]:
    seen: dict[str, str] = {}
    for symbol in symbols:
        if (other := seen.setdefault(fold(symbol).rstrip("."), symbol)) != symbol:
            both = f"{quoted(other)} and {quoted(symbol)}"
            return [f"{both} are read as two symbols. If they are one, mend the file"]
    return []


def _describe_time(layout: Layout) -> str:
    clock, columns = layout.clock, layout.table.columns
    if clock is None:
        return "none"
    texts = [clock.text(row) for row in columns[0].rows[:50]]
    example = next((text for text in texts if clock.moment(text)), texts[0])
    return f"{' and '.join(columns[i].label for i in clock.columns)}: {clock.describe(example)}"
