"""A block of rows as arrays, and the plain way to get there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from connectors.files.cells import Row
from connectors.files.layout import Layout
from connectors.files.numbers import parse_number
from connectors.files.report import Skipped


@dataclass(frozen=True)
class Rows:
    lines: Sequence[int] | NDArray[np.int64]
    times: NDArray[np.int64]
    """`NO_TIME` where there is none, and the line number in a file without times."""
    values: dict[int, NDArray[np.float64]]
    """By column, with `MISSING` and `UNREADABLE`."""
    symbols: Sequence[str]
    codes: NDArray[np.uint32] | None
    """Each row's place in `symbols`, where there is a symbol column."""
    cells: Callable[[int], Row]
    """The text of a row, for messages."""
    misfits: list[Skipped] = field(default_factory=list)
    """Rows whose cells do not match the columns. They are not among the others."""


def parse_rows(numbered: Sequence[tuple[int, Row]], layout: Layout) -> Rows:
    """Cell by cell, in Python: this defines what a file means, and `bulk` is its fast twin."""
    width = len(layout.table.columns)
    lines, rows, misfits = [], [], []
    for line, row in numbered:
        if len(row) > width and any(map(str.strip, row[width:])):
            misfits.append(Skipped("more cells than columns", 1, line, " | ".join(row[:20])))
        else:
            lines.append(line)
            rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
    clock, mark = layout.clock, layout.mark
    if clock is None:
        times = np.array(lines, np.int64)
    elif clock.template == "{}":
        times = clock.times([row[clock.columns[0]] for row in rows])
    else:
        times = clock.times(list(map(clock.text, rows)))
    values = {i: np.array([parse_number(row[i], mark) for row in rows]) for i in layout.numeric}
    places: dict[str, int] = {}
    codes = None
    if layout.symbol:
        names = (row[layout.symbol.index] for row in rows)
        codes = np.array([places.setdefault(name, len(places)) for name in names], np.uint32)
    return Rows(lines, times, values, list(places), codes, rows.__getitem__, misfits)
