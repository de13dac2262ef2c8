"""The estimates, the charts and the figures of events, from windows of returns."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import inlined
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.constants import CONSTANTS, Constants
from monitor.live.events.change import Change, Figures
from monitor.live.row import Row
from monitor.live.series import ring, window, window_times
from monitor.live.series.estimate import ASKED, Estimate, Request
from monitor.live.series.ring import WindowBar
from monitor.live.series.volatility_estimate import bars_per_year, estimate, find_span
from monitor.live.series.windows import Windows
from monitor.live.shocks.state import Report
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.state_table import ROW
from monitor.live.structs import Rows, Struct
from monitor.method.span.whole_bars import squared_sizes

if TYPE_CHECKING:
    from monitor.live.features.feature import Feature


class VolatilityWindows(Windows):
    states: Rows[Row]

    @staticmethod
    def sections(feature: "Feature") -> tuple[dict[str, type[Struct]], str, str, str]:
        return {ROW: Row, "ring": WindowBar}, ROW, "window", "ring"

    def estimates(self, closed: Sequence[int], span: int = 0) -> list[SpanForecast]:
        found, horizons = Estimate.fresh(len(closed)), self.request.horizons[ASKED:].tolist()
        found["time"], forecasts = closed, np.empty((len(closed), len(horizons)))
        _estimate_each(self.states, self.rings, self.request, CONSTANTS, span, found, forecasts)
        return SpanForecast.from_records(found, horizons, forecasts)

    def times(self, i: int) -> Ints:
        return window_times.times_of(self.states[i].window, self.rings[i])

    def figures(self, i: int, change: Change, shock: Report | None = None) -> Figures:
        row, times = self.states[i], self.times(i)
        bars, log = ring.in_order(row.window, self.rings[i]), bool(row.settings.log)
        values, prices = bars["value"], bars["price"]
        start = int(np.searchsorted(times, change.onset))
        if shock is not None:
            was, price = shock.from_price, shock.price
            since = _level_of_shock(
                row, change, shock, bars[start:], bool(all(times[-1:] < change.time))
            )
        else:
            start = min(start, len(times) - 1)
            was, price, since = prices[max(start - 1, 0)], prices[-1], _rms(values[start:])
        annual = math.sqrt(bars_per_year(row, self.rings[i], times, CONSTANTS))
        return Figures(
            ratio=change.ratio or 0.0,
            volatility_since=_known(since * annual),
            volatility_before=_known(_level_before(change, values[:start], since) * annual),
            move=_known(float(price) / float(was) - 1 if log else float(price) - float(was)),
        )

    def volatility_since(self, i: int, onset: int, per_year: float) -> float:
        times = self.times(i)
        bars = max(len(times) - int(np.searchsorted(times, onset)), 1)
        squares = squared_sizes(*window.latest(self.states[i].window, self.rings[i]))
        return math.sqrt(squares[:bars].mean() * per_year)

    def detail(self, i: int, snapshot: Snapshot) -> WindowSnapshot:
        state = self.states[i].window
        latest, sizes = window.latest(state, self.rings[i])
        span = snapshot.estimate and find_span(latest, sizes, self.request.critical)
        return WindowSnapshot(
            snapshot,
            times=self.times(i),
            prices=ring.in_order(state, self.rings[i])["price"].copy(),
            returns=latest[::-1].copy(),
            sizes=np.sqrt(squared_sizes(latest, sizes))[::-1].copy(),
            whole_sizes=sizes[::-1].copy(),
            curve=span.curve() if span else None,
            threshold=span.threshold if span else None,
        )


@inlined
def _estimate_each(
    rows: Rows[Row],
    rings: list[Rows[WindowBar]],
    request: Request,
    const: Constants,
    span: int,
    found: Rows[Estimate],
    forecasts: Floats,
) -> None:
    for i in range(len(found)):
        estimate(rows[i], rings[i], request, const, span, found[i], forecasts[i])


def _level_of_shock(
    row: Row, change: Change, shock: Report, bars: Rows[WindowBar], is_open: bool
) -> float:
    """For one bar. The window lacks the open bar, a gap and a rescaling, so their move is added."""
    log, values = bool(row.settings.log), bars["value"]
    whole = abs(move_between(shock.from_price, shock.price, log))
    if change.cause == "gap":
        return whole / math.sqrt(row.settings.limits.session)
    if not len(values) or (log and whole > RESCALING):
        return whole / math.sqrt(len(values) + 1)
    rest = move_between(bars[-1].price, shock.price, log)
    return _rms(np.append(values, rest) if is_open and rest else values)


def _level_before(change: Change, values: Floats, since: float) -> float:
    """Over the longest stretch before the onset whose level clearly differs from that since.

    A longer one may hold an earlier storm or lull, and so hide the change that the event is about.
    """
    const = CONSTANTS.window
    if not len(values):
        return math.nan
    levels = [_rms(values[-(const.bars_before >> halvings) :]) for halvings in range(4)]
    if change.kind in ("ended", "subsided"):
        return levels[0]
    if change.direction == "rise":
        return next((x for x in levels if since > const.clear_ratio * x), min(levels))
    return next((x for x in levels if x > const.clear_ratio * since), max(levels))


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / len(values))


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
