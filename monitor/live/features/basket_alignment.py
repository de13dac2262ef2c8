"""Joins the bars of a basket's members into the bars that all of them have."""

from collections import deque
from collections.abc import Mapping
from typing import Any

BACKLOG = 10_000
"""How many bars one member may run ahead of another before the oldest can no longer be shared."""

SILENCE = 5

_Queue = deque[tuple[int, float]]
"""A member's bars that the others have yet to reach, each as its start and its return."""


class BasketAlignment:
    def __init__(self, members: tuple[str, ...], bar: int) -> None:
        self.members, self.bar = members, bar
        self.bars = 0
        """How many bars were shared so far."""
        self.time: int | None = None
        """The start of the latest of them."""
        self._is_aligned = True
        """Whether the members' next returns cover the same time."""
        self._waiting: dict[str, _Queue] = {member: deque() for member in members}

    def add(self, member: str, time: int, move: float) -> list[float] | None:
        """Take one closed bar. If that completes a shared bar, return each member's move in it.

        What is shared does not depend on which member's bar comes first.
        """
        own = self._waiting[member]
        start = time // self.bar * self.bar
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
        }

    def restore(self, notes: Mapping[str, Any]) -> None:
        self.bars, self.time = notes["bars"], notes["time"]
        self._is_aligned = notes.get("aligned", True)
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
