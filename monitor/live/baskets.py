"""Baskets: named groups of symbols, whose correlation is a series like any other."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Records
from monitor.live.config import EngineConfig
from monitor.live.detection import episodes, share_test
from monitor.live.events import Event
from monitor.live.features import correlation
from monitor.live.features.basket_alignment import BasketAlignment
from monitor.live.open_events import OpenEvents
from monitor.live.series import SeriesStages
from monitor.live.snapshots.readings import Readings
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.live.state_table import StateTable
from monitor.live.storage.codec import Dump

_FEATURE = correlation.CORRELATION.name

Raised = tuple[int, Event]
"""The tick of the batch that raised an event, and that event."""


class MemberBar(NamedTuple):
    tick: int
    """The tick of the batch that closed it."""
    member: str
    time: int
    move: float
    known_at: int


class Basket:
    def __init__(self, name: str, config: EngineConfig) -> None:
        members = tuple(config.baskets[name])
        bar = config.for_symbol(members[0]).bar
        self.name = name
        self.alignment = BasketAlignment(members, bar)
        self._events = OpenEvents()
        self._series = SeriesStages(
            correlation.CORRELATION, bar, config.for_symbol(name).sensitivity
        )
        window = config.for_symbol(name).window
        self._table = StateTable(self._series.sections, {self._series.ring: window})
        self._table.add(name)

    def advance(self, bars: Iterable[MemberBar], read: bool) -> tuple[list[Raised], list[Readings]]:
        """Take the members' bars in the order of their closing. `read` asks for readings."""
        closers, times, moves = [], [], []
        for bar in bars:
            if shared := self.alignment.add(bar.member, bar.time, bar.move):
                closers.append(bar)
                times.append(self.alignment.time)
                moves.append(shared)
        if not closers:
            return [], []
        samples = correlation.samples(np.array(times), np.array(moves))
        readings = self._readings(times, samples) if read else []
        raised = []
        for at, event in self._series.observe(self._table, samples):
            closer = closers[samples[at]["bar"]]
            dated = replace(event, bar=self.alignment.bar, known_at=closer.known_at)
            raised.append((closer.tick, self._events.announce(dated)))
        return raised, readings

    def _readings(self, times: list[int | None], samples: Records) -> list[Readings]:
        bars = np.array([(0, time) for time in times], [("row", "i8"), ("time", "i8")])
        found, _ = self._series.copies(self._table, [0]).replay(bars, samples)
        return [Readings(self.name, self.alignment.bar, _FEATURE, found)] if len(found) else []

    def dump(self) -> Dump:
        sections = {name: self._table[name][:1].ravel() for name in self._table.sections}
        return Dump(self.alignment.bar, sections, self._events.notes() | self.alignment.notes())

    def load(self, dump: Dump) -> None:
        self._table.load(0, dump.sections)
        self._series.restore(self._table, 0, dump.sections)
        self.alignment.restore(dump.notes)
        self._events = OpenEvents.from_notes(dump.notes)

    def snapshot(self) -> Snapshot:
        state, estimate = self._table[self._series.detection][0], None
        warmth, time = episodes.warmth(int(state["count"])), self.alignment.time
        if time is not None and self._table[self._series.window][0]["bars"] >= episodes.WARM_UP:
            (estimate,) = self._series.copies(self._table, [0]).estimates([time])
        # State of format 1 has no window yet, but the test remembers the latest bars.
        recalled = share_test.present_share(state) if warmth >= 1 else None
        level = None if recalled is None else float(correlation.from_share(np.array(recalled)))
        return Snapshot(
            symbol=self.name,
            bar=self.alignment.bar,
            bars=max(self.alignment.bars - 1, 0),
            warmth=warmth,
            time=time,
            price=None,
            held=False,
            frozen=False,
            estimate=estimate,
            episode=self._events.episodes.get(_FEATURE),
            episode_volatility=None,
            last_page=self._events.page,
            faults={},
            members=self.alignment.members,
            correlation=estimate.regime.volatility if estimate else level,
            feature=_FEATURE,
            silent=self.alignment.silent(),
        )

    def window_snapshot(self) -> WindowSnapshot:
        return self._series.copies(self._table, [0]).detail(0, self.snapshot())
