"""Estimates for any feature but volatility, from copies of its windows."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints, Record, Records
from monitor.jit import compiled
from monitor.live.detection.episodes import WARM_UP
from monitor.live.features import level_window, window_times
from monitor.live.features.feature import Feature
from monitor.live.snapshots.estimate import ESTIMATE
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.method.span import mean_span
from monitor.method.span.estimator import ALPHA
from monitor.method.span.nested_windows import critical_values


class LevelCopies:
    def __init__(self, feature: Feature, states: Records, rings: Records) -> None:
        self._feature, self._states, self._rings = feature, states, rings

    def estimates(self, closed: Sequence[int]) -> list[SpanForecast]:
        """Of each window, none of which is empty. `closed` are the times of the latest bars."""
        found = np.empty(len(self._states), ESTIMATE)
        found["time"] = closed
        _estimate_each(self._states, self._rings, critical_values(ALPHA), found)
        return SpanForecast.from_records(self._as_levels(found), (), None)

    def replay(self, bars: Records, samples: Records) -> tuple[Records, Ints]:
        """As `WindowCopies.replay`, with no forecasts."""
        found, closed = np.empty(len(bars), ESTIMATE), (bars["row"].copy(), bars["time"].copy())
        places = _replay(self._states, self._rings, critical_values(ALPHA), *closed, samples, found)
        return self._as_levels(found[: len(places)]), places

    def _as_levels(self, found: Records) -> Records:
        for name in ("level", "regime_level", "regime_before"):
            found[name] = self._feature.level(found[name])
        return found

    def detail(self, i: int, snapshot: Snapshot) -> WindowSnapshot:
        state, ring, curve, threshold = self._states[i], self._rings[i], None, None
        sums, shown = level_window.latest(state, ring)
        if snapshot.estimate:
            found, _ = mean_span.search(sums, critical_values(ALPHA))
            curve, threshold = found.curve(), found.threshold
        # Each bar gets the value whose mean is the level. For a basket that holds only roughly.
        values = shown if self._feature.name != "correlation" else 2 * shown - 1
        times, prices = window_times.times_of(state, ring), np.zeros(0)
        return WindowSnapshot(
            snapshot, times, prices, values[::-1].copy(), None, None, curve, threshold
        )


@compiled
def _estimate(state: Record, ring: Records, critical: Floats, out: Record) -> None:
    (sums, shown), times = level_window.latest(state, ring), window_times.times_of(state, ring)
    found, variance = mean_span.search(sums, critical)
    span = max(found.bars, 1)
    out["bars"], out["start"], out["u0"] = span, times[-span], 1 - span / len(times)
    bars, fewest, most, horizon = mean_span.latest_step(sums, variance, span)
    out["regime_start"] = times[-bars]
    out["regime_earliest"], out["regime_latest"] = times[-most], times[-fewest]
    out["level"], out["regime_level"] = shown[:span].mean(), shown[:bars].mean()
    out["regime_before"] = shown[bars:horizon].mean() if horizon > bars else np.nan
    out["bars_per_year"], out["value_at_risk"], out["expected_shortfall"] = 0.0, np.nan, np.nan


@compiled
def _estimate_each(states: Records, rings: Records, critical: Floats, found: Records) -> None:
    for i in range(len(found)):
        _estimate(states[i], rings[i], critical, found[i])


@compiled
def _replay(
    states: Records,
    rings: Records,
    critical: Floats,
    rows: Ints,
    times: Ints,
    samples: Records,
    found: Records,
) -> Ints:
    places, count, known, i = np.empty(len(rows), np.int64), 0, 0, -1
    for at in range(len(rows)):
        i += at == 0 or rows[at] != rows[at - 1]
        while known < len(samples) and samples[known]["bar"] == at:
            level_window.take(states[i], rings[i], samples[known])
            known += 1
        if states[i]["bars"] >= WARM_UP:
            _estimate(states[i], rings[i], critical, found[count])
            found[count]["time"], places[count] = times[at], at
            count += 1
    return places[:count]
