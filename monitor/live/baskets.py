"""Baskets: named groups of symbols, whose correlation is a series like any other."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.live.bars.aggregator import Bar
from monitor.live.basket_alignment import BasketAlignment
from monitor.live.calendar.zones import zone_table
from monitor.live.config import EngineConfig
from monitor.live.events.paging import OpenEvents
from monitor.live.features import correlation
from monitor.live.handles import Handle
from monitor.live.pipeline import Pipeline, Results
from monitor.live.routing import SplitTable
from monitor.live.snapshots.types import Snapshot
from monitor.live.storage.codec import Dump

_FEATURE = correlation.Correlation.name


class MemberBar(NamedTuple):
    tick: int
    """The place in the batch of the tick that closed it."""
    known_at: int
    time: int
    move: float
    member: str


class Basket:
    def __init__(self, name: str, config: EngineConfig) -> None:
        members, own = config.baskets[name], config.for_symbol(name)
        bar = config.for_symbol(members[0]).bar
        zones = {member: zone_table(config.for_symbol(member).timezone) for member in members}
        self.alignment = BasketAlignment(zones, bar)
        self._pipeline = Pipeline([_FEATURE], own, config, SplitTable(()))
        self.handle = Handle(name, bar, replace(own, log=True, paging=()), self._pipeline)
        self._pipeline.add(self.handle)

    def advance(self, member_bars: Iterable[MemberBar], results: Results) -> None:
        """Take the members' bars in the order of their closing."""
        shared, moves = [], []
        for tick, known_at, time, move, member in member_bars:
            if together := self.alignment.add(member, time, move):
                shared.append((tick, known_at, self.alignment.time))
                moves.append(together)
        if shared:
            bars = Bar.fresh(len(shared))
            bars["tick"], bars["known_at"], bars["time"] = zip(*shared, strict=True)
            samples = correlation.samples(bars["time"], np.array(moves))
            self._pipeline.advance_series(self._pipeline.series[1], samples, bars, results)
        self._note_latest()

    def _note_latest(self) -> None:
        closes = self._pipeline.rows[0].returns
        closes.closes, closes.close_stamp = self.alignment.bars, self.alignment.time or 0

    def dump(self) -> Dump:
        sections = self._pipeline.dump(self.handle).sections
        own = {name: records for name, records in sections.items() if name.startswith(_FEATURE)}
        return Dump(
            self.handle.bar, own, self.handle.events[_FEATURE].notes() | self.alignment.notes()
        )

    def load(self, dump: Dump) -> None:
        self._pipeline.load_sections(self.handle, dump.sections)
        self.handle.events[_FEATURE] = OpenEvents.from_notes(dump.notes, dump.bar)
        self.alignment.restore(dump.notes)
        self._note_latest()

    def described(self, row: Snapshot) -> Snapshot:
        """The basket's snapshot, from that of its row."""
        (series,) = row.others
        return replace(
            series,
            bars=max(self.alignment.bars - 1, 0),
            time=self.alignment.time,
            members=self.alignment.members,
            correlation=series.estimate.regime.level if series.estimate else None,
            silent=self.alignment.silent(),
        )
