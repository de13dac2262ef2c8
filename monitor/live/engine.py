"""Every symbol and basket that one process watches: ticks in, events and closed bars out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from operator import attrgetter, itemgetter
from threading import Lock
from typing import TypeVar

import numpy as np

from monitor.arrays import Ints, Records
from monitor.live import handles, routing
from monitor.live.bars import tick_filter
from monitor.live.baskets import Basket, MemberBar, Raised
from monitor.live.batches import Output, TickBatch
from monitor.live.config import EngineConfig
from monitor.live.events import Event
from monitor.live.features.registry import VOLATILITY
from monitor.live.handles import Handle
from monitor.live.pipeline import Finding, Pipeline
from monitor.live.snapshots import reader
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.storage import codec, migrations
from monitor.live.symbols import Symbols, is_new, unpacked

_SLICE = 64
"""So many symbols at a time are read under the lock, or unpacked, or copied for readings."""

_Run = tuple[Handle, int, int]
"""A symbol at one bar length, and its slice of the sorted ticks."""
_Item = TypeVar("_Item")


class _Update:
    """One batch of ticks on its way through the pipelines."""

    def __init__(self, ticks: TickBatch, order: Ints, keep_bars: bool, readings: bool) -> None:
        self.ticks, self.order, self.keep_bars, self.readings = ticks, order, keep_bars, readings
        self.output = Output()
        self.findings: list[Finding] = []
        self.member_bars: list[MemberBar] = []
        self._columns: dict[Pipeline, tick_filter.Columns] = {}

    def columns(self, pipeline: Pipeline) -> tick_filter.Columns:
        if pipeline not in self._columns:
            self._columns[pipeline] = pipeline.columns_of(self.ticks)
        return self._columns[pipeline]


class Engine:
    """Turns ticks into events. Results do not depend on batching, and threads may share it."""

    def __init__(self, config: EngineConfig) -> None:
        self.config = config
        self._lock = Lock()
        self._splits = routing.SplitTable(config.splits)
        self._symbols = Symbols(config)
        self._handles = self._symbols.handles
        self._baskets: dict[str, Basket] = {}
        self._baskets_of: dict[str, tuple[str, ...]] = {}
        for name, members in config.baskets.items():
            Basket(name, config)  # Refuse its settings now, if at all, and not at the first tick.
            for member in members:
                self._baskets_of[member] = (*self.baskets_of(member), name)

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._handles or symbol in self._baskets

    def symbols(self) -> list[str]:
        with self._lock:
            return [*self._handles, *self._baskets]

    def baskets_of(self, symbol: str) -> tuple[str, ...]:
        return self._baskets_of.get(symbol, ())

    def update(self, ticks: TickBatch, keep_bars: bool = False, readings: bool = False) -> Output:
        """Take ticks in order of arrival. On request the output holds closed bars and readings."""
        order, slices = routing.by_symbol(ticks)
        update = _Update(ticks, order, keep_bars, readings)
        with self._lock:
            for (pipeline, is_primary, is_packed), runs in self._runs(slices, update).items():
                for some in _slices(runs) if is_packed else [runs]:
                    with unpacked((run[0] for run in some) if is_packed else (), changes=True):
                        self._advance(pipeline, some, is_primary, update)
            self._symbols.pack_idle()
            raised = [*self._complete(update.findings), *self._advance_baskets(update)]
        update.output.events = [event for _, event in sorted(raised, key=itemgetter(0))]
        update.output.advanced = list(dict.fromkeys(update.output.advanced))
        return update.output

    def _runs(
        self, slices: Iterable[tuple[str, int, int]], update: _Update
    ) -> dict[tuple[Pipeline, bool, bool], list[_Run]]:
        """The symbols' ticks, by pipeline and by whether that is primary and the symbol packed."""
        runs: defaultdict[tuple[Pipeline, bool, bool], list[_Run]] = defaultdict(list)
        known = self._handles.get
        for name, start, stop in slices:
            if not (own := known(name) or self._admit(name)):
                update.output.refused += stop - start
            for handle in own:
                key = handle.pipeline, handle is own[0], handle.row < 0
                runs[key].append((handle, start, stop))
        return runs

    def _admit(self, name: str) -> list[Handle]:
        if len(self._handles) >= self.config.max_symbols or name in self.config.baskets:
            return []
        return self._symbols.add(name)

    def _advance(
        self, pipeline: Pipeline, some: Sequence[_Run], is_primary: bool, update: _Update
    ) -> None:
        runs, output = np.zeros(len(some), tick_filter.RUN), update.output
        own, runs["start"], runs["stop"] = zip(*some, strict=True)
        runs["row"] = [handle.row for handle in own]
        if splits := self._splits.slices:
            runs[["splits_start", "splits_stop"]] = [splits.get(one.name, (0, 0)) for one in own]
        times, names = pipeline.table["tick_filter"]["time"], pipeline.table.symbols
        before, columns, fields = times[runs["row"]], update.columns(pipeline), update.ticks.fields
        for piece in routing.pieces(runs, _SLICE if update.readings else len(runs)):
            step = pipeline.advance(
                piece, update.order, columns, fields, self._splits.records, update.readings
            )
            output.readings += step.readings
            update.findings += step.findings
            if pipeline.bar == pipeline.config.bar:
                update.member_bars += self._member_bars(pipeline, step.bars, columns)
            if update.keep_bars and is_primary:
                output.keep(names, step.bars, step.returns)
        moved = runs["row"][times[runs["row"]] != before]
        output.advanced += map(names.__getitem__, moved.tolist())

    def _complete(self, findings: list[Finding]) -> Iterator[Raised]:
        # On one tick a shock comes first, so that it pages and not the episode that it brings.
        findings.sort(key=lambda one: (one.tick, isinstance(one.what, Event), one.bar))
        for finding in findings:
            if event := handles.complete(finding, self._handles[finding.symbol]):
                yield finding.tick, event

    def _member_bars(
        self, pipeline: Pipeline, bars: Records, columns: tick_filter.Columns
    ) -> Iterator[MemberBar]:
        members = chain.from_iterable(self._handles.get(name, ()) for name in self._baskets_of)
        if not (rows := [one.row for one in members if one.pipeline is pipeline]):
            return
        bars = bars[np.isin(bars["row"], rows)]
        closes, before = bars["close"], bars["previous"]
        moves = np.nan_to_num(np.log(closes / before) if pipeline.config.log else closes - before)
        for (row, tick, time), move in zip(
            bars[["row", "tick", "time"]].tolist(), moves.tolist(), strict=True
        ):
            known_at = pipeline.bar_times(columns, tick)[1]
            yield MemberBar(tick, pipeline.table.symbols[row], time, move, known_at)

    def _advance_baskets(self, update: _Update) -> Iterator[Raised]:
        by_basket = defaultdict(list)
        for bar in sorted(update.member_bars, key=attrgetter("tick")):
            for name in self._baskets_of[bar.member]:
                by_basket[name].append(bar)
        for name in (name for name in self.config.baskets if name in by_basket):
            if name not in self._baskets:
                self._baskets[name] = Basket(name, self.config)
            basket = self._baskets[name]
            before = basket.alignment.time
            raised, readings = basket.advance(by_basket[name], update.readings)
            update.output.readings += readings
            yield from raised
            if basket.alignment.time != before:
                update.output.advanced.append(name)

    def jump_counts(self) -> dict[str, int]:
        """How many of a symbol's jumps have looked like a split, if any have. It is cheap."""
        found: dict[str, int] = {}
        with self._lock:
            for pipeline in self._symbols.pipelines:
                counts, names = pipeline.table["returns"]["jumps"], pipeline.table.symbols
                for row in np.flatnonzero(counts).tolist():
                    own = self._handles.get(names[row])
                    if own and (own[0].pipeline, own[0].row) == (pipeline, row):
                        found[names[row]] = int(counts[row])
        return found

    def snapshots(self) -> list[Snapshot]:
        """Every symbol and basket. Spans that are out of date are computed while updates go on."""
        with self._lock:
            alike = defaultdict(list)
            for own in self._handles.values():
                alike[own[0].pipeline].append(own)
            baskets = [basket.snapshot() for basket in self._baskets.values()]
        snapshots = []
        for some in chain.from_iterable(map(_slices, alike.values())):
            with self._lock:
                readers = self._readers([x for x in some if self._handles.get(x[0].name) is x])
            snapshots += _read(readers)
        return snapshots + baskets

    @staticmethod
    def _readers(symbols: Sequence[list[Handle]]) -> list[reader.SnapshotReader]:
        """One for each bar length of some symbols that have the same ones."""
        with unpacked(chain.from_iterable(symbols)):
            lengths = zip(*symbols, strict=True)
            return [reader.SnapshotReader(alike[0].pipeline, alike) for alike in lengths]

    def snapshot(self, symbol: str) -> Snapshot:
        """Raises KeyError for an unknown name."""
        with self._lock:
            if symbol in self._baskets:
                return self._baskets[symbol].snapshot()
            readers = self._readers([self._handles[symbol]])
        return _read(readers)[0]

    def window_snapshot(
        self, symbol: str, bar: int | None = None, feature: str | None = None
    ) -> WindowSnapshot:
        """Of the primary series, unless another is named. Raises KeyError for an unknown one."""
        with self._lock:
            if symbol in self._baskets:
                return self._baskets[symbol].window_snapshot()
            own, feature = self._handles[symbol], feature or VOLATILITY
            handle = {one.pipeline.bar: one for one in own}[bar] if bar else own[0]
            with unpacked([handle]):
                copies = handle.pipeline.copies_of(feature, handle.row)
            readers = self._readers([own])
        (whole,), wanted = _read(readers), (handle.pipeline.bar, feature)
        return copies.detail(0, {(x.bar, x.feature): x for x in (whole, *whole.others)}[wanted])

    def estimate(self, symbol: str, span: int = 0) -> SpanForecast:
        """Of a symbol's primary window, even if it is not warm. It must not be empty.

        A `span` above 0, found with other settings, takes the place of the default one.
        """
        with self._lock, unpacked(self._handles[symbol]):
            handle = self._handles[symbol][0]
            copies = handle.pipeline.copies([handle.row])
        return copies.estimates(span)[0]

    def dump(self, symbol: str) -> bytes:
        with self._lock:
            if symbol in self._baskets:
                return codec.encode(self._baskets[symbol].dump())
            with unpacked(own := self._handles[symbol]):
                return codec.encode(codec.Dump.join([one.dump() for one in own]), is_new(own))

    def load(self, symbol: str, blob: bytes) -> None:
        """Replace a name's state by a dump of any release. On a StateError nothing has changed.

        The state of a basket that has since been removed, or given other members, is passed over.
        So is that of a bar length or a feature that is no longer watched.
        """
        dump = migrations.load(symbol, blob, partial(self._splits.between, symbol))
        members = self.config.baskets.get(symbol, ())
        if set(dump.notes.get("waiting", ())) != set(members):
            return
        config = self.config.for_symbol(members[0] if members else symbol)
        dump.require(symbol, config.bars, config.log)
        with self._lock:
            self._forget(symbol)
            if not members:
                self._load(self._symbols.add(symbol, primary=dump.bar), dump.lengths())
            elif dump.bar == config.bar:
                self._baskets[symbol] = Basket(symbol, self.config)
                self._baskets[symbol].load(dump)

    @staticmethod
    def _load(own: list[Handle], lengths: dict[int, codec.Dump]) -> None:
        with unpacked(own, changes=True):
            for handle in own:
                if handle.pipeline.bar in lengths:
                    handle.load(lengths[handle.pipeline.bar])

    def drop(self, symbol: str) -> None:
        """Forget a name, if it is known."""
        with self._lock:
            self._forget(symbol)

    def _forget(self, symbol: str) -> None:
        self._baskets.pop(symbol, None)
        self._symbols.remove(symbol)


def _slices(items: list[_Item]) -> list[list[_Item]]:
    return [items[start : start + _SLICE] for start in range(0, len(items), _SLICE)]


def _read(readers: Sequence[reader.SnapshotReader]) -> list[Snapshot]:
    return list(map(reader.join, zip(*(one.snapshots() for one in readers), strict=True)))
