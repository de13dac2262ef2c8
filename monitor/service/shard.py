"""The symbols that are stored and handed over together: one Kafka partition, or all of a stream."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from connectors.ticks import Ticks
from monitor.live.events import Event
from monitor.live.fleet import Fleet
from monitor.live.readings import Reading
from monitor.live.rules import Rules

RECENT_EVENTS = 20
"""How many events of each symbol the page can show. The sinks get them all."""


@dataclass(slots=True)
class Notes:
    """What the service knows of a symbol beyond its bars. None of it changes an event."""

    arrived: float
    """When its latest tick reached us, in seconds on the wall clock."""
    preloaded: int | None = None
    """The time of the last tick that came from history. Nothing up to it pages."""
    events: tuple[Event, ...] = ()
    advanced: tuple[int | None, float] | None = None
    """The symbol's own time when it was last read, and when it had got there."""


class Shard:
    """A fleet, and notes on each of its symbols. One thread writes and any may read."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.fleet = Fleet(rules)
        self.notes: dict[str, Notes] = {}
        self.changed: set[str] = set()
        """Names that were updated or dropped since the last checkpoint."""
        self.catching_up = False

    def take(self, ticks: Ticks, arrived: float | None = None) -> list[Event]:
        """Advance by live ticks, which reached us now unless `arrived` says otherwise."""
        events = self.fleet.update(*ticks.columns)
        self._touch(symbols_in(ticks), time.time() if arrived is None else arrived)
        for event in events:
            notes = self.notes[event.symbol]
            notes.events = (*notes.events, event)[-RECENT_EVENTS:]
        return events

    def preload(self, history: Ticks) -> None:
        """Advance by the past ticks that each symbol has not reached, and raise nothing."""
        reached = np.full(len(history.symbols), np.iinfo(np.int64).min)
        for code, symbol in enumerate(history.symbols):
            if symbol in self.notes and (latest := self.fleet.reading(symbol).time) is not None:
                reached[code] = latest
        history = history[history.times > reached[history.codes]]
        self.fleet.update(*history.columns)
        for name in self._touch(symbols_in(history), time.time()):
            self.notes[name].preloaded = self.fleet.reading(name).time

    def drop(self, name: str) -> None:
        del self.notes[name]
        self.fleet.drop(name)
        self.changed.add(name)

    def heard(self, reading: Reading, notes: Notes) -> float:
        """When a tick last moved this symbol on. A feed that only repeats itself is not heard."""
        if notes.advanced is None or notes.advanced[0] != reading.time:
            notes.advanced = reading.time, notes.arrived
        return notes.advanced[1]

    def _touch(self, names: list[str], arrived: float) -> Iterable[str]:
        if self.rules.baskets:
            names += {basket for name in names for basket in self.fleet.baskets_of(name)}
        touched = []
        for name in names:
            if notes := self.notes.get(name):
                notes.arrived = arrived
            elif name in self.fleet:
                self.notes[name] = Notes(arrived)
            else:  # Beyond the limit on symbols.
                continue
            touched.append(name)
        self.changed.update(touched)
        return touched


def symbols_in(ticks: Ticks) -> list[str]:
    """The symbols that have a tick in this batch."""
    return [ticks.symbols[code] for code in np.flatnonzero(np.bincount(ticks.codes)).tolist()]
