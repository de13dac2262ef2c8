"""What the engine reports about its symbols. Volatilities here are annualised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from monitor.arrays import Floats, Ints, Records
from monitor.live.events import Event
from monitor.times import iso


@dataclass(frozen=True, slots=True)
class Regime:
    """The headline of a series, as of its latest bar: since when, how high, and how high before.

    For a feature other than volatility, `volatility` and `before` are that feature's levels.
    """

    start: int
    interval: tuple[int, int]
    """The 90% interval of `start`."""
    volatility: float
    before: float | None
    """None if the window holds no change."""

    @property
    def ratio(self) -> float | None:
        return self.volatility / self.before if self.before else None

    def to_json(self, of_volatility: bool = True) -> dict[str, Any]:
        since = {"start": iso(self.start), "interval": [iso(end) for end in self.interval]}
        if not of_volatility:
            return since | {"level": self.volatility, "before": self.before}
        return since | {"volatility": self.volatility, "before": self.before, "ratio": self.ratio}


@dataclass(frozen=True, slots=True)
class SpanForecast:
    """The stretch of constant volatility that ends at the latest bar, and what it implies."""

    u0: float
    start: int
    bars: int
    volatility: float
    forecast: dict[int, float]
    """Volatility over the next h bars, by h. Empty for any other feature."""
    bars_per_year: float
    """0 for any other feature, whose `volatility` is its level."""
    regime: Regime
    value_at_risk: float | None = None
    expected_shortfall: float | None = None
    """Losses over the next bar, as a share of the price or, for differences, in its units."""
    time: int = 0
    """Of the latest closed bar."""

    @classmethod
    def from_records(
        cls, found: Records, horizons: Sequence[int], forecasts: Floats | None
    ) -> list[Self]:
        """From records of `Estimate`, and a row of forecasts for each."""
        rows = [()] * len(found) if forecasts is None else forecasts.tolist()
        made = []
        for one, row in zip(found.tolist(), rows, strict=True):
            _, time, u0, start, bars, level, since, first, last, now, before, per_year, *risk = one
            regime = Regime(since, (first, last), now, _known(before))
            ahead, (loss, beyond) = dict(zip(horizons, row, strict=True)), map(_known, risk)
            made.append(cls(u0, start, bars, level, ahead, per_year, regime, loss, beyond, time))
        return made

    def to_json(self) -> dict[str, Any]:
        """The fields that a reading and `volspan span --json` share."""
        span = {"time": iso(self.time), "u0": self.u0, "start": iso(self.start), "bars": self.bars}
        if not self.forecast:
            return span | {"level": self.volatility, "regime": self.regime.to_json(False)}
        return span | {
            "volatility": self.volatility,
            "regime": self.regime.to_json(),
            "forecast": self.forecast,
            "value_at_risk": self.value_at_risk,
            "expected_shortfall": self.expected_shortfall,
            "bars_per_year": self.bars_per_year,
        }


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One series of a symbol or a basket, as of its latest tick. Unknown values are None."""

    symbol: str
    bar: int
    bars: int
    """Returns seen so far."""
    warmth: float
    """From 0 to 1. Below 1 there are no events and no estimate."""
    time: int | None
    price: float | None
    held: bool
    """A doubtful tick is waiting for the next one."""
    frozen: bool
    """Ticks arrive, but the price has stopped moving. There is no estimate meanwhile."""
    estimate: SpanForecast | None
    episode: Event | None
    """The latest event of the open episode."""
    episode_volatility: float | None
    """Volatility since that episode's onset."""
    last_page: Event | None
    """The latest event that pages. It outlives its episode."""
    faults: dict[str, int]
    """Ticks that were held, dropped or late, by reason. Reasons at zero are left out."""
    members: tuple[str, ...] = ()
    """Empty unless this is a basket, which has no price."""
    correlation: float | None = None
    storm: Event | None = None
    """The first shock of the open storm."""
    page_stands: bool = False
    """Whether a storm or a major rise has been open ever since `last_page`."""
    suspect_jumps: tuple[tuple[int, float], ...] = ()
    """The time and the log return of the latest jumps that look like a split."""
    log: bool = True
    """Whether volatilities are shares of the price. If not, they are in its own units."""
    feature: str = "volatility"
    primary: bool = True
    """Whether `bar` is the symbol's primary length."""
    others: tuple["Snapshot", ...] = ()
    """The symbol's other series."""
    silent: tuple[str, ...] = ()
    """The members that a basket is waiting for, since they are missing or have stopped."""

    @property
    def episode_has_faded(self) -> bool:
        """Whether the open episode has been undone, and no longer describes the present."""
        if not (self.episode and self.estimate and (ratio := self.estimate.regime.ratio)):
            return False
        if self.feature != "volatility":
            return False
        regime, rose = self.estimate.regime, self.episode.direction == "rise"
        since, before = self.episode.volatility_since, self.episode.volatility_before
        if regime.start <= self.episode.onset or (ratio > 1) == rose:
            return False
        # It is undone once the level is nearer to that before the episode than to that in it.
        return not (since and before) or (regime.volatility**2 < since * before) == rose


@dataclass(frozen=True, slots=True)
class WindowSnapshot:
    """One symbol's window, oldest bar first, for a chart."""

    snapshot: Snapshot
    times: Ints
    prices: Floats
    returns: Floats
    """Log returns with the intraday seasonality and the length of gaps divided out."""
    sizes: Floats | None = None
    """Each bar's size as the estimates use it, in the units of `returns`."""
    whole_sizes: Floats | None = None
    """Those of the latest whole bars, not rescaled, as `estimate_span` takes them."""
    curve: Floats | None = None
    """The statistic that decided the span. `curve[n − 1]` is for the latest n bars."""
    threshold: float | None = None
