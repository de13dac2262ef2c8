"""One symbol's trades, with replayed ones taken out and holes counted."""

import heapq
import math
import time
from collections.abc import Hashable, Iterable
from typing import Any

Trade = dict[str, Any]
"""In ccxt's unified form."""

_REMEMBERED = 2000


class Tape:
    """`numbered` says that the venue numbers a symbol's trades one by one, so that holes show."""

    def __init__(self, numbered: bool) -> None:
        self.gaps = 0
        self.replayed = 0
        self._numbered = numbered
        self._highest: int | None = None
        self._flowing = False
        self._seen: dict[int, set[Hashable]] = {}
        self._times: list[int] = []
        self._count = 0
        self._forgotten_until = -math.inf

    def interrupt(self) -> None:
        """Note a lost connection. Where no numbers tell, trades are presumed lost with it."""
        self.gaps += self._flowing and not self._numbered
        self._flowing = False

    def admit(self, trades: Iterable[Trade]) -> list[tuple[int, float]]:
        """The millisecond and the price of each trade that is new, oldest first."""
        arrival = time.time_ns() // 10**6
        timed = [(int(trade["timestamp"] or arrival), _number(trade), trade) for trade in trades]
        fresh = []
        for moment, number, trade in sorted(timed, key=lambda one: (one[0], one[1] or 0)):
            if self._is_new(moment, number, trade):
                fresh.append((moment, math.nan if trade["price"] is None else trade["price"]))
            else:
                self.replayed += 1
        self._flowing = True
        return fresh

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


def _number(trade: Trade) -> int | None:
    text = str(trade["id"])
    return int(text) if text.isdecimal() else None
