"""The read model behind the metrics and the API.

The wall clock decides here what is exported. It never changes state or events.
"""

import heapq
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Protocol

from connectors.event_history import EventHistory
from monitor.incidents import Message
from monitor.live.config import EngineConfig
from monitor.live.events import Event
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.service.runtime.health import Health
from monitor.service.runtime.news import is_old, is_silent, nanoseconds
from monitor.service.runtime.shard import Shard
from monitor.service.web.market_hours import closed_between, is_closed, market_time
from monitor.service.web.paging import active_page
from monitor.times import SECOND

FIRST_CONNECTION_SECONDS = 30


@dataclass(frozen=True, slots=True)
class Status:
    """One series of a symbol or a basket, as it is exported now."""

    snapshot: Snapshot
    """With no estimate, episode volatility or correlation while frozen or scattered."""
    arrived: float
    """When a tick last advanced its time, in seconds on the wall clock."""
    stale: bool
    """Its feed is silent or frozen, or its latest price is old."""
    scattered: bool
    """Its ticks arrive in several Kafka partitions, so no worker sees them all."""
    page: Event | None
    """The event for which someone should be paged now."""
    confidence: float | None = None
    """The level of the value at risk."""
    others: tuple["Status", ...] = ()
    """The symbol's other series."""
    silent: bool = False
    """No tick has advanced its time for too long."""
    behind: bool = False
    """Its worker is reading a backlog."""
    closed: bool = False
    """Its market is closed, so it is not stale and keeps its last figures."""


class Membership(Protocol):
    """A worker's group, as the claims of its partitions describe it."""

    @property
    def group(self) -> str: ...

    def addresses(self) -> Mapping[int, str]:
        """By partition, where the worker that claimed it last can be reached."""

    def holders(self, symbol: str) -> list[int]:
        """The partitions that claim a symbol."""


@dataclass(frozen=True)
class _Shown:
    """What a loop last gave to `StatusView.show`. Readers take it whole, so it is consistent."""

    shards: tuple[Shard, ...] = ()
    scattered: Mapping[Shard, frozenset[str]] = field(default_factory=dict)
    owned: Callable[[], bool] | None = None
    partitions: frozenset[int] = frozenset()


class StatusView:
    """Shows the loop's shards and health to the HTTP threads."""

    def __init__(
        self,
        *shards: Shard,
        stale_after: int | None = None,
        history: EventHistory | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._shown = _Shown(shards)
        self.stale_after = stale_after
        self.clock = clock
        self._health = Health()
        self.reported = time.monotonic()
        """When the loop last reported its health."""
        self.history = history
        """Every stored event. `events` has only the latest of each symbol that is held here."""
        self.further_metrics: Callable[[], bytes] = bytes
        """Renders the metrics of other parts of this process."""
        self.incidents: Callable[[], list[Message] | None] = list
        """Gives the open incidents, if this process decides them."""
        self.membership: Membership | None = None
        self.address: str | None = None
        """Where other workers reach this one."""
        self.input_ended = False
        """Whether a file or stdin has been read to its end."""
        self._first_connection_due: float | None = clock() + FIRST_CONNECTION_SECONDS

    def show(
        self,
        shards: Iterable[Shard],
        scattered: Mapping[Shard, frozenset[str]] | None = None,
        owned: Callable[[], bool] | None = None,
        partitions: Iterable[int] = (),
    ) -> None:
        """Export these shards from now on.

        `scattered` has the names that are in another partition too. `owned` is asked at each read,
        and hides all shards once they may belong to another worker. `partitions` are their numbers.
        """
        self._shown = _Shown(tuple(shards), scattered or {}, owned, frozenset(partitions))

    def report(self, health: Health) -> None:
        self._health, self.reported = health, time.monotonic()
        if health.connected:
            self._first_connection_due = None

    @property
    def is_starting(self) -> bool:
        """Whether it is too early to call the lack of a connection or of a symbol a fault."""
        due = self._first_connection_due
        return self._health.restoring or (due is not None and self.clock() < due)

    def health(self) -> Health:
        return self._health

    def statuses(self) -> list[Status]:
        """Every symbol and basket, once each, in no set order."""
        now, found = self.clock(), {}
        for shard in self.shards():
            for snapshot in shard.engine.snapshots():
                if status := self._status(shard, snapshot, now):
                    found[snapshot.symbol] = status
        return list(found.values())

    def status(self, symbol: str) -> Status:
        """The status of one symbol. Raises KeyError if this worker does not hold it."""
        for shard in reversed(self.shards()):
            if symbol in shard.meta and (
                status := self._status(shard, shard.engine.snapshot(symbol), self.clock())
            ):
                return status
        raise KeyError(symbol)

    def config(self) -> EngineConfig:
        """The settings of its symbols, or the defaults while it holds none."""
        return next((shard.config for shard in self.shards()), None) or EngineConfig()

    def holds(self, symbol: str) -> bool:
        return any(symbol in shard.meta for shard in self.shards())

    def names(self) -> list[str]:
        return [name for shard in self.shards() for name in list(shard.meta)]

    def partitions(self) -> frozenset[int]:
        """The Kafka partitions that this worker answers for."""
        return self._shown.partitions if self.shards() else frozenset()

    def status_and_window(
        self, symbol: str, bar: int | None = None, feature: str | None = None
    ) -> tuple[Status, WindowSnapshot]:
        """The status and the window of a series, by default the primary, as of the same tick.

        Raises KeyError if this worker does not hold it.
        """
        for shard in reversed(self.shards()):
            if symbol in shard.meta:
                window = shard.engine.window_snapshot(symbol, bar, feature)
                now, first = window.snapshot, shard.engine.snapshot(symbol)
                if bar not in (None, now.bar) or feature not in (None, now.feature):
                    break  # A basket has one series, and gives it whichever is asked for.
                others = tuple(
                    replace(one, others=())
                    for one in (first, *first.others)
                    if (one.bar, one.feature) != (now.bar, now.feature)
                )
                if status := self._status(shard, replace(now, others=others), self.clock()):
                    return status, replace(window, snapshot=status.snapshot)
        raise KeyError(symbol)

    def events(self, symbol: str | None = None, limit: int = 100) -> list[Event]:
        """Recent events, newest first."""
        lists = [
            meta.events
            for shard in self.shards()
            for meta in (list(shard.meta.values()) if symbol is None else [shard.meta.get(symbol)])
            if meta and meta.events
        ]
        latest = heapq.nlargest(limit, lists, key=lambda events: events[-1].time)
        events = (event for events in latest for event in reversed(events))
        return heapq.nlargest(limit, events, key=attrgetter("time"))

    def shards(self) -> tuple[Shard, ...]:
        shown = self._shown
        return shown.shards if shown.owned is None or shown.owned() else ()

    def _status(self, shard: Shard, snapshot: Snapshot, now: float) -> Status | None:
        meta = shard.meta.get(snapshot.symbol)
        if meta is None:
            return None
        scattered = snapshot.symbol in self._shown.scattered.get(shard, ())
        if scattered and is_silent(now - meta.arrived, snapshot.bar, self.stale_after):
            return None  # It has moved to the other partition.
        arrived = meta.advanced
        closed, silent, old = self._judge_feed(shard, snapshot, arrived, now)
        stale = (snapshot.frozen and not closed) or silent or old
        is_torn = scattered or snapshot.symbol in shard.scattered
        page = None if is_torn else active_page(snapshot, meta, shard.catching_up, now)
        if snapshot.frozen or scattered:
            snapshot = replace(snapshot, estimate=None, episode_volatility=None, correlation=None)
        others = tuple(filter(None, (self._status(shard, one, now) for one in snapshot.others)))
        confidence = shard.config.confidence
        return Status(
            snapshot,
            arrived,
            stale,
            scattered,
            page,
            confidence,
            others,
            silent,
            shard.catching_up,
            closed,
        )

    def _judge_feed(
        self, shard: Shard, snapshot: Snapshot, arrived: float, now: float
    ) -> tuple[bool, bool, bool]:
        """Whether the market is closed, the feed silent, and the latest price old."""
        if snapshot.members and snapshot.hours is None:
            with suppress(KeyError):  # A basket has no bars of its own to learn hours from.
                snapshot = replace(snapshot, hours=shard.engine.snapshot(snapshot.members[0]).hours)
        bar, waited = snapshot.bar, nanoseconds(now - arrived)
        present = market_time(snapshot, nanoseconds(arrived), nanoseconds(now))
        if is_closed(snapshot, present):
            return True, False, False
        waited -= closed_between(snapshot, present - waited, present)
        silent = is_silent(waited / SECOND, bar, self.stale_after)
        if snapshot.time is None:
            return False, silent, False
        due = snapshot.time + bar + closed_between(snapshot, snapshot.time + bar, present)
        return False, silent, is_old(due, bar, nanoseconds(now), self.stale_after)
