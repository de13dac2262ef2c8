"""How the engine watches its symbols, as plain values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from connectors.errors import InputError
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.features import registry
from monitor.method.forecast.blend import HORIZONS
from monitor.method.forecast.risk import CONFIDENCE
from monitor.times import MINUTE, YEAR, format_duration

SHORTEST_WINDOW, LONGEST_WINDOW = 30, 1_000_000
LONGEST_HORIZON = 10_000
_MOST_WINDOWS = 20


@dataclass(frozen=True)
class SymbolConfig:
    """How one symbol is watched."""

    bar: int = MINUTE
    window: int = 1000
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    timezone: str = "UTC"
    """The IANA zone whose clock the intraday seasonality follows."""
    log: bool = True
    """Whether returns are logarithmic. If not, they are differences."""
    whole_bars: bool = True
    """Whether the estimates use highs and lows, where there are any."""
    features: tuple[registry.Choice, ...] = (registry.VOLATILITY,)
    """Each is a name, or a function that is applied to each return."""
    further_bars: tuple[int, ...] = ()
    paging: tuple[str, ...] = ()
    """The names of the features, beside volatility, whose episodes page."""

    @property
    def bars(self) -> tuple[int, ...]:
        return self.bar, *self.further_bars

    def __post_init__(self) -> None:
        if not all(0 < bar <= YEAR for bar in self.bars):
            raise InputError("a bar must be longer than 0 and no longer than a year")
        names = [registry.name_of(feature) for feature in self.features]
        for what, given in (("bar", list(map(format_duration, self.bars))), ("feature", names)):
            if twice := [name for name in given if given.count(name) > 1]:
                raise InputError(f"the {what} {twice[0]} is given twice: name each one once")
        if not names:
            raise InputError("there must be a feature to watch, such as volatility")
        if unwatched := set(self.paging) - set(names):
            raise InputError(f"{min(unwatched)} is to page, but is not among the features: add it")
        if not SHORTEST_WINDOW <= self.window <= LONGEST_WINDOW:
            raise InputError(
                f"a window of {self.window} bars is out of range: "
                f"choose from {SHORTEST_WINDOW} to {LONGEST_WINDOW:,}"
            )


@dataclass(frozen=True)
class Split:
    """From `time` on, one share is `ratio` shares. A ratio of NaN is the roll of a future."""

    symbol: str
    time: int
    ratio: float

    def __post_init__(self) -> None:
        if self.ratio <= 0 or self.ratio == math.inf:
            raise InputError(f"the split of {self.symbol!r} needs a ratio above 0, such as 10")


@dataclass(frozen=True)
class EngineConfig:
    default: SymbolConfig = field(default_factory=SymbolConfig)
    overrides: Mapping[str, SymbolConfig] = field(default_factory=dict)
    """By shell-style pattern. The first match wins."""
    baskets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    splits: tuple[Split, ...] = ()
    max_symbols: int = 100_000
    horizons: tuple[int, ...] = HORIZONS
    """Of the forecasts, in bars."""
    confidence: float = CONFIDENCE
    risk_horizon: int = 1
    """The level of the value at risk, and the bars that it covers."""
    renames: Mapping[str, str] = field(default_factory=dict)
    """The present name of each former one. Ticks and state are renamed before they come here."""
    fingerprint: str | None = field(default=None, compare=False)
    """Of the settings from which this was made. Every event carries it."""

    def __post_init__(self) -> None:
        if not self.horizons or not all(1 <= bars <= LONGEST_HORIZON for bars in self.horizons):
            raise InputError(f"horizons are counts of bars, from 1 to {LONGEST_HORIZON:,}")
        if not 1 <= self.risk_horizon <= LONGEST_HORIZON:
            raise InputError(f"a risk horizon is a count of bars, from 1 to {LONGEST_HORIZON:,}")
        if not 0.5 <= self.confidence < 1:
            raise InputError(
                f"a confidence of {self.confidence:g} is out of range: choose from 0.5 to below 1, "
                "such as 0.99"
            )
        for name, members in self.baskets.items():
            if len(members) < 2 or len(set(members)) < len(members):
                raise InputError(f"the basket {name!r} needs two or more members, each named once")
            if nested := set(members) & set(self.baskets):
                raise InputError(
                    f"{min(nested)!r} names both a basket and a member: rename the basket"
                )
            if len({self.for_symbol(member).bar for member in members}) > 1:
                raise InputError(f"the members of the basket {name!r} must have the same bar")

    @property
    def fields(self) -> tuple[str, ...]:
        """The columns or message fields that the features read."""
        configs = (self.default, *self.overrides.values())
        names = (registry.field_of(feature) for one in configs for feature in one.features)
        return tuple(dict.fromkeys(filter(None, names)))

    def for_symbol(self, symbol: str) -> SymbolConfig:
        places, wildcards = self._patterns
        own_place = places.get(symbol, len(places))
        for pattern in wildcards:
            if places[pattern] < own_place and fnmatchcase(symbol, pattern):
                return self.overrides[pattern]
        return self.overrides.get(symbol, self.default)

    @cached_property
    def _patterns(self) -> tuple[dict[str, int], list[str]]:
        """Each override's place, and those with a wildcard. The others need no search."""
        places = {pattern: place for place, pattern in enumerate(self.overrides)}
        return places, [pattern for pattern in places if not set("*?[").isdisjoint(pattern)]

    def sizes(self, symbols: Sequence[str]) -> dict[str, tuple[int, int]]:
        """The shortest bar of each symbol, and how many of those to preload for its windows."""
        tunings = {symbol: self.for_symbol(symbol) for symbol in symbols}
        return {
            symbol: (min(one.bars), one.window * min(max(one.bars) // min(one.bars), _MOST_WINDOWS))
            for symbol, one in tunings.items()
        }
