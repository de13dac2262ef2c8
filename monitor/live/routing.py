"""Sorts a batch of ticks by symbol, and puts them into the kernel's queue a piece at a time."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints, Records
from monitor.jit import compiled, inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.returns import Return
from monitor.live.bars.tick import DeclaredSplit, RawTick, Tick, split_between
from monitor.live.batches import TickBatch
from monitor.live.config import Split
from monitor.live.portfolios.member_bars import AHEAD
from monitor.live.portfolios.state import Joined
from monitor.live.series.estimate import Estimate
from monitor.live.stages import ROOM, Cursor, Queues
from monitor.live.structs import Rows

_PIECE = 4096
"""So many ticks go through the stages at a time, so that they stay in the processor's cache."""
_FIELDS = ("open", "high", "low", "split", "contract")
_RAW_TICK = struct.Struct(
    "<" + "".join(RawTick.dtype[name].char for name in RawTick.fields).replace("l", "q")
)


class SplitTable:
    """All declared splits in one array, symbol by symbol."""

    def __init__(self, splits: Iterable[Split]) -> None:
        ordered = sorted(splits, key=lambda split: split.symbol)
        self.records = DeclaredSplit.empty(len(ordered))
        self._slices: dict[str, tuple[int, int]] = {}
        for i, split in enumerate(ordered):
            self.records[i] = split.time, split.ratio
            self._slices[split.symbol] = self._slices.get(split.symbol, (i,))[0], i + 1

    def slice_of(self, symbol: str) -> tuple[int, int]:
        return self._slices.get(symbol, (0, 0))

    def of(self, symbol: str) -> list[tuple[int, float]]:
        """The time and the ratio of each."""
        return list(self.records[slice(*self.slice_of(symbol))].tolist())

    def between(self, symbol: str, since: int, time: int) -> float:
        return split_between(self.records[slice(*self.slice_of(symbol))], since, time)


class Columns(NamedTuple):
    """The columns of a batch. One that it lacks is empty."""

    times: Ints
    prices: Floats
    final: Bools
    opens: Floats
    highs: Floats
    lows: Floats
    splits: Floats
    contracts: Floats


class Inlet:
    """The queues of the kernel, and the two ways to fill them."""

    def __init__(self, horizons: int) -> None:
        room = _PIECE + ROOM
        self.queues = Queues(
            Cursor.fresh(),
            RawTick.empty(_PIECE),
            Tick.empty(2),
            Bar.empty(room),
            Return.empty(room),
            Estimate.empty(room),
            np.empty((room, horizons)),
            Joined.empty(0),
            np.empty((room, AHEAD), np.float32),
        )
        self.cursor = self.queues.cursor[0]
        self._cursor_bytes, self._tick_bytes = (x.view(np.uint8).data for x in self.queues[:2])
        self.cursor.ticks = 1
        self._one_tick = bytes(self._cursor_bytes)

    def put(
        self, row: int, time: int, price: float, final: bool, fields: Mapping[str, float]
    ) -> None:
        """Queue one tick."""
        self._cursor_bytes[:] = self._one_tick
        further = [fields.get(name, np.nan) for name in _FIELDS] if fields else (np.nan,) * 5
        _RAW_TICK.pack_into(self._tick_bytes, 0, row, 0, time, price, final, *further, 0)

    def pieces(self, columns: Columns, order: Ints, runs: Ints, readings: bool) -> Iterator[None]:
        """Queue some ticks, and yield each time that the kernel is to take them.

        A run is a row with its slice of `order`, which holds places in the columns.
        """
        places, rows = _expand(runs, order)
        done = 0
        while done < len(places):
            self._cursor_bytes[:] = self._one_tick
            piece = slice(done, done + _PIECE)
            self.cursor.ticks = _gather(columns, places[piece], rows[piece], self.queues.ticks)
            self.cursor.wants_readings = readings
            yield
            done += int(self.cursor.ticks_done)


def columns_of(ticks: TickBatch) -> Columns:
    further = (ticks.fields.get(name, np.zeros(0)) for name in _FIELDS)
    return Columns(*map(_plain, (ticks.times, ticks.prices, ticks.final, *further)))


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


@compiled
def _expand(runs: Ints, order: Ints) -> tuple[Ints, Ints]:
    """The place and the row of each tick of these runs."""
    count = 0
    for run in range(len(runs)):
        count += runs[run, 2] - runs[run, 1]
    places, rows, count = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for run in range(len(runs)):
        for k in range(runs[run, 1], runs[run, 2]):
            places[count], rows[count] = order[k], runs[run, 0]
            count += 1
    return places, rows


@inlined
def _gather(columns: Columns, places: Ints, rows: Ints, out: Rows[RawTick]) -> int:
    for k in range(len(places)):
        tick, i = out[k], places[k]
        tick.row, tick.index = rows[k], i
        tick.time, tick.price, tick.final = columns.times[i], columns.prices[i], columns.final[i]
        tick.open = columns.opens[i] if len(columns.opens) else np.nan
        tick.high = columns.highs[i] if len(columns.highs) else np.nan
        tick.low = columns.lows[i] if len(columns.lows) else np.nan
        tick.split_field = columns.splits[i] if len(columns.splits) else np.nan
        tick.contract = columns.contracts[i] if len(columns.contracts) else np.nan
    return len(places)
