"""Baskets: named groups of symbols, whose correlation is a series like any other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.live.bars.aggregator import Bar
from monitor.live.config import EngineConfig
from monitor.live.constants import CONSTANTS
from monitor.live.events.paging import OpenEvents
from monitor.live.features.correlation import Correlation
from monitor.live.handles import Handle
from monitor.live.pipeline import Pipeline, Results
from monitor.live.portfolios.composite import Composite
from monitor.live.portfolios.member_bars import NEVER
from monitor.live.portfolios.members import Members
from monitor.live.portfolios.state import BASKET, UNKNOWN, Joined, Member, Past, Waiting
from monitor.live.routing import SplitTable
from monitor.live.series.ring import Sample
from monitor.live.snapshots.types import Snapshot
from monitor.live.storage.codec import Dump
from monitor.live.structs import Rows

_FEATURE = Correlation.name


class Basket(Composite):
    def __init__(self, name: str, config: EngineConfig) -> None:
        names, settings = config.baskets[name], config.for_symbol(name)
        bar = config.for_symbol(names[0]).bar
        pipeline = Pipeline([_FEATURE], settings, config, SplitTable(()))
        handle = Handle(name, bar, replace(settings, log=True, paging=()), pipeline)
        super().__init__(handle, Members(BASKET, bar, names), [bar], config)

    def _take(self, bars: Rows[Joined], results: Results) -> None:
        closed, samples = Bar.fresh(len(bars)), Sample.fresh(len(bars))
        for field in ("tick", "known_at", "time"):
            closed[field] = bars[field]
        samples["bar"], samples["time"] = np.arange(len(bars)), bars["time"]
        samples["value"] = samples["shown"] = bars["value"]
        pipeline = self.handle.pipeline
        pipeline.advance_series(pipeline.series[1], samples, closed, results)

    def snapshot(self) -> Snapshot:
        progress, rows = self.members.progress, self.members.rows
        closes = self.handle.pipeline.rows[self.handle.row].returns
        closes.closes, closes.close_stamp = progress.bars, progress.time
        (series,), silence = self._row_snapshot().others, CONSTANTS.portfolios.silence
        is_behind = (rows["waiting"] == 0) & (rows["waiting"].max() >= silence)
        is_silent, names = (
            is_behind | (rows["missed"] >= silence),
            self._config.baskets[series.symbol],
        )
        return replace(
            series,
            bars=max(int(progress.bars) - 1, 0),
            time=int(progress.time) if progress.bars else None,
            members=names,
            correlation=series.estimate.regime.level if series.estimate else None,
            silent=tuple(name for name in names if is_silent[self.members.places[name]]),
        )

    def _dump_row(self) -> Dump:
        sections = self.handle.pipeline.dump(self.handle).sections
        kept = {name: records for name, records in sections.items() if name.startswith(_FEATURE)}
        return Dump(self.handle.bar, kept, self.handle.events[_FEATURE].notes())

    def _load_row(self, dump: Dump) -> None:
        self.handle.pipeline.load_sections(self.handle, dump.sections)
        self.handle.events[_FEATURE] = OpenEvents.from_notes(dump.notes, dump.bar)

    def load(self, blocks: Sequence[Dump], results: Results) -> None:
        first = blocks[0]
        if "waiting" not in first.notes:
            super().load(blocks, results)
            return
        names = sorted(self._config.renames.get(name, name) for name in first.notes["waiting"])
        if names == self.members.names and first.bar == self.handle.bar:
            self._load_row(first)
            self._load_notes(first.notes)

    def _load_notes(self, notes: Mapping[str, Any]) -> None:
        """Up to release 0.1.0, the notes held each member's waiting bars as starts and moves."""
        progress, names = self.members.progress, list(notes["waiting"])
        progress.bars = progress.closes = notes["bars"]
        progress.closed = progress.time = NEVER if notes["time"] is None else notes["time"]
        progress.is_aligned = notes.get("aligned", True)
        rows, queues = Member.fresh(len(names)), [notes["waiting"][name] for name in names]
        for row, name, queue in zip(rows, names, queues, strict=True):
            row.waiting, row.reached = len(queue), queue[-1][0] if queue else progress.closed
            row.day, is_eve = notes.get("dating", {}).get(name, (0, None))
            row.is_eve = UNKNOWN if is_eve is None else is_eve
        bars = Waiting.fresh(sum(map(len, queues)))
        bars["start"] = bars["time"] = [start for queue in queues for start, _ in queue]
        bars["move"] = [move for queue in queues for _, move in queue]
        bars["known_at"] = bars["start"] + self.handle.bar
        sections = {"members": rows, "waiting": bars, "pasts": Past.empty(0)}
        self._load_members([Dump(self.handle.bar, sections, {"names": names})])
