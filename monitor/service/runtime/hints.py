"""Logs what looks wrong with a symbol's prices, and the setting that would put it right."""

import logging
import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from connectors.ticks import Ticks, source_fields
from monitor.batch import notes
from monitor.batch.notes import REPEATEDLY
from monitor.live.engine import Engine
from monitor.live.features.registry import field_of
from monitor.live.schedule.calendar import Calendar
from monitor.times import HOUR, MINUTE, SECOND

log = logging.getLogger(__name__)

_MISSING_TICKS = 100
"""A watched field is reported when so many ticks in a row have come without it."""
_UNMATCHED = "matches no symbol"
"""The words of the only finding about a calendar for which all symbols must be known."""


class Hints:
    """Watches one engine. It says nothing of what that engine has seen already.

    An engine that has only some of the symbols, as one of several Kafka partitions does, leaves it
    to `UnmatchedCalendars` to say that a calendar matches none.
    """

    def __init__(self, engine: Engine, has_all_symbols: bool) -> None:
        self._engine, self._has_all_symbols = engine, has_all_symbols
        self._jumps = engine.jump_counts()
        for text in (text for book in engine.config.portfolios.values() for text in book.notes):
            log.warning("%s", text)
        self._not_positive = Counter[str]()
        self._without = dict.fromkeys(engine.config.fields, 0)
        self._calendar_due: int | None = None
        self._said_of_calendar: set[str] = set()

    def check(self, ticks: Ticks, is_history: bool = False) -> None:
        """Call it after the engine has taken these ticks. A history may lack some symbols."""
        for code, count in Counter(ticks.codes[ticks.prices <= 0].tolist()).items():
            self._note_not_positive(ticks.symbols[code], count)
        for name in self._without:
            self._note_field(name, ticks)
        if self._engine.config.calendar.notes and len(ticks) and not is_history:
            self._note_calendar(int(ticks.times[0]), int(ticks.times[-1]))
        before, self._jumps = self._jumps, self._engine.jump_counts()
        for symbol, count in self._jumps.items() - before.items():
            # A series that nears zero jumps by nature.
            if self._not_positive[symbol] < REPEATEDLY:
                self._note_jumps(symbol, count - before.get(symbol, 0))

    def resume(self, symbol: str) -> None:
        """Say nothing of the earlier jumps of a symbol whose state has just been loaded."""
        if count := self._engine.jump_counts().get(symbol):
            self._jumps[symbol] = count

    def forget(self, symbol: str) -> None:
        self._jumps.pop(symbol, None)
        self._not_positive.pop(symbol, None)

    def _note_not_positive(self, symbol: str, count: int) -> None:
        if symbol not in self._engine or not self._engine.config.for_symbol(symbol).log:
            return
        before = self._not_positive[symbol]
        total = self._not_positive[symbol] = before + count
        if _reminders(total) > _reminders(before):
            log.warning("%s", notes.not_positive(symbol, total))

    def _note_field(self, name: str, ticks: Ticks) -> None:
        is_there, before = ticks.fields.keys() & {name, *source_fields([name])}, self._without[name]
        self._without[name] = 0 if is_there else before + self._ticks_that_need(name, ticks)
        if before < _MISSING_TICKS <= self._without[name]:
            log.warning(
                "field:%s is watched, but the latest %d ticks had no number of that name",
                name, self._without[name],
            )  # fmt: skip

    def _ticks_that_need(self, field: str, ticks: Ticks) -> int:
        """An override may watch a field for some symbols only, and the others need not have it."""
        config, (codes, counts) = self._engine.config, np.unique(ticks.codes, return_counts=True)
        return sum(
            count
            for code, count in zip(codes.tolist(), counts.tolist(), strict=True)
            if field in map(field_of, config.for_symbol(ticks.symbols[code]).features)
        )

    def _note_calendar(self, first: int, latest: int) -> None:
        """Look at it after a minute of ticks, when most symbols have come, and then hourly."""
        self._calendar_due = min(self._calendar_due or first + MINUTE, latest + HOUR)
        if latest < self._calendar_due:
            return
        self._calendar_due, engine = latest + HOUR, self._engine
        for finding in engine.config.calendar.findings(dict.fromkeys(engine.symbols(), latest)):
            if self._has_all_symbols or not _cause(finding).endswith(_UNMATCHED):
                _log_once(finding, self._said_of_calendar)

    def _note_jumps(self, symbol: str, count: int) -> None:
        snapshot = self._engine.snapshot(symbol)
        for time, move in snapshot.suspect_jumps[-count:]:
            log.warning("%s", notes.jump(symbol, snapshot.bar, time, move))


class UnmatchedCalendars:
    """Says which calendars match no symbol in any partition, for a worker that holds them all."""

    def __init__(self) -> None:
        self._due = math.inf
        self._said: set[str] = set()

    def check(self, calendar: Calendar, symbols: Iterable[str], now: float) -> None:
        """Look a minute after the first symbol has come, and then hourly. `now` is in seconds.

        The ticks' own times would not do, since one partition may be read well ahead of another.
        """
        if self._due == math.inf and any(symbols):
            self._due = now + MINUTE / SECOND
        elif now >= self._due:
            self._due = now + HOUR / SECOND
            for finding in calendar.findings(dict.fromkeys(symbols, 0)):
                if _cause(finding).endswith(_UNMATCHED):
                    _log_once(finding, self._said)


def _cause(finding: str) -> str:
    """A finding about a calendar without its examples, which change as symbols come."""
    return finding.partition(": it")[0]


def _log_once(finding: str, said: set[str]) -> None:
    if _cause(finding) not in said:
        said.add(_cause(finding))
        log.warning("%s", finding)


def _reminders(count: int) -> int:
    """The message is due at the first few bad prices, and then at each tenfold of that count.

    >>> [_reminders(count) for count in (2, 3, 29, 30)]
    [0, 1, 1, 2]
    """
    return len(str(count // REPEATEDLY)) if count >= REPEATEDLY else 0
