"""Estimates from copies of windows, so that the engine need not wait for them."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints, Records
from monitor.jit import compiled
from monitor.live.calendar import closures, seasonality, trading_week
from monitor.live.detection.episodes import WARM_UP
from monitor.live.features import window, window_times
from monitor.live.snapshots.estimate import ESTIMATE, Request, Windows, estimate, find_span
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.state_table import StateTable
from monitor.method.span.estimator import MIN_BARS
from monitor.method.span.whole_bars import squared_sizes
from monitor.times import DAY


class WindowCopies:
    """The windows of some rows of a table, numbered as in `rows`."""

    def __init__(self, table: StateTable, rows: Sequence[int] | Ints, request: Request) -> None:
        self._windows = Windows(*(table.copy(name, rows) for name in Windows._fields))
        self._request, self._closed = request, table["returns"]["close_stamp"][rows]

    def estimates(self, span: int = 0) -> list[SpanForecast]:
        """Of each window. A `span` above 0 takes the place of the one that would be found."""
        found, forecasts = self._room(len(self._closed))
        found["time"] = self._closed
        _estimate_each(self._windows, self._request, span, found, forecasts)
        return SpanForecast.from_records(found, self._request.horizons[1:].tolist(), forecasts)

    def replay(self, bars: Records, returns: Records, local: Ints) -> tuple[Records, Floats, Ints]:
        """Move the copies on, and estimate after each bar at which a window is warm.

        The copies must be of the rows of `bars`, in their order. The result is the estimates, the
        forecasts, and the place of each one's bar.
        """
        found, forecasts = self._room(len(bars))
        places = _replay(self._windows, self._request, 0, bars, returns, local, found, forecasts)
        return found[: len(places)], forecasts[: len(places)], places

    def _room(self, count: int) -> tuple[Records, Floats]:
        return np.empty(count, ESTIMATE), np.empty((count, len(self._request.horizons) - 1))

    def volatility_since(self, i: int, onset: int, per_year: float) -> float:
        state, ring = self._windows.window[i], self._windows.ring[i]
        times = window_times.times_of(state, ring)
        bars = max(len(times) - int(np.searchsorted(times, onset)), 1)
        return math.sqrt(squared_sizes(*window.latest(state, ring))[:bars].mean() * per_year)

    def detail(self, i: int, snapshot: Snapshot) -> WindowSnapshot:
        state, ring = self._windows.window[i], self._windows.ring[i]
        (latest, sizes), curve, threshold = window.latest(state, ring), None, None
        if snapshot.estimate:
            found = find_span(self._windows, i, sizes, self._request.critical)
            curve, threshold = found.curve(), found.threshold
        return WindowSnapshot(
            snapshot,
            times=window_times.times_of(state, ring),
            prices=window.in_order(state, ring)["price"].copy(),
            returns=latest[::-1].copy(),
            sizes=np.sqrt(squared_sizes(latest, sizes))[::-1].copy(),
            whole_sizes=sizes[::-1].copy(),
            curve=curve,
            threshold=threshold,
        )


@compiled
def _estimate_each(
    windows: Windows, request: Request, span: int, found: Records, forecasts: Floats
) -> None:
    for i in range(len(found)):
        estimate(windows, i, request, span, found[i], forecasts[i])


@compiled
def _replay(
    windows: Windows,
    request: Request,
    span: int,
    bars: Records,
    returns: Records,
    local: Ints,
    found: Records,
    forecasts: Floats,
) -> Ints:
    places, count, known, i = np.empty(len(bars), np.int64), 0, 0, -1
    for at in range(len(bars)):
        i += at == 0 or bars[at]["row"] != bars[at - 1]["row"]
        state = windows.window[i]
        while known < len(returns) and returns[known]["bar"] == at:
            one = returns[known]
            if request.bar < DAY:
                seasonality.divide_out(
                    windows.seasonality[i], local[known], one["move"], request.bar
                )
            trading_week.take(windows.trading_week[i], local[known], one["steps"], request.bar)
            window.take(state, windows.ring[i], windows.sums[i], one, request.log)
            known += 1
        if request.bar < DAY:
            closures.take(windows.closures[i], bars[at], request.bar, request.log)
        if state["bars"] >= WARM_UP and state["filled"] >= MIN_BARS and not bars[at]["frozen"]:
            estimate(windows, i, request, span, found[count], forecasts[count])
            found[count]["time"], places[count] = bars[at]["time"], at
            count += 1
    return places[:count]
