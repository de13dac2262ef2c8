"""What an event is made of: the change that a stage found, and the figures of the window."""

from typing import Literal, NamedTuple

Kind = Literal["began", "escalated", "ended", "shock", "subsided", "limit"]
Direction = Literal["rise", "fall"]
Severity = Literal["minor", "major"]
Cause = Literal["volatility", "value_at_risk", "move", "gap", "burst", "gradual"]


class Change(NamedTuple):
    """The fields are those of `Event`. A `ratio` of None is left to the figures."""

    kind: Kind
    direction: Direction
    severity: Severity
    time: int
    began: int
    onset: int
    onset_interval: tuple[int, int]
    ratio: float | None
    settled: bool = False
    cause: Cause | None = None
    number: int = 0
    scheduled: str | None = None


class Figures(NamedTuple):
    """The fields are those of `Event`. Each feature fills in those that it has."""

    ratio: float
    volatility_since: float | None = None
    volatility_before: float | None = None
    move: float | None = None
    last_move: float | None = None
    level_since: float | None = None
    level_before: float | None = None
    breadth: float | None = None
    drivers: tuple[str, ...] | None = None
