"""What a fleet tells about its symbols. Volatilities here are annualised standard deviations."""

from dataclasses import dataclass

from monitor.live.events import Event
from monitor.method.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Estimate:
    """The stretch of constant volatility that ends at the latest bar, and what it implies."""

    u0: float
    start: int
    bars: int
    volatility: float
    forecast: dict[int, float]
    """Volatility over the next h bars, by h."""
    bars_per_year: float


@dataclass(frozen=True, slots=True)
class Reading:
    """One symbol, or one basket, as of its latest tick. Unknown values are None."""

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
    estimate: Estimate | None
    episode: Event | None
    """The latest event of the open episode."""
    episode_volatility: float | None
    """Volatility since that episode's onset."""
    last_page: Event | None
    """The latest event that pages. It outlives its episode."""
    faults: dict[str, int]
    """Ticks that were held, dropped or late, by reason. Reasons at zero are left out."""
    members: tuple[str, ...] = ()
    """Empty unless this is a basket, which has no price and no estimate."""
    correlation: float | None = None


@dataclass(frozen=True, slots=True)
class Detail:
    """One symbol's window, oldest bar first, for a chart. All arrays have one length."""

    reading: Reading
    times: Ints
    prices: Floats
    returns: Floats
    """Log returns in market time: the daily rhythm and the length of gaps are divided out."""
