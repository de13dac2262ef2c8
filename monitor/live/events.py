"""What the monitor reports when a regime begins, escalates or ends."""

import hashlib
from dataclasses import dataclass
from typing import Any, Literal, Self

from monitor.live.times import iso

Kind = Literal["began", "escalated", "ended"]
Direction = Literal["rise", "fall"]
Severity = Literal["minor", "major"]
Feature = Literal["volatility", "correlation"]


def _digest(*parts: object) -> str:
    return hashlib.blake2b("\0".join(map(str, parts)).encode(), digest_size=10).hexdigest()


@dataclass(frozen=True, slots=True)
class Event:
    """One step of an episode. Times are those of bars, in nanoseconds since the epoch."""

    symbol: str
    """A symbol, or the name of a basket."""
    feature: Feature
    kind: Kind
    direction: Direction
    severity: Severity
    time: int
    began: int
    """The `time` of the episode's first event."""
    onset: int
    onset_interval: tuple[int, int]
    ratio: float
    """The present level, as a multiple of the level before the episode."""

    @classmethod
    def from_stored(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `asdict`, after JSON has made a list of the interval."""
        fields = fields | {"onset_interval": tuple(fields["onset_interval"])}
        return cls(**fields)

    @property
    def id(self) -> str:
        """The same on every worker and every replay, so a repeat can be recognised."""
        return _digest(self.symbol, self.feature, self.kind, self.direction, self.time)

    @property
    def episode(self) -> str:
        """The `id` of the event that began this episode."""
        return _digest(self.symbol, self.feature, "began", self.direction, self.began)

    @property
    def pages(self) -> bool:
        return self.kind != "ended" and self.direction == "rise" and self.severity == "major"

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
        }
