"""Reads one file into ticks and a report."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BufferedReader
from pathlib import Path
from tempfile import TemporaryFile
from typing import Literal

import numpy as np

from connectors.bar_length import Spacing, find_spacing
from connectors.files.assemble import price_faults
from connectors.files.assemble.collector import MISSING_PRICE, Collector
from connectors.files.assemble.ordering import in_time_order, without_repeats
from connectors.files.assemble.rolls import contracts_follow_each_other
from connectors.files.assemble.time_range import in_range
from connectors.files.errors import FileError, listed, quoted
from connectors.files.formats.csv import open_text
from connectors.files.formats.json import open_json
from connectors.files.formats.opened import OpenedFile, Progress
from connectors.files.formats.text_blocks import TextBlocks
from connectors.files.formats.zip import is_workbook
from connectors.files.infer.column_roles import Role, fold
from connectors.files.infer.read_plan import ReadPlan
from connectors.files.options import ReadOptions
from connectors.files.parse.datetimes import to_datetime
from connectors.files.report import Report, Skipped
from connectors.ticks import BAR_FIELDS, Ticks

_SUFFIXES = re.compile(
    r"(?<=.)(\.(csv|tsv|txt|dat|prn|parquet|pq|feather|arrow|ipc|jsonl?|ndjson|xls[xm]|gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)
_JSON = re.compile(rb'((#|//|```).*\n)*\s*(\{\s*["}]|\[\s*([\[\]{"]|-?[\d.]+\s*,))')
_GLANCE = 4096
"""Bytes enough to tell JSON from a table."""


@dataclass(frozen=True)
class File:
    ticks: Ticks
    report: Report
    timed: bool
    stem: str | None
    """The symbol, where it comes from the file's name."""


def read_file(path: Path, options: ReadOptions, any_values: bool, advance: Progress) -> File:
    try:
        with opened(path) as file:
            source = _in_its_format(file, options, any_values, advance)
            return assemble(path, _SUFFIXES.sub("", path.name), source, options)
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def _in_its_format(
    file: BufferedReader, options: ReadOptions, any_values: bool, advance: Progress
) -> OpenedFile:
    """Polars and calamine are imported only for a file that needs them."""
    kind = format_of(file, options.encoding)
    if kind == "columnar":
        from connectors.files.formats.columnar import open_columnar

        return open_columnar(file, options, any_values, advance)
    if kind == "workbook":
        from connectors.files.formats.workbook import open_workbook

        return open_workbook(file, options, any_values)
    return (open_json if kind == "json" else open_text)(file, options, any_values, advance)


def format_of(
    file: BufferedReader, encoding: str | None
) -> Literal["columnar", "workbook", "json", "text"]:
    """The content decides, and not the file's name."""
    start = file.peek(8)
    if start.startswith((b"PAR1", b"ARROW1")):
        return "columnar"
    if start.startswith(b"PK\x03\x04") and is_workbook(file):
        return "workbook"
    return "json" if _JSON.match(TextBlocks(file, encoding, size=_GLANCE).start()) else "text"


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader]:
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
        with TemporaryFile(buffering=0) as copy:  # A pipe can be read only once.
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield BufferedReader(copy)


def assemble(path: Path, stem: str, source: OpenedFile, options: ReadOptions) -> File:
    """Turn the rows of an opened file into ticks. `stem` is the symbol if the rows name none."""
    plan = source.plan
    collector = Collector(plan, stem)
    for rows in source.blocks:
        collector.add(rows)
    ticks = in_time_order(collector.ticks())
    _check_found(ticks, collector, plan)
    if "contract" in ticks.fields and options.contract_column is None:
        ticks, plan = _check_contracts(ticks, plan, stem)
    spacing = _spacing(ticks, plan)
    if not spacing.trades:
        ticks = _distinct(ticks, collector)
        ticks = replace(ticks, final=np.ones(len(ticks), np.bool_))
    notes: list[str] = []
    if plan.holds_prices:
        ticks = price_faults.with_payouts(price_faults.without_sign_marks(ticks, notes))
        if plan.symbol is None and len(plan.series) == 1:
            price_faults.check_one_path(ticks.prices)
    # Beside trades, a high and a low are those of the day so far, and not of a bar.
    ticks = _without(ticks, *BAR_FIELDS) if spacing.trades else ticks
    ticks = price_faults.without_foreign_ranges(ticks, notes)
    ticks, start = in_range(ticks, plan, spacing.bar, options, collector)
    ticks = _present(ticks).without_empty_fields()
    series = {symbol: collector.series.get(symbol, plan.series[0]) for symbol in ticks.symbols}
    lines = ", ".join(str(line) for line in plan.table.header_lines if line)
    report = Report(
        path,
        source.format,
        f"line {lines}" if lines else "" if any(c.name for c in plan.table.columns) else "none",
        _describe_time(plan),
        plan.symbol.label if plan.symbol else None,
        plan.mark,
        {symbol: one.label for symbol, one in series.items()},
        {symbol: one.field_labels(ticks.fields) for symbol, one in series.items()},
        collector.rows,
        spacing.trades,
        spacing.bar,
        tuple(collector.skipped.values()),
        (*source.notes, *plan.notes, *collector.notes(), *notes, *_lookalikes(ticks.symbols)),
        start,
    )
    unnamed = plan.symbol is None and not plan.series[0].symbol
    return File(ticks, report, plan.time_format is not None, stem if unnamed else None)


def _check_found(ticks: Ticks, collector: Collector, plan: ReadPlan) -> None:
    """Refuse a file that lacks a requested symbol, or whose rows are mostly unreadable."""
    found = set(map(fold, ticks.symbols))
    for name in plan.only:
        if not any(symbol == fold(name) or symbol.startswith(fold(name) + " ") for symbol in found):
            assert plan.symbol
            raise FileError(
                f"it has no column or symbol {quoted(name)}. Give --column one of "
                f"{listed([c.label for c in plan.table.columns])}, or a symbol such as "
                f"{quoted(plan.symbol.cells[0])}"
            )
    unreadable = sum(one.count for one in collector.skipped.values() if one.reason != MISSING_PRICE)
    # A few footers are usual. More than that means that the columns were misjudged.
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


def _spacing(ticks: Ticks, plan: ReadPlan) -> Spacing:
    if plan.time_format is None:
        return Spacing(1, trades=False)
    roles = {column.role for column in plan.table.columns}
    return find_spacing(ticks, closes=bool(roles & {Role.CLOSE, Role.ADJUSTED, Role.HIGH}))


def _distinct(ticks: Ticks, collector: Collector) -> Ticks:
    """Keep one bar for each symbol and time. Refuse a file in which many times repeat."""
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


def _present(ticks: Ticks) -> Ticks:
    """Drop the symbols that have no price."""
    present = np.bincount(ticks.codes, minlength=len(ticks.symbols)) > 0
    if present.all():
        return ticks
    symbols = [symbol for symbol, kept in zip(ticks.symbols, present, strict=True) if kept]
    return replace(ticks, symbols=symbols, codes=(np.cumsum(present) - 1)[ticks.codes])


def _without(ticks: Ticks, *names: str) -> Ticks:
    return replace(ticks, fields={n: one for n, one in ticks.fields.items() if n not in names})


def _check_contracts(ticks: Ticks, plan: ReadPlan, stem: str) -> tuple[Ticks, ReadPlan]:
    """Keep a guessed contract column if it shows rolls. It then no longer gives the symbols."""
    column = plan.series[0].contract
    assert column
    joined = ticks
    if column is plan.symbol and len(plan.series) == 1 and not plan.only:
        joined = replace(ticks, symbols=[stem], codes=np.zeros_like(ticks.codes))
    if not contracts_follow_each_other(joined):
        return _without(ticks, "contract"), plan
    note = (
        f"{quoted(column.label)} is read as the futures contract, so a roll is no return. "
        "To read each contract as a symbol, pass --symbol-column"
    )
    symbol = None if column is plan.symbol else plan.symbol
    return joined, replace(plan, symbol=symbol, notes=[*plan.notes, note])


def _lookalikes(symbols: Sequence[str]) -> list[str]:
    """Warn of two symbols that differ only in case, accents or a final point."""
    seen: dict[str, str] = {}
    for symbol in symbols:
        if (other := seen.setdefault(fold(symbol).rstrip("."), symbol)) != symbol:
            both = f"{quoted(other)} and {quoted(symbol)}"
            return [f"{both} are read as two symbols. If they are one, mend the file"]
    return []


def _describe_time(plan: ReadPlan) -> str:
    time_format, columns = plan.time_format, plan.table.columns
    if time_format is None:
        return "none"
    texts = [time_format.text(row) for row in columns[0].rows[:50]]
    example = next((text for text in texts if time_format.parse(text)), texts[0])
    labels = " and ".join(columns[i].label for i in time_format.columns)
    return f"{labels}: {time_format.describe(example)}"
