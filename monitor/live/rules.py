"""How a fleet watches its symbols, as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.times import MINUTE


@dataclass(frozen=True)
class Tuning:
    """How one symbol is watched."""

    bar: int = MINUTE
    window: int = 1000
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    timezone: str = "UTC"
    """The IANA zone whose clock the daily rhythm follows."""


@dataclass(frozen=True)
class Split:
    """From `time` on, one share is `ratio` shares."""

    symbol: str
    time: int
    ratio: float


@dataclass(frozen=True)
class Rules:
    default: Tuning = field(default_factory=Tuning)
    overrides: Mapping[str, Tuning] = field(default_factory=dict)
    """By shell-style pattern. The first match wins."""
    baskets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    splits: tuple[Split, ...] = ()
    max_symbols: int = 100_000

    def tuning(self, symbol: str) -> Tuning:
        matches = (one for pattern, one in self.overrides.items() if fnmatchcase(symbol, pattern))
        return next(matches, self.default)
