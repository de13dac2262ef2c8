"""How a series stands: its status, and whether it is paging, as far as its ticks decide them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np

from monitor.live.events import Event
from monitor.live.series.estimate import Estimate
from monitor.live.structs import Rows

if TYPE_CHECKING:
    from monitor.live.events.paging import OpenEvents

Status = Literal["steady", "rise", "fall", "major"]
STATUSES: tuple[Status, ...] = ("steady", "rise", "fall", "major")
"""An estimate holds its status as a place in this tuple."""


class Standing(NamedTuple):
    episode: Event | None
    storm: Event | None
    paging: bool
    is_over_limit: bool

    @classmethod
    def of(cls, events: "OpenEvents", feature: str) -> Self:
        return cls(
            events.episodes.get(feature), events.storm, events.page_stands, bool(events.breaches)
        )

    @property
    def status(self) -> Status:
        if self.storm or self.is_over_limit or (self.episode and self.episode.is_major):
            return "major"
        return self.episode.direction if self.episode else "steady"

    def write(self, estimates: Rows[Estimate]) -> None:
        estimates["status"][:], estimates["paging"][:] = STATUSES.index(self.status), self.paging


Pending = tuple["OpenEvents", str, Rows[Estimate]]
"""The open events of a series, its feature, and some of its readings that have no status yet."""


class Timeline:
    """Gives the readings of a batch the standing of their own bars.

    Events are built only once the batch has gone through the kernels. So make this before them,
    `note` each one as it is built, and then `write`.
    """

    def __init__(self, pending: Iterable[Pending]) -> None:
        self._readings: defaultdict[int, list[Rows[Estimate]]] = defaultdict(list)
        self._first: dict[int, Standing] = {}
        self._later: defaultdict[int, list[tuple[int, Event, Standing]]] = defaultdict(list)
        for events, feature, estimates in pending:
            self._readings[id(events)].append(estimates)
            self._first[id(events)] = Standing.of(events, feature)

    def note(self, events: "OpenEvents", tick: int, event: Event) -> None:
        """`events` have just taken in `event`, which the batch's tick at that place raised."""
        if id(events) in self._readings:
            self._later[id(events)].append((tick, event, Standing.of(events, event.feature)))

    def write(self) -> None:
        for series, parts in self._readings.items():
            standing, later = self._first[series], self._later[series][::-1]
            for part in parts:
                while later and (count := _readings_before(part, *later[-1][:2])) < len(part):
                    standing.write(part[:count])
                    part, standing = part[count:], later.pop()[2]
                if any(standing):
                    standing.write(part)


def _readings_before(estimates: Rows[Estimate], tick: int, event: Event) -> int:
    """The tick that closes a bar may raise a shock in the next, of which that bar knows nothing."""
    ticks = estimates["tick"]
    first, stop = np.searchsorted(ticks, [tick, tick + 1]).tolist()
    if event.kind == "subsided":  # It is dated by the tick, and raised by the bar that closed.
        return int(first)
    return int(first + np.sum(estimates["time"][first:stop] < event.time))
