"""Every symbol and composite that one process watches: ticks in, events and readings out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from threading import Lock
from typing import TypeVar

import numpy as np

from monitor.arrays import Floats, Ints, Records
from monitor.live import routing
from monitor.live.batches import Output, TickBatch, by_row
from monitor.live.config import EngineConfig
from monitor.live.events import Event
from monitor.live.events.build import Finding, build
from monitor.live.features.registry import name_of
from monitor.live.handles import Handle
from monitor.live.late_splits import loading, search
from monitor.live.pipeline import Pipeline, Results
from monitor.live.portfolios.member_bars import MemberBar, MemberBars, joined
from monitor.live.portfolios.outlet import Outlet
from monitor.live.portfolios.stage import SecondStage
from monitor.live.snapshots import reader
from monitor.live.snapshots.standing import Timeline
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.storage import bundles, codec, migrations
from monitor.live.storage.unwatched import Unwatched
from monitor.live.structs import Rows
from monitor.live.symbols import Symbols, is_new, unpacked

_SLICE = 64
"""So many symbols at a time are read under the lock, or unpacked."""

_Run = tuple[Handle, int, int]
"""A symbol at one bar length, and its slice of the sorted ticks."""
_Item = TypeVar("_Item")
_Kept = dict[str, list[tuple[Records, ...]]]


@dataclass(slots=True)
class _Update(Results):
    advanced: list[str] = field(default_factory=list)


class Engine:
    """Turns ticks into events. Results do not depend on batching, and threads may share it.

    By default its members' closed bars go straight to its second stage. With other `inputs` it
    hands them out instead, and joins those that so many engines have handed out.
    """

    def __init__(self, config: EngineConfig, inputs: int = 1) -> None:
        self.config = config
        self._lock = Lock()
        self._inlet = routing.Inlet(len(config.horizons))
        self._symbols = Symbols(config)
        self._handles = self._symbols.handles
        self._corrected: set[str] = set()
        self._unwatched: dict[str, Unwatched] = {}
        self.second_stage = SecondStage(config, inputs)
        self.outlet = Outlet(self.second_stage.roster)
        self._inputs, self._has_loaded = inputs, False
        self._to_hand_out: list[MemberBars] = []

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._handles or symbol in self.second_stage

    def symbols(self) -> list[str]:
        with self._lock:
            return [*self._handles, *self.second_stage.names()]

    def composites_of(self, symbol: str) -> tuple[str, ...]:
        return self.second_stage.roster.composites_of(symbol)

    def update(self, ticks: TickBatch, keep_bars: bool = False, readings: bool = False) -> Output:
        """Take ticks in order of arrival. On request the output holds closed bars and readings."""
        (order, slices), columns = routing.by_symbol(ticks), routing.columns_of(ticks)
        update, output = _Update(readings, kept={} if keep_bars else None), Output()
        self.resume()
        with self._lock:
            for (pipeline, is_packed), runs in self._runs(slices, output).items():
                for part in _slices(runs) if is_packed else [runs]:
                    with unpacked((run[0] for run in part) if is_packed else (), changes=True):
                        self._advance(pipeline, part, columns, order, ticks.fields, update)
            output.events = self._finish(update)
        output.readings, output.advanced = update.readings, list(dict.fromkeys(update.advanced))
        for name, parts in (update.kept or {}).items():
            output.bars[name], output.returns[name] = map(np.concatenate, zip(*parts, strict=True))
        return output

    def take(
        self, symbol: str, time: int, price: float, final: bool, fields: Mapping[str, float]
    ) -> list[Event]:
        """Take one tick, at far less cost than a batch of one. A refused symbol has no events."""
        update = _Update()
        if self._has_loaded:
            self.resume()
        with self._lock:
            for handle in self._handles.get(symbol) or self._admit(symbol):
                if handle.row >= 0:
                    self._take(handle, time, price, final, fields, update)
                    continue
                with unpacked([handle], changes=True):
                    self._take(handle, time, price, final, fields, update)
            return self._finish(update)

    def _take(
        self,
        handle: Handle,
        time: int,
        price: float,
        final: bool,
        fields: Mapping[str, float],
        update: _Update,
    ) -> None:
        pipeline, has_features = handle.pipeline, len(handle.pipeline.series) > 1
        self._inlet.put(handle.row, time, price, final, fields)
        columns = {name: np.array([x], float) for name, x in fields.items()} if has_features else {}
        pipeline.advance(self._inlet.queues, columns, update)
        if self.config.composites and self._inlet.cursor.bars:
            self.outlet.watch([handle])
            self.outlet.collect(self._inlet.queues)

    def _runs(
        self, slices: Iterable[tuple[str, int, int]], output: Output
    ) -> dict[tuple[Pipeline, bool], list[_Run]]:
        """The symbols' ticks, by pipeline and by whether the symbol is packed."""
        runs: defaultdict[tuple[Pipeline, bool], list[_Run]] = defaultdict(list)
        for name, start, stop in slices:
            if not (lengths := self._handles.get(name) or self._admit(name)):
                output.refused += stop - start
            for handle in lengths:
                runs[handle.pipeline, handle.row < 0].append((handle, start, stop))
        return runs

    def _admit(self, name: str) -> list[Handle]:
        if len(self._handles) >= self.config.max_symbols or name in self.config.composites:
            return []
        return self._symbols.add(name)

    def _advance(
        self,
        pipeline: Pipeline,
        runs: Sequence[_Run],
        columns: routing.Columns,
        order: Ints,
        fields: Mapping[str, Floats],
        update: _Update,
    ) -> None:
        numbered = np.array([(handle.row, start, stop) for handle, start, stop in runs])
        times, rows = pipeline.table["tick_filter"]["time"], numbered[:, 0]
        before = times[rows]
        self.outlet.watch(run[0] for run in (runs if self.config.composites else ()))
        for _ in self._inlet.pieces(columns, order, numbered, update.wants_readings):
            pipeline.advance(self._inlet.queues, fields, update)
            self.outlet.collect(self._inlet.queues)
            if update.kept is not None:
                self._keep(pipeline, update.kept)
        moved = rows[times[rows] != before].tolist()
        update.advanced += [pipeline.owners[row].name for row in moved]

    def _keep(self, pipeline: Pipeline, kept: _Kept) -> None:
        """Copy the bars and returns of the primary lengths out of the queues."""
        at, queues = self._inlet.cursor, self._inlet.queues
        bars, returns = queues.bars[: at.bars].copy(), queues.returns[: at.returns].copy()
        returns_of = dict(by_row(returns["row"]))
        for row, places in by_row(bars["row"]):
            handle = pipeline.owners[row]
            if handle is self._handles[handle.name][0]:
                part = bars[places], returns[returns_of.get(row, slice(0))]
                kept.setdefault(handle.name, []).append(part)

    def _finish(self, update: _Update) -> list[Event]:
        """Move the composites on, and make the batch's events in the order in which they arose."""
        self._symbols.pack_idle()
        update.findings.sort(key=Finding.order)
        if bars := self.outlet.drain():
            if self._inputs == 1:
                update.advanced += self.second_stage.take(bars, self.outlet.watermark, update)
            else:
                self._to_hand_out.append(bars)
        if not (update.findings or update.pending):
            return []
        events, timeline = [], Timeline(update.pending)
        for finding in sorted(update.findings, key=lambda finding: finding.tick):
            handle = finding.handle
            lengths = self._handles.get(handle.name) or [handle]
            events.append(build(finding, lengths, self.config.fingerprint))
            timeline.note(handle.events[finding.feature], finding.tick, events[-1])
        timeline.write()
        return events

    def hand_out(self) -> tuple[MemberBars, int]:
        """The members' bars that have closed since the last call, and the watermark after them."""
        with self._lock:
            parts, self._to_hand_out = [bars.records for bars in self._to_hand_out], []
            return MemberBars(self.second_stage.roster.names, joined(parts)), self.outlet.watermark

    def join(self, place: int, bars: MemberBars, watermark: int, readings: bool = False) -> Output:
        """Take what the engine of one input has handed out."""
        update = _Update(readings)
        with self._lock:
            advanced = self.second_stage.take(bars, watermark, update, place)
            return Output(self._finish(update), advanced, readings=update.readings)

    def window_bars(self, symbol: str) -> MemberBars:
        """The past bars of a member, for the `warm_up` of another engine."""
        with self._lock:
            records = self.outlet.window(self._handles[symbol])
            return MemberBars(self.second_stage.roster.names, records)

    def warm_up(self, windows: Mapping[str, Rows[MemberBar]]) -> None:
        """Begin each portfolio that has no state on these past bars of its members."""
        with self._lock:
            self.second_stage.warm_up(windows, windows.__getitem__)

    def resume(self) -> None:
        """After loading, begin each portfolio that had no state from its members' windows."""
        with self._lock:
            if self._has_loaded and self._inputs == 1:
                handles = self._handles
                self.second_stage.warm_up(handles, lambda name: self.outlet.window(handles[name]))
            self._has_loaded = False

    def jump_counts(self) -> dict[str, int]:
        """How many of a symbol's jumps have looked like a split, if any have. It is cheap."""
        counts: dict[str, int] = {}
        with self._lock:
            for pipeline in self._symbols.pipelines.values():
                jumps = pipeline.table["returns"]["jumps"]
                for row in np.flatnonzero(jumps).tolist():
                    handle = pipeline.owners.get(row)
                    if handle and handle is self._handles[handle.name][0]:
                        counts[handle.name] = int(jumps[row])
        return counts

    def snapshots(self) -> list[Snapshot]:
        """Every symbol and composite. Outdated spans are computed while updates go on."""
        with self._lock:
            alike = defaultdict(list)
            for lengths in self._handles.values():
                alike[lengths[0].pipeline, len(lengths)].append(lengths)
            composites = list(map(self.second_stage.snapshot, self.second_stage.names()))
        snapshots = []
        for symbols in chain.from_iterable(map(_slices, alike.values())):
            with self._lock:
                readers = _readers([x for x in symbols if self._handles.get(x[0].name) is x])
            snapshots += _read(readers)
        return snapshots + composites

    def snapshot(self, symbol: str) -> Snapshot:
        """Raises KeyError for an unknown name."""
        with self._lock:
            if symbol in self.second_stage:
                return self.second_stage.snapshot(symbol)
            readers = _readers([self._handles[symbol]])
        return _read(readers)[0]

    def window_snapshot(
        self, symbol: str, bar: int | None = None, feature: str | None = None
    ) -> WindowSnapshot:
        """Of the primary series, unless another is named. Raises KeyError for an unknown one."""
        with self._lock:
            if symbol in self.second_stage:
                return self.second_stage.window_snapshot(symbol)
            lengths = self._handles[symbol]
            handle = {length.bar: length for length in lengths}[bar] if bar else lengths[0]
            by_name = {series.feature.name: series for series in handle.pipeline.series}
            series = by_name[feature] if feature else handle.pipeline.series[0]
            with unpacked([handle]):
                copies = series.copies([handle.row])
            readers = _readers([lengths])
        (whole,), wanted = _read(readers), (handle.bar, series.feature.name)
        return copies.detail(0, {(x.bar, x.feature): x for x in (whole, *whole.others)}[wanted])

    def estimate(self, symbol: str, span: int = 0) -> SpanForecast:
        """Of a symbol's primary window, even if it is not warm. It must not be empty.

        A `span` above 0, found with other settings, takes the place of the default one.
        """
        lengths = self._handles.get(symbol) or [self.second_stage.handle(symbol)]
        with self._lock, unpacked(lengths):
            handle = lengths[0]
            copies = handle.pipeline.series[0].copies([handle.row])
            closed = int(handle.pipeline.rows[handle.row].returns.close_stamp)
        return copies.estimates([closed], span)[0]

    def dump(self, symbol: str) -> bytes:
        with self._lock:
            if symbol in self.second_stage:
                return bundles.join(self.second_stage.dump(symbol))
            with unpacked(lengths := self._handles[symbol]):
                dumps = [handle.pipeline.dump(handle) for handle in lengths]
                if unwatched := self._unwatched.get(symbol):
                    dumps = unwatched.added_to(dumps)
                return codec.encode(codec.Dump.join(dumps), is_new(lengths))

    def unwatched(self, symbol: str) -> list[tuple[int, str]]:
        """The bar lengths and features whose stored state is only carried along in the dumps."""
        return sorted(self._unwatched[symbol].series()) if symbol in self._unwatched else []

    def load(self, symbol: str, blob: bytes) -> None:
        """Replace a name's state by a dump of any release. On a StateError nothing has changed.

        The state of a composite that has been removed, or given other members, is passed over.
        That of a bar length or a feature that is not watched is carried along. A split that is
        declared but past is applied now, and `pop_corrections` gives the events of that.
        """
        splits = partial(self._symbols.splits.between, symbol)
        dump, *further = (migrations.load(symbol, part, splits) for part in bundles.split(blob))
        if symbol in self.config.composites:
            with self._lock:
                self.second_stage.load(symbol, [dump, *further])
        if symbol in self.config.composites or dump.is_of_composite:
            return
        config = self.config.for_symbol(symbol)
        dump.require(symbol, config.bars, config.log)
        declared = [x for x in self.config.splits if x.symbol == symbol]
        late = {bar: search.find(x, declared) for bar, x in dump.lengths().items()}
        with self._lock:
            self._forget(symbol)
            stored, self._has_loaded = dump.lengths(), True
            if unwatched := Unwatched.of(dump, config.bars, [*map(name_of, config.features)]):
                self._unwatched[symbol] = unwatched
            with unpacked(lengths := self._symbols.add(symbol, dump.bar), changes=True):
                for handle in (handle for handle in lengths if handle.bar in stored):
                    handle.pipeline.load(handle, stored[handle.bar])
                    loading.apply(handle, late[handle.bar], lengths, self.config.fingerprint)
            if any(handle.corrections for handle in lengths):
                self._corrected.add(symbol)

    def copy_from(self, other: "Engine", symbol: str) -> bool:
        """Do what loading the other engine's dump would, at a small part of the cost.

        False if that would do more than copy, as where the symbol's settings or splits differ.
        """
        lengths = other._handles.get(symbol, ())
        if (
            not lengths
            or symbol in self.config.composites
            or symbol in other._unwatched
            or symbol in other._corrected
            or any(handle.row < 0 for handle in lengths)
            or lengths[0].config != self.config.for_symbol(symbol)
            or self._symbols.splits.of(symbol) != other._symbols.splits.of(symbol)
        ):
            return False
        with self._lock, other._lock:
            self._forget(symbol)
            copies, self._has_loaded = self._symbols.add(symbol, lengths[0].bar), True
            for handle, source in zip(copies, lengths, strict=True):
                handle.pipeline.add_copy(handle, source)
        return True

    @property
    def has_corrections(self) -> bool:
        return bool(self._corrected)

    def pop_corrections(self) -> list[Event]:
        """The events that end what a late split has shown to be false. Each is given once."""
        events: list[Event] = []
        with self._lock:
            for name in sorted(self._corrected):
                for handle in self._handles.get(name, ()):
                    events += handle.corrections
                    handle.corrections = ()
            self._corrected.clear()
        return events

    def drop(self, symbol: str) -> None:
        """Forget a name, if it is known."""
        with self._lock:
            self._forget(symbol)

    def _forget(self, symbol: str) -> None:
        self.second_stage.drop(symbol)
        self._unwatched.pop(symbol, None)
        self._symbols.remove(symbol)


def _slices(items: list[_Item]) -> list[list[_Item]]:
    return [items[start : start + _SLICE] for start in range(0, len(items), _SLICE)]


def _readers(symbols: Sequence[list[Handle]]) -> list[reader.SnapshotReader]:
    """One for each bar length of some symbols that have equally many, in one pipeline."""
    with unpacked(chain.from_iterable(symbols)):
        lengths = zip(*symbols, strict=True)
        return [reader.SnapshotReader(alike[0].pipeline, alike) for alike in lengths]


def _read(readers: Sequence[reader.SnapshotReader]) -> list[Snapshot]:
    return list(map(reader.join, zip(*(one.snapshots() for one in readers), strict=True)))
