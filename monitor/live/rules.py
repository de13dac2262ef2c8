"""How a fleet watches its symbols, as plain values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np

from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.times import MINUTE, YEAR
from monitor.method.arrays import Bools

SHORTEST_WINDOW, LONGEST_WINDOW = 30, 1_000_000


@dataclass(frozen=True)
class Tuning:
    """How one symbol is watched."""

    bar: int = MINUTE
    window: int = 1000
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    timezone: str = "UTC"
    """The IANA zone whose clock the daily rhythm follows."""

    def __post_init__(self) -> None:
        if not 0 < self.bar <= YEAR:
            raise ValueError("a bar must be longer than 0 and no longer than a year")
        if not SHORTEST_WINDOW <= self.window <= LONGEST_WINDOW:
            raise ValueError(
                f"a window of {self.window} bars is out of range: "
                f"choose from {SHORTEST_WINDOW} to {LONGEST_WINDOW:,}"
            )


@dataclass(frozen=True)
class Split:
    """From `time` on, one share is `ratio` shares."""

    symbol: str
    time: int
    ratio: float

    def __post_init__(self) -> None:
        if not 0 < self.ratio < math.inf:
            raise ValueError(f"the split of {self.symbol!r} needs a ratio above 0, such as 10")


@dataclass(frozen=True)
class Rules:
    default: Tuning = field(default_factory=Tuning)
    overrides: Mapping[str, Tuning] = field(default_factory=dict)
    """By shell-style pattern. The first match wins."""
    baskets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    splits: tuple[Split, ...] = ()
    max_symbols: int = 100_000

    def __post_init__(self) -> None:
        for name, members in self.baskets.items():
            if len(members) < 2 or len(set(members)) < len(members):
                raise ValueError(f"the basket {name!r} needs two or more members, each named once")
            if nested := set(members) & set(self.baskets):
                raise ValueError(
                    f"{min(nested)!r} names both a basket and a member: rename the basket"
                )
            if len({self.tuning(member).bar for member in members}) > 1:
                raise ValueError(f"the members of the basket {name!r} must have the same bar")

    def tuning(self, symbol: str) -> Tuning:
        matches = (one for pattern, one in self.overrides.items() if fnmatchcase(symbol, pattern))
        return next(matches, self.default)

    def sizes(self, symbols: Sequence[str]) -> dict[str, tuple[int, int]]:
        """The bar and the window of each symbol."""
        tunings = {symbol: self.tuning(symbol) for symbol in symbols}
        return {symbol: (one.bar, one.window) for symbol, one in tunings.items()}

    def finished_by(self, bar: int, symbols: Sequence[str]) -> Bools:
        """For each symbol, whether a source's finished bar of this length finishes its own.

        Under a longer bar, the rows of a file of short ones must count as plain ticks.
        """
        return np.array([self.tuning(symbol).bar <= bar for symbol in symbols], bool)
