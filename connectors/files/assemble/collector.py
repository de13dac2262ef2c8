"""Collects blocks of rows into ticks, and counts every row that it skips."""

import unicodedata
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from connectors.contracts import contract_id
from connectors.epoch import NO_TIME
from connectors.files.infer.column_roles import fold
from connectors.files.infer.header import Column
from connectors.files.infer.price_columns import PriceSeries
from connectors.files.infer.price_heuristics import Numbers
from connectors.files.infer.read_plan import ReadPlan
from connectors.files.limits import check_symbols
from connectors.files.parse.numbers import is_missing
from connectors.files.parse.rows_python import Rows
from connectors.files.report import Skipped
from connectors.quotes import is_crossed, mid
from connectors.splits import parse_split
from connectors.ticks import Ticks

Mask = NDArray[np.bool_]

MISSING_PRICE = "no price"
_NO_SYMBOL, _UNWANTED = -1, -2


class Collector:
    def __init__(self, plan: ReadPlan, stem: str) -> None:
        self._plan, self._stem = plan, stem
        self._only = set(map(fold, plan.only))
        self._codes: dict[str, int] = {}
        # These grow in place, so that a long file is never in memory twice.
        self._owners, self._times, self._prices = bytearray(), bytearray(), bytearray()
        self._fields = {
            name: bytearray()
            for series in plan.series
            for name in (*series.bar, *series.text_fields, *series.further)
        }
        self.series: dict[str, PriceSeries] = {}
        self.skipped: dict[str, Skipped] = {}
        self.rows = 0
        self._widened: int | None = None

    def add(self, rows: Rows) -> None:
        self.rows += len(rows.times) + len(rows.malformed)
        for skipped in rows.malformed:
            self.skip(skipped)
        self._widened = self._widened or rows.widened
        timed = rows.times != NO_TIME
        if self._plan.time_format and not self._plan.own_times:
            self._skip_rows("unreadable time", rows, ~timed, self._plan.time_format.columns)
        for series in self._plan.series:
            if own := series.time_format:
                times = rows.own_times[own]
                # A series that is shorter than the others leaves both its cells empty.
                lost = (times == NO_TIME) & ~np.isnan(_values(rows, series.columns))
                self._skip_rows("unreadable time", rows, lost, own.columns)
                self._add_series(replace(rows, times=times), series, times != NO_TIME)
            else:
                self._add_series(rows, series, timed)

    def notes(self) -> list[str]:
        if self._widened is None:
            return []
        return [
            f"from line {self._widened:,}, rows have more cells than the header. "
            "The further cells are taken to be at the end, and are left out"
        ]

    def skip(self, skipped: Skipped) -> None:
        if before := self.skipped.get(skipped.reason):
            skipped = replace(before, count=before.count + skipped.count)
        if skipped.count:
            self.skipped[skipped.reason] = skipped

    def ticks(self) -> Ticks:
        """Return all ticks so far, block by block, and series by series within a block."""
        times, prices = np.frombuffer(self._times, np.int64), np.frombuffer(self._prices)
        codes = np.frombuffer(self._owners or np.zeros(len(times)), np.int64)
        fields = {name: np.frombuffer(column) for name, column in self._fields.items()}
        final = np.zeros(len(times), np.bool_)
        return Ticks(list(self._codes), codes, times, prices, final, fields)

    def _add_series(self, rows: Rows, series: PriceSeries, keep: Mask) -> None:
        places = tuple(column.index for column in series.columns)
        prices = _values(rows, series.columns)
        fields = _bar_fields(rows, series, prices) | _text_fields(rows, series)
        for name, column in series.further.items():
            values = rows.values[column.index]
            fields[name] = np.where(np.isinf(values), np.nan, values)
        if self._plan.symbol is None:
            codes = np.broadcast_to(self._code(series.symbol or self._stem, series), len(prices))
        else:
            symbols = rows.texts[self._plan.symbol.index]
            known = [self._row_code(name, series) for name in symbols.distinct]
            codes = np.array(known, np.int64).take(symbols.codes)
            self._skip_rows("no symbol", rows, keep & (codes == _NO_SYMBOL), ())
            keep = keep & (codes >= 0)
        if len(places) == 2:
            crossed = is_crossed(rows.values[places[0]], rows.values[places[1]])
            self._skip_rows("crossed quotes", rows, keep & crossed, places)
            keep = keep & ~crossed
        self._skip_rows(MISSING_PRICE, rows, keep & np.isnan(prices), places)
        self._skip_rows("unreadable price", rows, keep & np.isinf(prices), places)
        keep = keep & np.isfinite(prices)
        kept = slice(None) if keep.all() else keep
        if len(self._codes) > 1:  # Until then every code is 0, and none is written.
            self._owners += bytes(len(self._times) - len(self._owners))
            self._owners += np.ascontiguousarray(codes[kept], np.int64).data
        self._times += np.ascontiguousarray(rows.times[kept], np.int64).data
        self._prices += np.ascontiguousarray(prices[kept], np.float64).data
        for name, stored in self._fields.items():
            values = fields[name] if name in fields else np.full(len(prices), np.nan)
            stored.extend(np.ascontiguousarray(values[kept], np.float64).data)

    def _row_code(self, name: str, series: PriceSeries) -> int:
        name = name.strip("\0").strip()
        if not name:
            return _NO_SYMBOL
        if self._only and fold(name) not in self._only:
            return _UNWANTED
        several = len(self._plan.series) > 1
        return self._code(f"{name} {series.symbol}" if several else name, series)

    def _code(self, symbol: str, series: PriceSeries) -> int:
        symbol = unicodedata.normalize("NFKC", symbol)
        if symbol not in self._codes:
            check_symbols(len(self._codes) + 1)
            self._codes[symbol] = len(self._codes)
            self.series[symbol] = series
        return self._codes[symbol]

    def _skip_rows(self, reason: str, rows: Rows, mask: Mask, columns: tuple[int, ...]) -> None:
        if not mask.any():
            return
        row, text = int(mask.argmax()), ""
        if reason not in self.skipped:
            cells = rows.cells(row)
            text = " ".join(cells[i].strip() for i in columns).strip()
        self.skip(Skipped(reason, int(mask.sum()), int(rows.lines[row]), text))


def _values(rows: Rows, columns: tuple[Column, ...]) -> Numbers:
    """The values of one column, or the mids of two."""
    first, *others = (rows.values[column.index] for column in columns)
    return mid(first, others[0]) if others else first


def _text_fields(rows: Rows, series: PriceSeries) -> dict[str, Numbers]:
    fields = {}
    for name, column in series.text_fields.items():
        texts, parse = rows.texts[column.index], parse_split if name == "split" else contract_id
        numbers = [np.nan if is_missing(text) else parse(text) for text in texts.distinct]
        fields[name] = np.array(numbers, np.float64).take(texts.codes)
    return fields


def _bar_fields(rows: Rows, series: PriceSeries, prices: Numbers) -> dict[str, Numbers]:
    """The open, high and low on the scale of `prices`, with NaN for what cannot be read."""
    fields = {}
    for name, columns in series.bar.items():
        values = _values(rows, columns)
        if series.unadjusted:
            close = rows.values[series.unadjusted.index]
            # Dividing first keeps a high that equals the close exactly equal to it.
            with np.errstate(all="ignore"):
                scaled = np.where(np.isfinite(close), values / close * prices, np.nan)
            values = np.where(close == prices, values, scaled)
        fields[name] = np.where(np.isinf(values), np.nan, values)
    return fields
