"""The symbols that are stored and handed over together: one Kafka partition, or all of a stream."""

import time
from dataclasses import dataclass

import numpy as np

from connectors.ticks import Ticks
from monitor.live.events import Event
from monitor.live.fleet import Fleet
from monitor.live.rules import Rules

RECENT_EVENTS = 20
"""How many events of each symbol the page can show. The sinks get them all."""

_PRELOADED_AT_ONCE = 10**6


@dataclass(slots=True)
class Notes:
    """What the service knows of a symbol beyond its bars. None of it changes an event."""

    arrived: float
    """When its latest tick reached us, in seconds on the wall clock."""
    advanced: float
    """When a tick last moved it on. A repeated tick or a NaN does not."""
    preloaded: int | None = None
    """The end of the history with which it began. Nothing up to that time pages."""
    events: tuple[Event, ...] = ()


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
        events = self._update(ticks, time.time() if arrived is None else arrived)
        for event in events:
            notes = self.notes[event.symbol]
            notes.events = (*notes.events, event)[-RECENT_EVENTS:]
        return events

    def preload(self, history: Ticks) -> None:
        """Advance by the past ticks that each symbol has not reached, and raise nothing."""
        reached = np.full(len(history.symbols), np.iinfo(np.int64).min)
        for code in _codes_in(history):
            if (symbol := history.symbols[code]) in self.notes:
                reached[code] = self.fleet.reading(symbol).time or reached[code]
        history, known = history[history.times > reached[history.codes]], set(self.notes)
        for start in range(0, len(history), _PRELOADED_AT_ONCE):
            self._update(history[start : start + _PRELOADED_AT_ONCE], time.time())
        for name in self.notes.keys() - known:
            self.notes[name].preloaded = self.fleet.reading(name).time

    def drop(self, name: str) -> None:
        self.notes.pop(name, None)
        self.fleet.drop(name)
        self.changed.add(name)

    def _update(self, ticks: Ticks, arrived: float) -> list[Event]:
        events = self.fleet.update(*ticks.columns)
        names = [ticks.symbols[code] for code in _codes_in(ticks)]
        if self.rules.baskets:
            names += {basket for name in names for basket in self.fleet.baskets_of(name)}
        for name in names:
            if notes := self.notes.get(name):
                notes.arrived = arrived
            elif name in self.fleet:
                self.notes[name] = Notes(arrived, arrived)
            else:  # Beyond the limit on symbols, or a basket that has no bar yet.
                continue
            self.changed.add(name)
        for name in self.fleet.advanced:
            self.notes[name].advanced = arrived
        return events


def _codes_in(ticks: Ticks) -> list[int]:
    codes: list[int] = np.flatnonzero(np.bincount(ticks.codes)).tolist()
    return codes
