"""What the monitor reports: the steps of an episode, and the shocks and the end of a storm."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from monitor.times import format_duration, iso

Kind = Literal["began", "escalated", "ended", "shock", "subsided"]
Direction = Literal["rise", "fall"]
Severity = Literal["minor", "major"]
Cause = Literal["move", "gap", "burst"]


@dataclass(frozen=True, slots=True)
class Event:
    """One step of an episode or a storm. Times are in nanoseconds since the epoch.

    Pickles name this class and hold its fields in order, so new fields go at the end. They are
    None in an event that an earlier release stored.
    """

    symbol: str
    """A symbol, or the name of a basket."""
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
    bar: int | None = None
    known_at: int | None = None
    """When the data that raised it were complete."""
    volatility_since: float | None = None
    volatility_before: float | None = None
    """Annualised, since the onset and before it, as of this event."""
    move: float | None = None
    """The change of price since the onset: a share of the price, or a difference."""
    summary: str | None = None
    cause: Cause | None = None
    """Of a shock."""
    number: int = 0
    """A shock's place in its storm, from 0."""
    primary: bool = True
    """Whether `bar` is the symbol's primary length. If not, the ids take it in."""
    level_since: float | None = None
    level_before: float | None = None
    """As the volatilities, for any other feature."""
    settled: bool = False
    """Whether an episode ended because its level has lasted, not because the old one is back."""

    @classmethod
    def from_stored(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `asdict`, after JSON has made a list of the interval."""
        known: dict[str, Any] = {n: v for n, v in fields.items() if n in cls.__match_args__}
        known["onset_interval"] = tuple(fields["onset_interval"])
        event = cls(**known)
        return event if "page" in fields else replace(event, page=event.is_major_rise)

    @property
    def is_of_storm(self) -> bool:
        return self.kind in ("shock", "subsided")

    @property
    def is_major_rise(self) -> bool:
        """Whether it is a shock, or leaves a major rise open."""
        return self.is_major and self.direction == "rise"

    @property
    def is_major(self) -> bool:
        """Likewise, but also for a fall of a feature that was asked to page."""
        return self.kind != "ended" and self.severity == "major"

    def _digest(self, kind: Kind, *place: int) -> str:
        series: list[object] = [self.symbol, self.feature, *([] if self.primary else [self.bar])]
        text = "\0".join(map(str, [*series, kind, self.direction, *place]))
        return hashlib.blake2b(text.encode(), digest_size=10).hexdigest()

    @property
    def id(self) -> str:
        """The same on every worker and every replay, so a repeat can be recognised."""
        place = [self.number] if self.kind == "shock" else []
        return self._digest(self.kind, self.time, *place)

    @property
    def episode(self) -> str:
        """The `id` of the event that began its episode or storm."""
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
            "bar": self.bar and format_duration(self.bar),
            "known_at": None if self.known_at is None else iso(self.known_at),
            "cause": self.cause,
            "volatility_since": self.volatility_since,
            "volatility_before": self.volatility_before,
            "move": self.move,
            "level_since": self.level_since,
            "level_before": self.level_before,
            "settled": self.settled,
            "summary": self.summary,
        }
