"""A shard: the symbols that are stored together, as one Kafka partition or a whole source."""

import logging
import time
from collections.abc import Iterable, Set
from dataclasses import dataclass

import numpy as np

from connectors.ticks import Ticks
from monitor.batch import playback
from monitor.live.batches import Output
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine
from monitor.live.events import Event
from monitor.service.runtime.hints import Hints
from monitor.times import DAY, HOUR, MINUTE, SECOND

log = logging.getLogger(__name__)

RECENT_EVENTS = 20
"""How many events of each symbol the web UI can show. The sinks get them all."""

BACKLOG_AGE = 15 * MINUTE
"""An event of a backlog is still news up to this age, so that a restart loses no page."""


@dataclass(slots=True)
class SymbolMeta:
    """What the service knows of a symbol beyond its bars. None of it changes an event."""

    arrived: float
    """When its latest tick reached us, in seconds on the wall clock."""
    advanced: float
    """When a tick last advanced its time. A repeated tick or a NaN does not."""
    preloaded: int | None = None
    """The end of the history with which it began. Nothing up to that time pages."""
    events: tuple[Event, ...] = ()
    read_to: int | None = None
    """The time of its last row in a file, whether or not the engine believed that tick."""


class Shard:
    """An engine, and wall-clock facts about its symbols. One thread writes and any may read."""

    def __init__(self, config: EngineConfig) -> None:
        self.config = config
        self.engine = Engine(config)
        self.meta: dict[str, SymbolMeta] = {}
        self.catching_up = False
        """True while the loop that owns this shard reads a backlog."""
        self.awaited: set[str] = set()
        """The symbols whose backlog is news: a nightly job has come for just those ticks."""
        self._changed: set[str] = set()
        self._expiry_checked: float | None = None
        self._hints: Hints | None = None

    def update(self, ticks: Ticks, arrived: float | None = None, readings: bool = False) -> Output:
        """Apply live ticks, which reached us now unless `arrived` says otherwise."""
        output = self._apply(ticks, time.time() if arrived is None else arrived, readings)
        for event in output.events:
            meta = self.meta[event.symbol]
            meta.events = (*meta.events, event)[-RECENT_EVENTS:]
        return output

    def unread(self, ticks: Ticks) -> Ticks:
        """Those of some recorded ticks that are later than all that their symbol has had."""
        reached = np.full(len(ticks.symbols), playback.EARLIEST)
        for code in _codes_in(ticks):
            if meta := self.meta.get(symbol := ticks.symbols[code]):
                times = self.engine.snapshot(symbol).time, meta.read_to
                reached[code] = max((t for t in times if t is not None), default=reached[code])
        return ticks[ticks.times > reached[ticks.codes]]

    def mark_read(self, ticks: Ticks) -> None:
        """Remember how far each symbol's rows of a file have been applied."""
        for symbol, last in zip(ticks.symbols, playback.last_times(ticks).tolist(), strict=True):
            if last != playback.EARLIEST and symbol in self.meta:
                self.meta[symbol].read_to = last

    def preload(self, history: Ticks) -> None:
        """Apply the past ticks that each symbol has not reached yet, and discard their events."""
        history, known = self.unread(history), set(self.meta)
        for batch in playback.batches(history):
            self._apply(batch, time.time())
        for name in self.meta.keys() - known:
            self.meta[name].preloaded = self.engine.snapshot(name).time

    def backlog_among(self, events: Iterable[Event]) -> set[str]:
        """The ids of the latest batch's events that are old news, and should wake no one."""
        now = time.time()
        return {event.id for event in events if self._is_backlog(event, now)}

    def _is_backlog(self, event: Event, now: float) -> bool:
        meta = self.meta.get(event.symbol)
        if meta is None or (meta.preloaded is not None and event.time <= meta.preloaded):
            return True
        if (now - meta.arrived) * SECOND > BACKLOG_AGE:
            return True
        # A feed may be delayed on purpose, so the times in the ticks count only in a backlog.
        known_at = max(event.known_at, event.time + event.bar)
        is_old = self.catching_up and now * SECOND - known_at > BACKLOG_AGE
        return is_old and event.symbol not in self.awaited

    def drop(self, name: str) -> None:
        self.meta.pop(name, None)
        self.engine.drop(name)
        self._changed.add(name)
        if self._hints:
            self._hints.forget(name)

    def load(self, name: str, dump: bytes, meta: SymbolMeta) -> bool:
        """Load stored state. False if it is of a basket that the settings no longer describe."""
        self.engine.load(name, dump)
        if name in self.engine:
            self.meta[name] = meta
        return name in self.engine

    @property
    def has_changes(self) -> bool:
        return bool(self._changed)

    def pop_changed(self) -> set[str]:
        """Return the names that were updated or dropped since the last call."""
        names, self._changed = self._changed, set()
        return names

    def mark_changed(self, names: Set[str]) -> None:
        """Put back names whose checkpoint has failed."""
        self._changed |= names

    def maybe_expire(self, expire_after: int | None) -> None:
        """Drop the symbols that have been silent for too long, if it is time to check.

        After a start or a backlog, the first check waits one period, so that each can tick again.
        """
        now = time.time()
        if self.catching_up or self._expiry_checked is None:
            self._expiry_checked = now
        if (now - self._expiry_checked) * SECOND < min(expire_after or HOUR, HOUR):
            return
        self._expiry_checked = now
        for name, meta in list(self.meta.items()):
            limit = expire_after or max(30 * DAY, 30 * max(self.config.for_symbol(name).bars))
            if (now - meta.arrived) * SECOND > limit:
                log.info("%s has expired", name)
                self.drop(name)

    def _apply(self, ticks: Ticks, arrived: float, readings: bool = False) -> Output:
        self._hints = self._hints or Hints(self.engine)  # All stored state is loaded by now.
        output = self.engine.update(ticks, readings=readings)
        self._hints.check(ticks)
        names = [ticks.symbols[code] for code in _codes_in(ticks)]
        if self.config.baskets:
            names += {basket for name in names for basket in self.engine.baskets_of(name)}
        for name in names:
            if meta := self.meta.get(name):
                meta.arrived = arrived
            elif name in self.engine:
                self.meta[name] = SymbolMeta(arrived, arrived)
            else:  # Beyond the limit on symbols, or a basket that has no bar yet.
                continue
            self._changed.add(name)
        for name in output.advanced:
            self.meta[name].advanced = arrived
        return output


def is_silent(seconds: float, bar: int, stale_after: int | None) -> bool:
    """Whether so many seconds without a tick make a symbol stale."""
    # Five bars outlast a long weekend of daily bars.
    return seconds * SECOND > (stale_after or max(5 * bar, MINUTE))


def _codes_in(ticks: Ticks) -> list[int]:
    codes: list[int] = np.flatnonzero(np.bincount(ticks.codes)).tolist()
    return codes
