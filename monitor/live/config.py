"""How the engine watches its symbols, as plain values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property

from connectors.errors import InputError
from monitor.live.calendar.sessions import Session
from monitor.live.constants import CONSTANTS
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.features import registry
from monitor.live.portfolios.positions import Book
from monitor.live.schedule.calendar import NO_CALENDAR, Calendar
from monitor.live.shocks.limits import default_size
from monitor.method.forecast.blend import HORIZONS
from monitor.method.forecast.risk import CONFIDENCE
from monitor.method.span.estimator import SpanMethod
from monitor.times import DAY, MINUTE, YEAR, format_duration

SHORTEST_WINDOW, LONGEST_WINDOW = 30, 1_000_000
LONGEST_HORIZON = 10_000
_MOST_WINDOWS = 20
MARKET = "market"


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
    limits: tuple[tuple[str, float], ...] = ()
    """Fields of a reading at the primary length, each with the level beyond which it pages."""
    span: SpanMethod = SpanMethod()  # noqa: RUF009 (It is frozen, and old pickles need the default.)
    session: Session | None = None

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
        if self.limits and registry.VOLATILITY not in names:
            raise InputError("a limit needs volatility among the features: add it")
        if not SHORTEST_WINDOW <= self.window <= LONGEST_WINDOW:
            raise InputError(
                f"a window of {self.window} bars is out of range: "
                f"choose from {SHORTEST_WINDOW} to {LONGEST_WINDOW:,}"
            )
        self.span.check(self.window)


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
    calendar: Calendar = NO_CALENDAR
    renames: Mapping[str, str] = field(default_factory=dict)
    """The present name of each former one. Ticks and state are renamed before they come here."""
    fingerprint: str | None = field(default=None, compare=False)
    """Of the settings from which this was made. Every event carries it."""
    portfolios: Mapping[str, Book] = field(default_factory=dict)
    market: str | None = None
    """The pattern of the market's members."""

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
        for name in self.composites:
            if self.composites.count(name) > 1:
                raise InputError(f"{name!r} names two portfolios or baskets: rename one of them")
            if name in self._listed:
                kind = "basket" if name in self.baskets else "portfolio"
                raise InputError(f"{name!r} names both a {kind} and a member: rename the {kind}")
        for name, members in self.members.items():
            if len({self.for_symbol(member).bar for member in members}) > 1:
                raise InputError(f"the members of {name!r} must have the same bar")
        for name, book in self.portfolios.items():
            unpriced = [symbol for symbol in book.symbols if not self.for_symbol(symbol).log]
            if unpriced and book.kind != "quantity":
                raise InputError(
                    f"the portfolio {name!r} gives a {book.kind} for {unpriced[0]}, whose returns "
                    "are differences: give quantities"
                )

    @property
    def fields(self) -> tuple[str, ...]:
        """The columns or message fields that the features read."""
        configs = (self.default, *self.overrides.values())
        names = (registry.field_of(feature) for one in configs for feature in one.features)
        return tuple(dict.fromkeys(filter(None, names)))

    @cached_property
    def members(self) -> dict[str, tuple[str, ...]]:
        """Of each basket and portfolio."""
        return {**self.baskets, **{name: book.symbols for name, book in self.portfolios.items()}}

    @cached_property
    def composites(self) -> tuple[str, ...]:
        """The names of the baskets, the portfolios and the market."""
        return *self.baskets, *self.portfolios, *[MARKET] * bool(self.market)

    def is_in_market(self, symbol: str) -> bool:
        """A symbol with another bar than the market's, or with no log returns, is left out."""
        if not self.market or symbol in self.composites or not fnmatchcase(symbol, self.market):
            return False
        config = self.for_symbol(symbol)
        return config.log and config.bar == self.for_symbol(MARKET).bar

    def is_member(self, symbol: str) -> bool:
        return symbol in self._listed or self.is_in_market(symbol)

    @cached_property
    def _listed(self) -> set[str]:
        return set[str]().union(*self.members.values())

    def for_symbol(self, symbol: str) -> SymbolConfig:
        return self._of_portfolios.get(symbol) or self._as_given(symbol)

    @cached_property
    def _of_portfolios(self) -> dict[str, SymbolConfig]:
        """The settings of its name, at the bar of its members. Money moves by differences."""
        configs = {}
        for name in self.composites[len(self.baskets) :]:
            book, given = self.portfolios.get(name), self._as_given(name)
            bar = self._as_given(book.symbols[0] if book else self.market or "").bar
            configs[name] = replace(
                given,
                bar=bar,
                further_bars=(),
                features=(registry.VOLATILITY,),
                paging=(),
                sensitivity=given.sensitivity if book else _for_market(given.sensitivity, bar),
                log=not book or book.kind == "weight",
                whole_bars=bool(book) and given.whole_bars,
            )
        return configs

    def _as_given(self, symbol: str) -> SymbolConfig:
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


def _for_market(given: Sensitivity, bar: int) -> Sensitivity:
    """The market is smoother than any of its members, so a smaller move is a shock."""
    const = CONSTANTS.portfolios
    factor = const.daily_shock if bar >= DAY else const.intraday_shock
    return replace(given, shock=given.shock or float(factor * default_size(bar)))
