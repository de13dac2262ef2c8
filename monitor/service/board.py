"""All that the metrics and the page read. The wall clock changes what is shown here, no more."""

import heapq
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from monitor.live.events import Event
from monitor.live.readings import Detail, Reading
from monitor.live.times import MINUTE, SECOND
from monitor.service.shard import Notes, Shard

LINGER = 5 * MINUTE
"""A page is shown for at least this long, so that a scrape sees even the shortest episode."""


@dataclass(frozen=True, slots=True)
class Status:
    """One symbol or basket as it is exported now."""

    reading: Reading
    """With no estimate, episode volatility or correlation while stale or scattered."""
    arrived: float
    """When a tick last moved it on, in seconds on the wall clock."""
    stale: bool
    """Its feed is dead or frozen."""
    scattered: bool
    """Its ticks arrive in several Kafka partitions, so no worker sees them all."""
    page: Event | None
    """The event for which someone should be paged now."""


@dataclass(frozen=True, slots=True)
class Health:
    """The process as a whole. Counts are since it started, and None is unknown or not in use."""

    source: str = ""
    """With no secret in it."""
    simulated: bool = False
    connected: bool = False
    restoring: bool = False
    catching_up: bool = False
    problem: str | None = None
    """What keeps state or events from being read or stored."""
    ticks: int = 0
    rejected: Mapping[str, int] = field(default_factory=dict)
    """Messages and ticks that reached no symbol, by reason."""
    events: int = 0
    lag: int | None = None
    """Kafka messages that wait in this worker's partitions."""
    delay: float | None = None
    """Seconds from the arrival of the latest tick, at the broker if there is one, to its result."""
    partitions: int | None = None
    """Of the whole topic."""
    checkpointed: float | None = None
    """When all state was last known to be stored, in seconds on the wall clock."""
    reconnects: int = 0
    gaps: int = 0
    """Stretches of input that are known to be lost."""
    replayed: int | None = None
    """Trades that an exchange sent again, and that were dropped."""

    @property
    def waiting_for(self) -> str | None:
        """Why the numbers are not yet to be relied on."""
        reasons = {
            "restoring state": self.restoring,
            "not connected to the source": not self.connected,
            "catching up": self.catching_up,
        }
        return self.problem or next((reason for reason, so in reasons.items() if so), None)

    @property
    def ready(self) -> bool:
        return self.waiting_for is None


class Board:
    """The loop posts shards and health here, and any thread may read them."""

    def __init__(
        self, *shards: Shard, stale_after: int | None = None, clock: Callable[[], float] = time.time
    ) -> None:
        self.shards = shards
        self.contested: Mapping[Shard, frozenset[str]] = {}
        """For each shard, its names that another partition claims too."""
        self.entitled: Callable[[], bool] = lambda: True
        """False once the shards may belong to another worker."""
        self._stale_after = stale_after
        self._clock = clock
        self._health = Health()
        self.reported = time.monotonic()
        """When the loop last came by."""

    def report(self, **changes: Any) -> None:
        self._health = replace(self._health, **changes)
        self.reported = time.monotonic()

    def health(self) -> Health:
        return self._health

    def statuses(self) -> list[Status]:
        """Every symbol and basket, once each, in no set order."""
        now, found = self._clock(), {}
        for shard in self._held():
            for reading in shard.fleet.readings():
                if status := self._status(shard, reading, now):
                    found[reading.symbol] = status
        return list(found.values())

    def status(self, symbol: str) -> Status:
        """KeyError for a symbol that this worker does not hold."""
        return self._find(symbol)[1]

    def detail(self, symbol: str) -> Detail:
        """The window for a chart, with the reading of `status`. KeyError likewise."""
        shard, status = self._find(symbol)
        return replace(shard.fleet.detail(symbol), reading=status.reading)

    def events(self, symbol: str | None = None, limit: int = 100) -> list[Event]:
        """Recent events, newest first."""
        lists = [
            notes.events
            for shard in self._held()
            for notes in (
                list(shard.notes.values()) if symbol is None else [shard.notes.get(symbol)]
            )
            if notes and notes.events
        ]
        latest = heapq.nlargest(limit, lists, key=lambda events: events[-1].time)
        events = (event for events in latest for event in reversed(events))
        return heapq.nlargest(limit, events, key=attrgetter("time"))

    def is_quiet(self, bar: int, arrived: float, now: float) -> bool:
        # Five bars outlast a long weekend of daily bars.
        return (now - arrived) * SECOND > (self._stale_after or max(5 * bar, MINUTE))

    def _held(self) -> tuple[Shard, ...]:
        return self.shards if self.entitled() else ()

    def _find(self, symbol: str) -> tuple[Shard, Status]:
        for shard in reversed(self._held()):
            if symbol in shard.notes and (
                status := self._status(shard, shard.fleet.reading(symbol), self._clock())
            ):
                return shard, status
        raise KeyError(symbol)

    def _status(self, shard: Shard, reading: Reading, now: float) -> Status | None:
        notes = shard.notes.get(reading.symbol)
        if notes is None:
            return None
        scattered = reading.symbol in self.contested.get(shard, ())
        if scattered and self.is_quiet(reading.bar, notes.arrived, now):
            return None  # It has moved to the other partition.
        arrived = notes.advanced
        stale = reading.frozen or self.is_quiet(reading.bar, arrived, now)
        page = _page(reading, notes, shard.catching_up, now)
        if stale or scattered:
            reading = replace(reading, estimate=None, episode_volatility=None, correlation=None)
        return Status(reading, arrived, stale, scattered, page)


def _page(reading: Reading, notes: Notes, catching_up: bool, now: float) -> Event | None:
    """The latest paging event, while its episode is open or it is less than `LINGER` old."""
    page = reading.last_page
    if page is None or reading.time is None:
        return None
    if notes.preloaded is not None and page.time <= notes.preloaded:
        return None
    if catching_up and now * SECOND - reading.time > LINGER + reading.bar:
        return None  # The rest of the backlog may well end this episode.
    is_open = reading.episode is not None and reading.episode.began == page.began
    age = reading.time - page.time + (now - notes.advanced) * SECOND
    return page if is_open or age < LINGER else None
