"""Makes the plan for reading a file, from its first rows."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from connectors.epoch import NO_TIME
from connectors.files.errors import FileError, quoted
from connectors.files.infer.bar_columns import with_bar_columns
from connectors.files.infer.column_roles import Role, fold, names_contract
from connectors.files.infer.decimal_mark import find_mark
from connectors.files.infer.field_columns import is_named, with_field_columns
from connectors.files.infer.header import Column, Layout, sample_evenly
from connectors.files.infer.own_times import find_own_times
from connectors.files.infer.price_columns import PRICE_ROLES, PriceColumnPicker, PriceSeries
from connectors.files.infer.price_heuristics import Numbers
from connectors.files.infer.symbol_column import find_symbol_column
from connectors.files.infer.time_column import find_time_format, format_of_column
from connectors.files.options import ReadOptions
from connectors.files.parse.numbers import parse_number, proven_mark
from connectors.files.parse.time_format import TimeFormat, ungrouped
from connectors.ticks import source_fields

_MARKS = {"point": ".", "comma": ","}
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class ReadPlan:
    """Which columns hold the time, the symbol and the prices, and how they are written."""

    table: Layout
    time_format: TimeFormat | None
    symbol: Column | None
    series: list[PriceSeries]
    mark: str
    """The decimal mark."""
    only: tuple[str, ...]
    """The symbols to keep from the symbol column. Empty for all."""
    notes: list[str]
    holds_prices: bool
    """False for series that may as well be returns, volumes or other values."""

    @cached_property
    def numeric(self) -> list[int]:
        return sorted({column.index for series in self.series for column in series.numeric})

    @cached_property
    def textual(self) -> list[int]:
        columns = [column for series in self.series for column in series.text_fields.values()]
        return sorted({column.index for column in (*columns, self.symbol) if column})

    @cached_property
    def used(self) -> list[int]:
        times = self.time_format.columns if self.time_format else ()
        own = (column for one in self.own_times for column in one.columns)
        return sorted({*self.numeric, *times, *own, *self.textual})

    @cached_property
    def own_times(self) -> list[TimeFormat]:
        return list(dict.fromkeys(one.time_format for one in self.series if one.time_format))


def make_plan(
    table: Layout, options: ReadOptions, any_values: bool, separator: str = ","
) -> ReadPlan:
    notes: list[str] = []
    time_notes: list[str] = []
    time_format = find_time_format(table, options, time_notes)
    if time_format is None and not any_values:
        raise FileError(
            f"no column holds dates or times: line {table.first_line} is "
            f"{quoted(separator.join(table.rows[0]))}. Each row needs a time: "
            "name its column with --time-column"
        )
    others = [c for c in table.columns if not time_format or c.index not in time_format.columns]
    contract = _contract_column(table, others, options) if time_format else None
    if options.contract_column is not None:
        others = [c for c in others if c is not contract]
    symbol = find_symbol_column(table, others, time_format, options, notes)
    others = [c for c in others if c is not symbol and not _is_spare_time(c)]
    sample_rows = _sample_rows(table, time_format, symbol)

    @cache
    def numbers(column: Column) -> Numbers:
        cells = [column.cells[i] for i in sample_rows]
        mark = _MARKS.get(options.decimal or "") or proven_mark(sample_evenly(cells, 20)) or "."
        return np.array([parse_number(cell, mark) for cell in cells])

    # A column of no known role could pass for a symbol's prices.
    candidates = [
        column
        for column in others
        if column.role or not any(is_named(column, name) for name in options.fields)
    ]
    picker = PriceColumnPicker(candidates, numbers, notes, any_values, long=symbol is not None)
    series, only = (
        _chosen(table, picker, options, symbol) if options.columns else (picker.pick(), ())
    )
    may_differ = time_format and symbol is None and options.time_column is None
    if may_differ and (
        own := find_own_times(table, _inferred(picker) if options.columns else series)
    ):
        time_notes = ["each series is read with its own column of times"]
        formats = {
            column: format_of_column(column, table, options, time_notes)
            for column in dict.fromkeys(own[one.columns[0]] for one in series)
        }
        series = [replace(one, time_format=formats[own[one.columns[0]]]) for one in series]
        time_format = series[0].time_format
    if not any_values:
        series = with_bar_columns(series, others, numbers)
    series = [replace(one, contract=contract) for one in series] if contract else series
    mark = _MARKS.get(options.decimal or "") or find_mark(series, others, separator, notes)
    if options.fields:
        series = with_field_columns(series, others, source_fields(options.fields))
    notes = [*dict.fromkeys(time_notes), *notes]
    holds_prices = not any_values or series[0].columns[0].role in PRICE_ROLES
    return ReadPlan(table, time_format, symbol, series, mark, only, notes, holds_prices)


def _inferred(picker: PriceColumnPicker) -> list[PriceSeries]:
    """The series that would be read without `--column`, if that is clear."""
    with suppress(FileError):
        return replace(picker, notes=[]).pick()
    return []


def _contract_column(table: Layout, others: list[Column], options: ReadOptions) -> Column | None:
    """The column that may hold futures contracts. A guess is checked once all rows are read."""
    symbols = table.named(options.symbol_column) if options.symbol_column else []
    if options.contract_column is None:
        return next((c for c in others if names_contract(c.name) and c not in symbols), None)
    column = table.one(options.contract_column, "--contract-column")
    if column in symbols or column not in others:
        raise FileError(
            f"{quoted(column.label)} is its column of symbols or times. "
            "Give --contract-column another column"
        )
    return column


def _is_spare_time(column: Column) -> bool:
    """Whether a numeric column is a second time, such as the year or the end of the bar.

    The name alone is not enough: DIA is both a fund and the Spanish for day.
    """
    if column.name and not column.name_info.mentions_time:
        return False
    cells = [ungrouped(cell) for cell in column.cells[:20]]
    if (
        column.role is Role.TIME
        and not column.name_info.remainder
        and all(map(str.isdecimal, cells))
    ):
        return True
    stamps = all(re.fullmatch(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?", cell) for cell in cells)
    return stamps and (column.name_info.mentions_time or len(cells[0]) > 12)


def _chosen(
    table: Layout, picker: PriceColumnPicker, options: ReadOptions, symbol: Column | None
) -> tuple[list[PriceSeries], tuple[str, ...]]:
    """Resolve `--column` into series, and into symbols to keep from the symbol column."""
    inferred = _inferred(picker)
    by_symbol = {fold(one.symbol): one for one in inferred if one.symbol}
    by_column = {one.columns[0]: one.symbol for one in inferred}
    names = [
        part.strip()
        for name in options.columns
        for part in ([name] if table.named(name) else name.split(","))
    ]
    series, only = [], []
    for name in dict.fromkeys(names):
        columns = table.named(name)
        if fold(name) in by_symbol and len(columns) != 1:
            series.append(by_symbol[fold(name)])
        elif columns and columns[0] is not symbol:
            if len({column.header_symbol for column in columns}) < len(columns):
                raise FileError(
                    f"columns {' and '.join(str(c.index + 1) for c in columns[:9])} are all called "
                    f"{quoted(name)}. Give --column a number"
                )
            series += [PriceSeries((c,), c.header_symbol or by_column.get(c, "")) for c in columns]
        elif symbol:
            only.append(name)
        else:
            raise table.lacks(name, "--column")
    if len({one.symbol for one in series}) < len(series):
        series = [replace(one, symbol=f"{one.symbol} {one.label}".strip()) for one in series]
    return series or picker.pick(), tuple(only)


def _sample_rows(table: Layout, time_format: TimeFormat | None, symbol: Column | None) -> list[int]:
    """Pick some consecutive rows of one symbol, oldest first."""
    rows = table.rows
    chosen = list(range(min(len(rows), _SAMPLE_ROWS)))
    if symbol:
        usual = Counter(symbol.cells).most_common(1)[0][0]
        chosen = [i for i, cell in enumerate(symbol.cells) if cell == usual][:_SAMPLE_ROWS]
    if time_format is None:
        return chosen
    times = time_format.times([time_format.text(rows[i]) for i in chosen])
    return [chosen[i] for i in np.argsort(times, kind="stable") if times[i] != NO_TIME] or chosen
