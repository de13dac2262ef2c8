"""How a series stands: its status, and whether it is paging, as far as its ticks decide them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np

from monitor.live.events import Event
from monitor.live.series.estimate import Estimate
from monitor.live.structs import Rows

if TYPE_CHECKING:
    from monitor.live.events.paging import OpenEvents

Status = Literal["steady", "rise", "fall", "major"]
STATUSES: tuple[Status, ...] = ("steady", "rise", "fall", "major")
"""An estimate holds its status as a place in this tuple."""


def has_faded(episode: Event, start: Any, level: Any, before: Any) -> Any:
    """Whether a regime has undone an open episode. It takes one regime's figures, or arrays.

    `before` is NaN if the window holds no change.
    """
    rose = episode.direction == "rise"
    is_later = (episode.feature == "volatility") & (start > episode.onset)
    has_turned = is_later & (before > 0) & (level > 0) & ((level > before) != rose)
    if not (episode.volatility_since and episode.volatility_before):
        return has_turned
    # It is undone once the level is nearer to that before the episode than to that in it.
    return has_turned & ((level**2 < episode.volatility_since * episode.volatility_before) == rose)


class Standing(NamedTuple):
    episode: Event | None
    storm: Event | None
    paging: bool

    @classmethod
    def of(cls, events: "OpenEvents", feature: str) -> Self:
        return cls(events.episodes.get(feature), events.storm, events.page_stands)

    def status(self, faded: bool) -> Status:
        episode = None if faded else self.episode
        if self.storm or (episode and episode.is_major):
            return "major"
        return episode.direction if episode else "steady"

    def write(self, estimates: Rows[Estimate]) -> None:
        estimates["paging"][:] = self.paging
        estimates["status"][:] = STATUSES.index(self.status(faded=False))
        if self.episode:
            regimes = (estimates[f"regime_{name}"] for name in ("start", "level", "before"))
            faded = has_faded(self.episode, *regimes)
            estimates["status"][faded] = STATUSES.index(self.status(faded=True))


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
