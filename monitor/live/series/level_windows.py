"""The estimates, the charts and the figures of events, for any feature but volatility."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.live.constants import CONSTANTS
from monitor.live.detection.episodes import Episodes, Thresholds
from monitor.live.detection.share_test import odds
from monitor.live.events.change import Change, Direction, Figures
from monitor.live.series import level_window, regime, ring, window_times
from monitor.live.series.estimate import Estimate
from monitor.live.series.level_window import LevelBar, LevelWindow
from monitor.live.series.windows import Windows
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.structs import Rows, Struct
from monitor.method.span import mean_span
from monitor.method.span.volatility_scale import running_sums

if TYPE_CHECKING:
    from monitor.live.features.feature import Feature


class LevelWindows(Windows):
    states: Rows[LevelWindow]

    @staticmethod
    def sections(feature: "Feature") -> tuple[dict[str, type[Struct]], str, str, str]:
        name, test = feature.name, feature.test.state
        parts = {"feature": feature.state, "thresholds": Thresholds, "detection": test}
        parts |= {"window": LevelWindow, "ring": LevelBar}
        structs = {f"{name}/{part}": struct for part, struct in parts.items()}
        return structs, f"{name}/window", f"{name}/window", f"{name}/ring"

    def estimates(self, closed: Sequence[int], span: int = 0) -> list[SpanForecast]:
        found = Estimate.fresh(len(closed))
        found["time"] = closed
        for i in range(len(found)):
            level_window.estimate(self.states[i], self.rings[i], self.request.critical, found[i])
        return SpanForecast.from_records(as_levels(self.feature, found), (), None)

    def announce(self, i: int, change: Change) -> Figures:
        state, const = self.states[i], CONSTANTS.window
        times = window_times.times_of(state, self.rings[i])
        shown = ring.in_order(state, self.rings[i])["shown"]
        start = min(int(np.searchsorted(times, change.onset)), len(times) - 1)
        since = shown[start:]
        # A longer stretch may hold an earlier change, and so hide the one that the event is about.
        for bars in (const.level_bars_before, *(const.bars_before >> k for k in range(3))):
            before = shown[max(start - bars, 0) : start]
            if not start or (since.mean() > before.mean()) == (change.direction == "rise"):
                break
        now, then = (
            float(self.feature.level(x.mean())) if len(x) else None for x in (since, before)
        )
        ratio = _ratio(since, before) if change.ratio is None else change.ratio
        if change.kind != "ended":
            regime.open_at(state, state, times, change.onset, change.onset_interval)
            # An escalation is still measured against the level before its episode.
            if len(before) and (change.kind == "began" or np.isnan(state.before)):
                state.before = before.mean()
        elif not change.settled and len(since) > 2 * const.fall_bars:
            self._open_at_step_back(state, times, since, -1 if change.direction == "rise" else 1)
        return Figures(ratio, level_since=now, level_before=then)

    @staticmethod
    def _open_at_step_back(state: LevelWindow, times: Ints, shown: Floats, way: int) -> None:
        """Find where the old level came back, among the values since an episode's onset."""
        most = len(shown) - CONSTANTS.window.fall_bars
        step = mean_span.fit_step(running_sums(shown[::-1]), shown.var() or 1.0, most, way)
        bars, fewest, most = (max(age, CONSTANTS.window.fall_bars) for age in step[:3])
        regime.open_at(state, state, times, times[-bars], (times[-most], times[-fewest]))
        state.before = shown[:-bars].mean()

    def tell_test(self, i: int, test: Episodes) -> None:
        state = self.states[i]
        shown = level_window.latest(state, self.rings[i])[1][: regime.age(state, state)]
        if test.direction and len(shown):
            test.shown_total, test.shown_bars = shown.sum(), len(shown)
            kept = CONSTANTS.detection.kept_share * max(
                test.direction * (shown.mean() - state.before), 0
            )
            test.shown_least = state.before + test.direction * kept

    def find_regime(self, i: int, test: Episodes) -> None:
        if test.reported_began and self.states[i].filled:
            onset, *ends = test.reported_onset.tolist()
            way: Direction = "rise" if test.reported_direction > 0 else "fall"
            self.announce(i, Change("began", way, "minor", 0, 0, onset, tuple(ends), None))
            if (
                not test.direction
                and test.count - test.reported_row < CONSTANTS.detection.mean_settled_bars
            ):
                self.announce(i, Change("ended", way, "minor", 0, 0, onset, tuple(ends), None))

    def detail(self, i: int, snapshot: Snapshot) -> WindowSnapshot:
        state, slots = self.states[i], self.rings[i]
        sums, shown = level_window.latest(state, slots)
        span = mean_span.search(sums, self.request.critical)[0] if snapshot.estimate else None
        return WindowSnapshot(
            snapshot,
            times=window_times.times_of(state, slots),
            prices=np.zeros(0),
            returns=shown[::-1].copy(),
            curve=span.curve() if span else None,
            threshold=span.threshold if span else None,
        )


def as_levels(feature: "Feature", found: Rows[Estimate]) -> Rows[Estimate]:
    """Turn the means in some estimates into the feature's levels."""
    for name in ("level", "regime_level", "regime_before"):
        found[name] = feature.level(found[name])
    return found


def _ratio(since: Floats, before: Floats) -> float:
    """Of the levels or, where values can be negative, of the odds that one is positive."""
    if len(before) and before.min() >= 0 <= since.min() and before.any():
        return float(since.mean() / before.mean())
    now, then = (odds(float(np.sum(values > 0)), len(values)) for values in (since, before))
    return now / then
