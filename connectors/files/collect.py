"""Blocks of rows into ticks, with a count of everything that is left out."""

import unicodedata
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from connectors.files.clock import NO_TIME
from connectors.files.layout import Layout
from connectors.files.limits import check_symbols
from connectors.files.names import fold
from connectors.files.report import Skipped
from connectors.files.rows import Rows
from connectors.files.series import Series
from connectors.ticks import Ticks

Mask = NDArray[np.bool_]
Codes = NDArray[np.int32] | int
"""The symbol of each row, or of all."""

MISSING_PRICE = "no price"
_NO_SYMBOL, _UNWANTED = -1, -2


class Collector:
    def __init__(self, layout: Layout, stem: str) -> None:
        self._layout, self._stem = layout, stem
        self._only = set(map(fold, layout.only))
        self._codes: dict[str, int] = {}
        # These grow in place, so that a long file is never in memory twice.
        self._owners, self._times, self._prices = bytearray(), bytearray(), bytearray()
        self.columns: dict[str, str] = {}
        self.skipped: dict[str, Skipped] = {}
        self.rows = 0

    def add(self, rows: Rows) -> None:
        self.rows += len(rows.times) + len(rows.misfits)
        for misfit in rows.misfits:
            self.skip(misfit)
        timed = rows.times != NO_TIME
        if self._layout.clock:
            self._skip_rows("unreadable time", rows, ~timed, self._layout.clock.columns)
        for series in self._layout.series:
            self._add_series(rows, series, timed)

    def skip(self, skipped: Skipped) -> None:
        if before := self.skipped.get(skipped.reason):
            skipped = replace(before, count=before.count + skipped.count)
        if skipped.count:
            self.skipped[skipped.reason] = skipped

    def ticks(self) -> Ticks:
        """All that was added, in the order of the file, series after series within a block."""
        times, prices = np.frombuffer(self._times, np.int64), np.frombuffer(self._prices)
        codes = (
            np.frombuffer(self._owners, np.int64)
            if self._owners
            else np.zeros(len(times), np.int64)
        )
        return Ticks(list(self._codes), codes, times, prices, np.zeros(len(times), np.bool_))

    def _add_series(self, rows: Rows, series: Series, keep: Mask) -> None:
        places = tuple(column.index for column in series.columns)
        prices = rows.values[places[0]]
        if len(places) == 2:
            prices = _mid(prices, rows.values[places[1]])
        codes: Codes
        if rows.codes is None:
            codes = self._code(series.symbol or self._stem, series)
        else:
            known = [self._row_code(name, series) for name in rows.symbols]
            codes = np.array(known, np.int32).take(rows.codes)
            if min(known, default=0) < 0:
                self._skip_rows("no symbol", rows, keep & (codes == _NO_SYMBOL), ())
                keep = keep & (codes >= 0)
        finite = np.isfinite(prices)
        if not finite.all():
            self._skip_rows(MISSING_PRICE, rows, keep & np.isnan(prices), places)
            self._skip_rows("unreadable price", rows, keep & np.isinf(prices), places)
            keep = keep & finite
        if keep.all():
            self._append(codes, rows.times, prices)
        else:
            codes = codes if isinstance(codes, int) else codes[keep]
            self._append(codes, rows.times[keep], prices[keep])

    def _append(self, codes: Codes, times: NDArray[np.int64], prices: NDArray[np.float64]) -> None:
        if len(self._codes) > 1:  # Until then every code is 0, and none is written.
            self._owners += bytes(len(self._times) - len(self._owners))
            self._owners += np.full(len(times), codes, np.int64).data
        self._times += np.ascontiguousarray(times, np.int64).data
        self._prices += np.ascontiguousarray(prices, np.float64).data

    def _row_code(self, name: str, series: Series) -> int:
        name = name.strip()
        if not name:
            return _NO_SYMBOL
        if self._only and fold(name) not in self._only:
            return _UNWANTED
        several = len(self._layout.series) > 1
        return self._code(f"{name} {series.symbol}" if several else name, series)

    def _code(self, symbol: str, series: Series) -> int:
        symbol = unicodedata.normalize("NFKC", symbol)
        if symbol not in self._codes:
            check_symbols(len(self._codes) + 1)
            self._codes[symbol] = len(self._codes)
            self.columns[symbol] = series.label
        return self._codes[symbol]

    def _skip_rows(self, reason: str, rows: Rows, mask: Mask, columns: tuple[int, ...]) -> None:
        if not mask.any():
            return
        row, text = int(mask.argmax()), ""
        if reason not in self.skipped:
            cells = rows.cells(row)
            text = " ".join(cells[i].strip() for i in columns).strip()
        self.skip(Skipped(reason, int(mask.sum()), int(rows.lines[row]), text))


def _mid(bid: NDArray[np.float64], ask: NDArray[np.float64]) -> NDArray[np.float64]:
    """An empty side of the book is often written as zero. Half the other side is no price."""
    with np.errstate(invalid="ignore"):
        return np.where((bid == 0) != (ask == 0), np.nan, bid / 2 + ask / 2)
