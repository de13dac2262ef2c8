"""From a file's first rows to a plan for reading all of them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from connectors.files.cells import Kind, Row
from connectors.files.choices import Choices
from connectors.files.clock import NO_TIME, Clock, ungrouped
from connectors.files.limits import FileError, quoted
from connectors.files.names import Role, fold
from connectors.files.numbers import parse_number, proven_mark
from connectors.files.series import Picker, Series
from connectors.files.shapes import Numbers
from connectors.files.symbols import find_symbol_column
from connectors.files.table import Column, Table, spread
from connectors.files.timing import find_clock

_MARKS = {"point": ".", "comma": ","}
_STRETCH = 200


@dataclass(frozen=True)
class Layout:
    table: Table
    clock: Clock | None
    symbol: Column | None
    series: list[Series]
    mark: str
    """The decimal mark."""
    only: tuple[str, ...]
    """The symbols to keep from the symbol column. Empty for all."""
    notes: list[str]

    @cached_property
    def numeric(self) -> list[int]:
        return sorted({column.index for series in self.series for column in series.columns})

    @cached_property
    def used(self) -> list[int]:
        times = self.clock.columns if self.clock else ()
        return sorted({*self.numeric, *times, *([self.symbol.index] if self.symbol else ())})


def find_layout(
    table: Table,
    choices: Choices,
    any_values: bool,
    separator: str = ",",
    later_rows: Callable[[], Iterable[Row]] = tuple,
) -> Layout:
    notes: list[str] = []
    clock = find_clock(table, choices, later_rows, notes)
    if clock is None and not any_values:
        raise FileError(
            f"no column holds dates or times: line {table.first_line} is "
            f"{quoted(separator.join(table.columns[0].rows[0]))}. Each row needs a time: "
            "name its column with --time-column"
        )
    others = [c for c in table.columns if not clock or c.index not in clock.columns]
    symbol = find_symbol_column(table, others, clock, choices)
    others = [c for c in others if c is not symbol and not _is_spare_time(c)]
    stretch = _stretch(table, clock, symbol)

    @cache
    def numbers(column: Column) -> Numbers:
        cells = [column.cells[i] for i in stretch]
        mark = _MARKS.get(choices.decimal or "") or proven_mark(spread(cells, 20)) or "."
        return np.array([parse_number(cell, mark) for cell in cells])

    picker = Picker(others, numbers, notes, any_values, long=symbol is not None)
    series, only = (
        _chosen(table, picker, choices, symbol) if choices.columns else (picker.pick(), ())
    )
    mark = _MARKS.get(choices.decimal or "") or _find_mark(series, others, separator, notes)
    return Layout(table, clock, symbol, series, mark, only, notes)


def _is_spare_time(column: Column) -> bool:
    """A second time in numbers, such as the year or the end of the bar. DIA is also a fund."""
    if column.name and not column.says.timely:
        return False
    cells = [ungrouped(cell) for cell in column.cells[:20]]
    if column.says.role is Role.TIME and not column.says.rest and all(map(str.isdecimal, cells)):
        return True
    stamps = all(re.fullmatch(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?", cell) for cell in cells)
    return stamps and (column.says.timely or len(cells[0]) > 12)


def _chosen(
    table: Table, picker: Picker, choices: Choices, symbol: Column | None
) -> tuple[list[Series], tuple[str, ...]]:
    """The series that `--column` names, and those of its names that must be symbols."""
    inferred: list[Series] = []
    with suppress(FileError):
        inferred = replace(picker, notes=[]).pick()
    by_symbol = {fold(one.symbol): one for one in inferred if one.symbol}
    by_column = {one.columns[0]: one.symbol for one in inferred}
    names = [
        part.strip()
        for name in choices.columns
        for part in ([name] if table.named(name) else name.split(","))
    ]
    series, only = [], []
    for name in dict.fromkeys(names):
        columns = table.named(name)
        if fold(name) in by_symbol and len(columns) != 1:
            series.append(by_symbol[fold(name)])
        elif columns and columns[0] is not symbol:
            if len({column.tag for column in columns}) < len(columns):
                raise FileError(
                    f"columns {' and '.join(str(c.index + 1) for c in columns[:9])} are all called "
                    f"{quoted(name)}. Give --column a number"
                )
            series += [Series((c,), c.tag or by_column.get(c, "")) for c in columns]
        elif symbol:
            only.append(name)
        else:
            raise table.lacks(name, "--column")
    if len({one.symbol for one in series}) < len(series):
        series = [replace(one, symbol=f"{one.symbol} {one.label}".strip()) for one in series]
    return series or picker.pick(), tuple(only)


def _stretch(table: Table, clock: Clock | None, symbol: Column | None) -> list[int]:
    """Some consecutive rows of one symbol, oldest first."""
    rows = table.columns[0].rows
    chosen = list(range(min(len(rows), _STRETCH)))
    if symbol:
        usual = Counter(symbol.cells).most_common(1)[0][0]
        chosen = [i for i, cell in enumerate(symbol.cells) if cell == usual][:_STRETCH]
    if clock is None:
        return chosen
    times = clock.times([clock.text(rows[i]) for i in chosen])
    return [chosen[i] for i in np.argsort(times, kind="stable") if times[i] != NO_TIME] or chosen


def _find_mark(series: list[Series], others: list[Column], separator: str, notes: list[str]) -> str:
    """The decimal mark that the prices prove, or else the other columns."""
    prices = [column for one in series[:50] for column in one.columns]
    marked = [cell for column in prices for cell in column.cells if "." in cell or "," in cell]
    mark = proven_mark(spread(marked, 50)) or proven_mark(marked)
    numeric = [column for column in others[:50] if column.kind is Kind.NUMBER]
    mark = mark or proven_mark(cell for c in numeric for cell in spread(c.cells, 100))
    unsure = [cell for cell in spread(marked, 100) if math.isfinite(parse_number(cell, "."))]
    if mark or not unsure:
        return mark or ("," if separator == ";" else ".")
    # Every mark has three digits after it. Beside a plain 998, 1.002 is a thousand and two.
    seen = "." if "." in unsure[0] else ","
    thousands = any(re.fullmatch(r"\D*[1-9]\d\d\D*", cell) for cell in prices[0].cells)
    thousands = thousands and abs(parse_number(min(unsure, key=len), seen)) < 100
    if seen == "." and separator == "," and not thousands:
        return "."
    mark = ".,".replace(seen, "") if thousands or (seen == "," and separator != ";") else seen
    other = "comma" if mark == "." else "point"
    notes.append(
        f"{quoted(unsure[0])} is read as {parse_number(unsure[0], mark):g}. "
        f"If that is wrong, pass --decimal {other}"
    )
    return mark
