"""Removes replayed trades, and counts gaps in the sequence of trades."""

import heapq
import math
from collections.abc import Hashable, Iterable
from typing import Any

Trade = dict[str, Any]
"""In ccxt's unified form."""
Tick = tuple[int, float, float]
"""A millisecond, a price and a volume."""

_REMEMBERED = 2000


class TradeDeduplicator:
    """Drops the trades of one symbol that a venue sends again after a reconnection.

    `numbered` says that the venue's trade ids rise by one, so that a jump shows a gap.
    """

    def __init__(self, numbered: bool) -> None:
        self.gaps = 0
        self.replayed = 0
        self.untimed = 0
        """Trades that were dropped because neither they nor any before them had a time."""
        self._numbered = numbered
        self._latest_time: int | None = None
        self._assigned_times: dict[Hashable, int] = {}
        self._highest: int | None = None
        self._flowing = False
        self._seen: dict[int, set[Hashable]] = {}
        self._times: list[int] = []
        self._count = 0
        self._forgotten_until = -math.inf

    def interrupt(self) -> None:
        """Record a lost connection. Without numbered trades, it counts as a gap."""
        self.gaps += self._flowing and not self._numbered
        self._flowing = False

    def admit(self, trades: Iterable[Trade]) -> list[Tick]:
        """Return each new trade, oldest first."""
        timed = []
        for trade in trades:
            if (moment := self._time_of(trade)) is None:
                self.untimed += 1
            else:
                timed.append((moment, _number(trade), trade))
        fresh = []
        for moment, number, trade in sorted(timed, key=lambda one: (one[0], one[1] or 0)):
            if self._is_new(moment, number, trade):
                fresh.append((moment, _or_nan(trade["price"]), _or_nan(trade["amount"])))
            else:
                self.replayed += 1
        self._flowing = True
        return fresh

    def _time_of(self, trade: Trade) -> int | None:
        """The trade's own time, or else that of the trade before it. Never the wall clock's."""
        if trade["timestamp"]:
            self._latest_time = int(trade["timestamp"])
        elif trade["id"] and self._latest_time is not None:
            if len(self._assigned_times) > _REMEMBERED:
                del self._assigned_times[next(iter(self._assigned_times))]
            # A replay must get the same time again, or it would pass for a new trade.
            return self._assigned_times.setdefault(trade["id"], self._latest_time)
        return self._latest_time

    def _is_new(self, moment: int, number: int | None, trade: Trade) -> bool:
        # Coinbase greets each subscription with the last trade before it, however old.
        if isinstance(trade["info"], dict) and trade["info"].get("type") == "last_match":
            return False
        identity = trade["id"] or (trade["price"], trade["amount"], trade["side"])
        if number is not None and (self._highest is None or number > self._highest):
            self.gaps += self._numbered and self._highest not in (None, number - 1)
            self._highest = number
        elif moment <= self._forgotten_until or identity in self._seen.get(moment, ()):
            return False
        self._remember(moment, identity)
        return True

    def _remember(self, moment: int, identity: Hashable) -> None:
        if moment not in self._seen:
            heapq.heappush(self._times, moment)
        self._seen.setdefault(moment, set()).add(identity)
        self._count += 1
        # The oldest time goes first, not the first to arrive: one trade stamped far in the
        # future must not make all later ones look old.
        while self._count > _REMEMBERED and len(self._times) > 1:
            oldest = heapq.heappop(self._times)
            self._count -= len(self._seen.pop(oldest))
            self._forgotten_until = max(self._forgotten_until, oldest)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _number(trade: Trade) -> int | None:
    text = str(trade["id"])
    return int(text) if text.isdecimal() else None
