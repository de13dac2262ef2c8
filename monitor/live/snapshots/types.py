"""What the engine reports about its symbols. Volatilities here are annualised."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from monitor.arrays import Floats, Ints, Records
from monitor.live.calendar.sessions import Session
from monitor.live.calendar.weekly_hours import LearnedHours
from monitor.live.events import Event
from monitor.live.schedule.calendar import name_of
from monitor.live.series.estimate import public_columns
from monitor.live.series.gaps import Closes
from monitor.live.snapshots.holdings import Holdings
from monitor.live.snapshots.standing import Standing, Status
from monitor.times import iso

_REGIME = [
    f"regime_{name}" for name in ("start", "earliest", "latest", "level", "before", "climbing")
]


@dataclass(frozen=True, slots=True)
class Regime:
    """The headline of a series, as of its latest bar: since when, how high, and how high before.

    A level is the annualised volatility, or the mean of another feature.
    """

    start: int
    interval: tuple[int, int]
    """The 90% interval of `start`."""
    level: float
    before: float | None
    """The level before it, or before the open episode. None if nothing has changed."""
    climbing: bool = False
    """Whether it is a gradual rise that goes on. Its `level` is then that of the latest bars."""

    @property
    def ratio(self) -> float | None:
        return self.level / self.before if self.before else None

    def to_json(self, of_volatility: bool = True) -> dict[str, Any]:
        since = {"start": iso(self.start), "interval": [iso(end) for end in self.interval]}
        if not of_volatility:
            return since | {"level": self.level, "before": self.before}
        levels = {"volatility": self.level, "before": self.before, "ratio": self.ratio}
        return since | levels | {"climbing": self.climbing}


class NextEvent(NamedTuple):
    """The next scheduled event."""

    name: str
    time: int
    move: float
    """The standard deviation of the move over it."""


@dataclass(frozen=True, slots=True)
class SpanForecast:
    """The stretch of constant volatility that ends at the latest bar, and what it implies."""

    u0: float
    start: int
    bars: int
    level: float
    forecast: dict[int, float]
    """Volatility over the next h bars, by h. Empty for any other feature."""
    regime: Regime
    fields: Mapping[str, Any]
    """Those of `estimate.PublicFields`, by name. Empty for any other feature."""
    time: int = 0
    """Of the latest closed bar."""
    next_event: NextEvent | None = None

    @property
    def bars_per_year(self) -> float:
        """0 for any other feature."""
        return float(self.fields.get("bars_per_year", 0))

    @classmethod
    def from_records(
        cls, records: Records, horizons: Sequence[int], forecasts: Floats | None
    ) -> list[Self]:
        """From records of `Estimate`, and a row of forecasts for each."""
        columns = {} if forecasts is None else public_columns(records)
        values = {name: map(_known, column.tolist()) for name, column in columns.items()}
        rows = [()] * len(records) if forecasts is None else forecasts.tolist()
        spans = records[["u0", "start", "bars", "level", "time"]].tolist()
        events = records[["next_event", "next_event_time", "next_event_move"]].tolist()
        regimes, made = records[_REGIME].tolist(), []
        for span, regime, row, (code, *event) in zip(spans, regimes, rows, events, strict=True):
            u0, start, bars, level, time = span
            since, first, last, now, before, climbing = regime
            ahead = dict(zip(horizons, row, strict=True))
            fields = {name: next(column) for name, column in values.items()}
            regime = Regime(since, (first, last), now, _known(before), bool(climbing))
            coming = NextEvent(name, *event) if (name := name_of(code)) else None
            made.append(cls(u0, start, bars, level, ahead, regime, fields, time, coming))
        return made

    def to_json(self) -> dict[str, Any]:
        """The fields of a reading that its window decides."""
        span = {"time": iso(self.time), "u0": self.u0, "start": iso(self.start), "bars": self.bars}
        if not self.forecast:
            return span | {"level": self.level, "regime": self.regime.to_json(False)}
        return span | {
            "volatility": self.level,
            "regime": self.regime.to_json(),
            "forecast": self.forecast,
            **self.fields,
        }


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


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
    hours: Session | LearnedHours | None = None
    """When its market is open, for whoever has a clock. None if it is not known to close."""
    holdings: Holdings | None = None
    """Of a portfolio or the market."""
    breaches: tuple[Event, ...] = ()
    """The limits that have been passed, and not come back from."""
    limits: tuple[tuple[str, float], ...] = ()
    """Fields of its reading, each with the level beyond which it pages."""
    risk_horizon: int = 1
    """The bars that the value at risk covers."""

    @property
    def suspect(self) -> str | None:
        """Why the figures may be wrong, if there is a reason."""
        return self.estimate.fields.get("suspect") if self.estimate else None

    @property
    def status(self) -> Status:
        return Standing(self.episode, self.storm, self.page_stands, bool(self.breaches)).status

    def reading(self) -> dict[str, Any] | None:
        """The latest reading as JSON, without the names of the series."""
        standing = {"status": self.status, "paging": self.page_stands}
        coverage = {"coverage": self.holdings.coverage} if self.holdings else {}
        return self.estimate.to_json() | standing | coverage if self.estimate else None

    def positions(self, most: int | None = None) -> dict[str, Any]:
        """What a portfolio's JSON says of its positions. It is empty for any other series."""
        value_at_risk = self.estimate.fields.get("value_at_risk") if self.estimate else None
        return self.holdings.to_json(value_at_risk, most) if self.holdings else {}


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
    closes: Closes | None = None
    """Every closed bar of that time, with those that gave no return."""
    major_from: float | None = None
    """About the volatility from which a sudden rise is major: a multiple of the long-run level."""
    risks: Records | None = None
    """Of a portfolio: records of `PastRisk`, oldest first."""

    def as_traded(self) -> "WindowSnapshot":
        """The window as a person is shown it: every closed bar, with its true move."""
        if self.closes is None:
            return self
        return WindowSnapshot(self.snapshot, *self.closes[:3])
