"""What the monitor reports: the steps of an episode, and the shocks and the end of a storm."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from monitor.live.events.change import Cause, Direction, Kind, Severity
from monitor.times import format_duration, iso


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """One step of an episode or a storm. Times are in nanoseconds since the epoch.

    Pickles name this class and hold its fields in order, so new fields go at the end.
    """

    symbol: str
    """A symbol, or the name of a basket or a portfolio."""
    feature: str
    kind: Kind
    direction: Direction
    severity: Severity
    time: int
    """The bar that raised it."""
    began: int
    """The `time` of the first event of its episode or storm."""
    onset: int
    onset_interval: tuple[int, int]
    ratio: float
    """The present level as a multiple of that before the episode, or a shock's of the usual."""
    page: bool = False
    """Whether a person should be told."""
    bar: int
    known_at: int
    """When the data that raised it were complete."""
    volatility_since: float | None = None
    volatility_before: float | None = None
    """Annualised, since the onset and before it, as of this event."""
    move: float | None = None
    """The change of price since the onset: a share of the price, or a difference."""
    summary: str = ""
    cause: Cause | None = None
    """Of a shock, or `gradual` for a slow rise."""
    number: int = 0
    """A shock's place in its storm, from 0."""
    primary: bool = True
    """Whether `bar` is the symbol's primary length. If not, the ids take it in."""
    level_since: float | None = None
    level_before: float | None = None
    """As the volatilities, for any other feature. Of a `limit`: the figure, and its limit."""
    settled: bool = False
    """Whether an episode ended because its level has lasted, not because the old one is back."""
    fingerprint: str | None = field(default=None, compare=False)
    """Of the settings under which it was raised."""
    breadth: float | None = None
    """The share of a portfolio's members whose volatility is raised."""
    drivers: tuple[str, ...] | None = None
    """The members that made most of a portfolio's latest moves, the largest first."""
    last_move: float | None = None
    """The change of price in the latest bar, from the close before it."""
    scheduled: str | None = None
    """The name of the scheduled event in its bar."""

    @property
    def is_of_storm(self) -> bool:
        return self.kind in ("shock", "subsided")

    @property
    def is_an_end(self) -> bool:
        """Of an episode, a storm or the breach of a limit."""
        return self.kind in ("ended", "subsided") or (self.kind == "limit" and not self.is_major)

    @property
    def is_major(self) -> bool:
        """Whether it is a shock, or leaves a major episode open."""
        return self.kind != "ended" and self.severity == "major"

    def _digest(self, kind: Kind, *place: object) -> str:
        series: list[object] = [self.symbol, self.feature, *([] if self.primary else [self.bar])]
        text = "\0".join(map(str, [*series, kind, self.direction, *place]))
        return hashlib.blake2b(text.encode(), digest_size=10).hexdigest()

    @property
    def id(self) -> str:
        """The same on every worker and every replay, so a repeat can be recognised."""
        if self.kind == "limit":
            return self._digest("limit", self.time, self.cause, self.severity)
        place = [self.number] if self.kind == "shock" else []
        return self._digest(self.kind, self.time, *place)

    @property
    def episode(self) -> str:
        """The `id` of the event that began its episode or storm."""
        if self.kind == "limit":
            return self._digest("limit", self.began, self.cause, "major")
        if self.is_of_storm:
            return self._digest("shock", self.began, 0)
        return self._digest("began", self.began)

    def to_json(self) -> dict[str, Any]:
        """The public form, as `replay --json`, the sinks and the API give it."""
        return {
            "id": self.id,
            "episode": self.episode,
            "symbol": self.symbol,
            "feature": self.feature,
            "kind": self.kind,
            "direction": self.direction,
            "severity": self.severity,
            "time": iso(self.time),
            "onset": iso(self.onset),
            "onset_interval": [iso(end) for end in self.onset_interval],
            "ratio": self.ratio,
            "page": self.page,
            "bar": format_duration(self.bar),
            "known_at": iso(self.known_at),
            "cause": self.cause,
            "volatility_since": self.volatility_since,
            "volatility_before": self.volatility_before,
            "move": self.move,
            "last_move": self.last_move,
            "level_since": self.level_since,
            "level_before": self.level_before,
            "settled": self.settled,
            "breadth": self.breadth,
            "drivers": None if self.drivers is None else list(self.drivers),
            "scheduled": self.scheduled,
            "summary": self.summary,
            "fingerprint": self.fingerprint,
        }
