"""Parses a block of rows into arrays, in plain Python."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from connectors.files.infer.delimiter import Row
from connectors.files.infer.read_plan import ReadPlan
from connectors.files.parse.added_columns import harmless_widths, is_too_long
from connectors.files.parse.numbers import parse_number
from connectors.files.parse.time_format import TimeFormat
from connectors.files.report import Skipped


@dataclass(frozen=True)
class TextColumn:
    """A column with few distinct texts. Row i holds `distinct[codes[i]]`."""

    distinct: Sequence[str]
    codes: NDArray[np.uint32]


@dataclass(frozen=True)
class Rows:
    lines: Sequence[int] | NDArray[np.int64]
    times: NDArray[np.int64]
    """`NO_TIME` where there is none, and the line number in a file without times."""
    values: dict[int, NDArray[np.float64]]
    """By column, with `MISSING` and `UNREADABLE`."""
    texts: dict[int, TextColumn]
    """The symbols, splits and contracts, by column."""
    cells: Callable[[int], Row]
    """The text of a row, for messages."""
    malformed: list[Skipped] = field(default_factory=list)
    """Rows whose cells do not match the columns. They are not among the others."""
    own_times: dict[TimeFormat, NDArray[np.int64]] = field(default_factory=dict)
    """For the series that have a column of times to themselves."""
    widened: int | None = None
    """The first line that has gained a column, and is read all the same."""


def parse_rows(numbered: Sequence[tuple[int, Row]], plan: ReadPlan) -> Rows:
    """Parse cell by cell. This defines what a file means, and `rows_polars` must agree."""
    width = len(plan.table.columns)
    lines, rows, malformed = [], [], []
    harmless = harmless_widths([row for _, row in numbered], plan)
    long = (line for line, row in numbered if len(row) in harmless and is_too_long(row, width))
    widened = next(long, None) if harmless else None
    for line, row in numbered:
        if len(row) > width and len(row) not in harmless and is_too_long(row, width):
            malformed.append(Skipped("more cells than columns", 1, line, " | ".join(row[:20])))
        else:
            lines.append(line)
            rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
    time_format, mark = plan.time_format, plan.mark
    if time_format is None:
        times = np.array(lines, np.int64)
    else:
        times = time_format.times(list(map(time_format.text, rows)))
    values = {i: np.array([parse_number(row[i], mark) for row in rows]) for i in plan.numeric}
    texts = {i: _encoded(row[i] for row in rows) for i in plan.textual}
    own_times = {one: one.times(list(map(one.text, rows))) for one in plan.own_times}
    return Rows(lines, times, values, texts, rows.__getitem__, malformed, own_times, widened)


def _encoded(cells: Iterable[str]) -> TextColumn:
    places: dict[str, int] = {}
    codes = np.array([places.setdefault(cell, len(places)) for cell in cells], np.uint32)
    return TextColumn(list(places), codes)
