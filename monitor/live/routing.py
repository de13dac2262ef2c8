"""Sorts a batch of ticks by symbol, and finds each symbol's declared splits."""

from collections.abc import Iterable, Iterator
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Ints, Records
from monitor.jit import compiled
from monitor.live.bars import boundaries, tick_filter
from monitor.live.batches import TickBatch
from monitor.live.config import Split

_ABSENT = np.zeros(0)
_PIECE = 7000
"""About this many ticks go through the stages at a time, so that they stay in the cache."""


class SplitTable:
    """All declared splits in one array, symbol by symbol."""

    def __init__(self, splits: Iterable[Split]) -> None:
        ordered = sorted(splits, key=lambda split: split.symbol)
        self.records = np.array([(one.time, one.ratio) for one in ordered], tick_filter.SPLIT)
        self.slices: dict[str, tuple[int, int]] = {}
        for i, split in enumerate(ordered):
            self.slices[split.symbol] = self.slices.get(split.symbol, (i,))[0], i + 1

    def between(self, symbol: str, since: int, time: int) -> float:
        own = self.records[slice(*self.slices.get(symbol, (0, 0)))]
        return float(own["ratio"][(since < own["time"]) & (own["time"] <= time)].prod())


def columns_of(
    ticks: TickBatch, bar: int, zone: ZoneInfo, is_shortest: bool
) -> tick_filter.Columns:
    """The columns that the tick filter takes. A finished bar finishes only the shortest length."""
    fields = dict(ticks.fields)
    if "high" in fields and "low" in fields:
        fields.setdefault("open", np.full(len(ticks.times), np.nan))
    else:
        fields.pop("high", None)
    first, high, low, split, contract = (
        _plain(fields.get(name, _ABSENT)) for name in ("open", "high", "low", "split", "contract")
    )
    times, prices, final = _plain(ticks.times), _plain(ticks.prices), _plain(ticks.final)
    final = final if is_shortest else np.zeros_like(final)
    return (
        times,
        prices,
        final,
        boundaries.starts(times, final, bar, zone),
        first,
        high,
        low,
        split,
        contract,
    )


def _plain(column: Records) -> Records:
    """A strided or read-only array would have every kernel compiled again."""
    flags = column.flags
    return column if flags.c_contiguous and flags.writeable else column.copy()


def by_symbol(ticks: TickBatch) -> tuple[Ints, Iterator[tuple[str, int, int]]]:
    """The ticks' places sorted by symbol, and each symbol with its slice of those places.

    Symbols come in the order of their first ticks.
    """
    order, starts = _counting_sort(_plain(ticks.codes), len(ticks.symbols))
    codes = np.flatnonzero(starts[1:] != starts[:-1])
    codes = codes[np.argsort(order[starts[codes]])]
    names = map(ticks.symbols.__getitem__, codes.tolist())
    return order, zip(names, starts[codes].tolist(), starts[codes + 1].tolist(), strict=True)


def pieces(runs: Records, most_symbols: int) -> list[Records]:
    step = len(runs) * _PIECE // int(np.sum(runs["stop"] - runs["start"]))
    step = min(max(step, 1), most_symbols)
    return [runs[start : start + step] for start in range(0, len(runs), step)]


@compiled
def _counting_sort(codes: Ints, symbols: int) -> tuple[Ints, Ints]:
    """A stable sort: `order[starts[c]:starts[c + 1]]` are the ticks of code c."""
    starts = np.zeros(symbols + 1, np.int64)
    for code in codes:
        starts[code + 1] += 1
    for code in range(symbols):
        starts[code + 1] += starts[code]
    order, place = np.empty(len(codes), np.int64), starts.copy()
    for i, code in enumerate(codes):
        order[place[code]] = i
        place[code] += 1
    return order, starts
