"""Decides how far the merge may go without further word from a partition.

A watermark moves only when members close bars, so alone it would hold the others' bars until its
next ones, or for ever. Therefore, when bars wait, the end of each partition's input is looked up.
A partition that has read up to that end has no earlier bar to send, unless its producer is late.
So the others may pass it by one bar, and by any number once it is idle or they have waited long.
A partition with unread input, such as one whose worker is down, is never passed.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field

from connectors.background import in_background
from monitor.live.portfolios.member_bars import NEVER

_GRACE_SECONDS = 1.0
"""A producer may write one partition this much later than another, even after a long pause."""
_EVERY_SECONDS = 0.5
_MAX_LOOKUPS, _MAX_RUNNING = 300, 4


@dataclass
class Progress:
    """What the messages of one partition have said so far."""

    offset: int = 0
    """The place in the log after the last message that was taken."""
    watermark: int = NEVER
    position: int = -1
    is_idle: bool = False
    window_at: int | None = None
    """The offset of the first of the windows that have come since the last closed bars."""
    portfolios: dict[str, tuple[str, int]] = field(default_factory=dict)
    """Each one's definition, and the offset at which its windows begin."""


@dataclass(frozen=True)
class _Lookup:
    began: float
    due: int
    """The latest place in event time among the bars that waited then."""
    ends: Future[Sequence[int]]


class Pacing:
    """`ends` asks the broker for the end of each partition of the input."""

    def __init__(self, ends: Callable[[], Sequence[int]]) -> None:
        self._ends = ends
        self._lookups: list[_Lookup] = []

    def note(self, due: int | None) -> None:
        """Say up to which time bars wait now, if any do."""
        now = time.monotonic()
        self._lookups = [
            lookup
            for lookup in self._lookups
            if due is not None and not (lookup.ends.done() and lookup.ends.exception())
        ]
        if due is None or len(self._lookups) == _MAX_LOOKUPS:
            return
        if self._lookups:
            latest, running = self._lookups[-1], sum(not x.ends.done() for x in self._lookups)
            if due == latest.due or now - latest.began < _EVERY_SECONDS or running == _MAX_RUNNING:
                return
        self._lookups.append(_Lookup(now, due, in_background(self._look_up)))

    def reached(self, inputs: Sequence[Progress], bar: int, idle_seconds: float) -> list[int]:
        """For each input, the time up to which the merge need not wait for it."""
        reached, now = [progress.watermark for progress in inputs], time.monotonic()
        for lookup in self._lookups:
            if not lookup.ends.done() or lookup.ends.exception():
                continue
            for place, (progress, end) in enumerate(
                zip(inputs, lookup.ends.result(), strict=False)
            ):
                if progress.position < end:
                    continue
                # Trades close a bar some time after its end, so the next is over a bar away.
                limit = progress.watermark + bar + bar // 2
                if progress.is_idle or now - lookup.began > idle_seconds:
                    limit = lookup.due
                reached[place] = max(reached[place], min(limit, lookup.due))
        return reached

    def forget(self, released: int) -> None:
        """Drop the look-ups whose bars have all been released."""
        self._lookups = [lookup for lookup in self._lookups if lookup.due > released]

    def _look_up(self) -> Sequence[int]:
        time.sleep(_GRACE_SECONDS)
        return self._ends()
