"""Joins the bars of a basket's members into the bars that all of them have."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from monitor.live.bars.boundaries import bar_start
from monitor.live.calendar.zones import Zone, offset_at
from monitor.times import DAY, HOUR, MINUTE

BACKLOG = 10_000
"""How many bars one member may run ahead of another before the oldest can no longer be shared."""

SILENCE = 5
_SUNDAY = 3  # Day 0 of the epoch was a Thursday.

_Queue = deque[tuple[int, float]]
"""A member's bars that the others have yet to reach, each as its start and its return."""


class BasketAlignment:
    def __init__(self, zones: Mapping[str, Zone], bar: int) -> None:
        self.members, self.bar, self._zones = tuple(zones), bar, zones
        self._dating: dict[str, tuple[int, bool | None]] = {}
        """Each member's latest day, and whether its bars are stamped on the eve of their date."""
        self.bars = 0
        """How many bars were shared so far."""
        self.time: int | None = None
        """The start of the latest of them."""
        self._is_aligned = True
        """Whether the members' next returns cover the same time."""
        self._waiting: dict[str, _Queue] = {member: deque() for member in zones}

    def add(self, member: str, time: int, move: float) -> list[float] | None:
        """Take one closed bar. If that completes a shared bar, return each member's move in it.

        What is shared does not depend on which member's bar comes first.
        """
        own = self._waiting[member]
        date = self._date(member, time) if self.bar >= DAY else time
        start = int(bar_start(date, True, self.bar, self._zones[member]))
        if own and start <= own[-1][0]:  # The member's clock was set back.
            self._set_back(own, start)
        if len(own) == BACKLOG:  # Keep the move, which the next shared return must include.
            _, oldest = own.popleft()
            own[0] = own[0][0], own[0][1] + oldest
        own.append((start, move))
        if not all(_holds(queue, start) for queue in self._waiting.values()):
            return None
        moves = [_take_through(self._waiting[name], start) for name in self.members]
        self.bars += 1
        self.time = start
        is_aligned, self._is_aligned = self._is_aligned, True
        return moves if self.bars > 1 and is_aligned else None

    def _date(self, member: str, time: int) -> int:
        """The date of a daily bar, as its midnight in UTC.

        Midnight in Tokyo is 15:00 in UTC on the eve, but a close at 21:00 is on its own date. A
        weekend shows which a member has. Until then, a round time after 10:00 counts as an eve.
        """
        day, hour = divmod(time + int(offset_at(self._zones[member], time)), DAY)
        last, is_eve = self._dating.get(member, (day, None))
        if day - last == 3 and day % 7 in (_SUNDAY, _SUNDAY + 1):
            is_eve = day % 7 == _SUNDAY
        self._dating[member] = day, is_eve
        is_eve = hour % (15 * MINUTE) == 0 if is_eve is None else is_eve
        return (day + (is_eve and hour >= 10 * HOUR)) * DAY

    def _set_back(self, queue: _Queue, start: int) -> None:
        while queue and queue[-1][0] >= start:
            queue.pop()
        self._is_aligned = False

    def silent(self) -> tuple[str, ...]:
        """The members that have sent nothing while another has closed several bars."""
        if max(map(len, self._waiting.values())) < SILENCE:
            return ()
        return tuple(member for member, queue in self._waiting.items() if not queue)

    def notes(self) -> dict[str, Any]:
        waiting = {member: list(queue) for member, queue in self._waiting.items()}
        return {
            "bars": self.bars,
            "time": self.time,
            "waiting": waiting,
            "aligned": self._is_aligned,
            "dating": dict(sorted(self._dating.items())),
        }

    def restore(self, notes: Mapping[str, Any]) -> None:
        self.bars, self.time = notes["bars"], notes["time"]
        self._is_aligned = notes.get("aligned", True)
        self._dating = {m: (day, is_eve) for m, (day, is_eve) in notes.get("dating", {}).items()}
        self._waiting = {m: deque(map(tuple, notes["waiting"][m])) for m in self.members}


def _holds(queue: _Queue, start: int) -> bool:
    if not queue or queue[-1][0] <= start:
        return bool(queue) and queue[-1][0] == start
    return next(time for time, _ in queue if time >= start) == start


def _take_through(queue: _Queue, start: int) -> float:
    """The member's return from the last shared bar to this one."""
    total = 0.0
    while queue and queue[0][0] <= start:
        total += queue.popleft()[1]
    return total
