"""A named group of symbols, watched on the bars that all of them have."""

from collections import deque
from typing import Any

import numpy as np

from monitor.live.alerts import correlation
from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.events import Event
from monitor.method.arrays import Records

BACKLOG = 10_000
"""How many bars one member may run ahead of another before the oldest can no longer be shared."""


class Basket:
    def __init__(
        self, name: str, members: tuple[str, ...], bar: int, sensitivity: Sensitivity
    ) -> None:
        self.name, self.members, self.bar = name, members, bar
        self._plan = correlation.plan(bar, sensitivity)
        self.state = np.zeros(1, correlation.STATE)
        self.bars = 0
        self.time: int | None = None
        self._waiting: dict[str, deque[tuple[int, float]]] = {m: deque() for m in members}
        """Each member's bars that the others have yet to reach, as (start, return)."""

    @property
    def warmth(self) -> float:
        return correlation.warmth(self.state[0], self._plan)

    def add(self, member: str, time: int, move: float) -> list[Event]:
        """Take one closed bar. What is shared does not depend on which member's bar comes first."""
        own = self._waiting[member]
        start = time // self.bar * self.bar
        if len(own) == BACKLOG:  # Keep the move, which the next shared return must include.
            _, oldest = own.popleft()
            own[0] = own[0][0], own[0][1] + oldest
        own.append((start, move))
        if not all(_holds(queue, start) for queue in self._waiting.values()):
            return []
        returns = np.array([_take_through(self._waiting[m], start) for m in self.members])
        self.bars += 1
        self.time = start
        if self.bars > 1 and correlation.step(self.state[0], self._plan, start, returns):
            return correlation.report(self.state[0], self._plan, self.name)
        return []

    def notes(self) -> dict[str, Any]:
        waiting = {member: list(queue) for member, queue in self._waiting.items()}
        return {"bars": self.bars, "time": self.time, "waiting": waiting}

    def restore(self, state: Records, notes: dict[str, Any]) -> None:
        self.state, self.bars, self.time = state.copy(), notes["bars"], notes["time"]
        self._waiting = {m: deque(map(tuple, notes["waiting"][m])) for m in self.members}


def _holds(queue: deque[tuple[int, float]], start: int) -> bool:
    if not queue or queue[-1][0] <= start:
        return bool(queue) and queue[-1][0] == start
    return next(time for time, _ in queue if time >= start) == start


def _take_through(queue: deque[tuple[int, float]], start: int) -> float:
    """The member's return from the last shared bar to this one."""
    total = 0.0
    while queue and queue[0][0] <= start:
        total += queue.popleft()[1]
    return total
