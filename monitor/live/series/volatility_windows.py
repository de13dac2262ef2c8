"""The estimates, the charts and the figures of events, from windows of returns."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats, Ints
from monitor.jit import compiled
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.constants import CONSTANT_ROWS, CONSTANTS, Constants
from monitor.live.detection import gradual
from monitor.live.detection.episodes import FALL, RISE
from monitor.live.detection.levels import beyond
from monitor.live.detection.scale_state import ScaleState
from monitor.live.events.change import Change, Direction, Figures
from monitor.live.row import Row
from monitor.live.series import gaps, regime, ring, volatility_regime, window, window_times
from monitor.live.series.estimate import ASKED, Estimate
from monitor.live.series.ring import WindowBar
from monitor.live.series.volatility_estimate import bars_per_year, estimate_each, find_span
from monitor.live.series.windows import Windows
from monitor.live.shocks.state import Report
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.state_table import ROW
from monitor.live.structs import Rows, Struct
from monitor.method.span.estimator import SpanEstimate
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
        self.estimate(0, span, found, forecasts)
        return SpanForecast.from_records(found, horizons, forecasts)

    def estimate(self, first: int, span: int, out: Rows[Estimate], forecasts: Floats) -> None:
        """Fill `out` with the estimates of the windows from `first` on."""
        spans, rows = np.full(len(out), span), slice(first, first + len(out))
        if not span and not self.method.is_compiled:
            for k, i in enumerate(range(first, rows.stop)):
                found = self._deferred_span(i)
                spans[k] = max(found.bars, 1) if found else self.states[i].window.filled
        states, rings = self.states[rows], self.rings[rows]
        estimate_each(states, rings, self.request, CONSTANT_ROWS, spans, out, forecasts)

    def _deferred_span(self, i: int) -> SpanEstimate | None:
        """None if the window is too short for the method, or stands still."""
        returns, _ = window.latest(self.states[i].window, self.rings[i])
        try:
            return self.method.estimate(returns[::-1].copy())
        except InputError:
            return None

    def times(self, i: int) -> Ints:
        return window_times.times_of(self.states[i].window, self.rings[i])

    def announce(self, i: int, change: Change, shock: Report | None = None) -> Figures:
        row, bars, times, const = self.states[i], self.rings[i], self.times(i), CONSTANTS.window
        returns, sizes = window.latest(row.window, bars)
        squares, prices = squared_sizes(returns, sizes), ring.in_order(row.window, bars)["price"]
        age = len(times) - int(np.searchsorted(times, change.onset))
        if shock is None:
            age = max(age, 1)
            was, price = prices[max(len(prices) - age - 1, 0)], prices[-1]
            is_climbing = change.cause == "gradual" and change.kind != "ended"
            recent = min(age, const.climbing_bars) if is_climbing else age
            since = volatility_regime.level(returns, squares, recent, const)
        else:
            was, price = shock.from_price, shock.price
            is_open = bool(all(times[-1:] < change.time))
            since = _level_of_shock(row, change, shock, returns, squares, age, prices[-1:], is_open)
        before = _level_before(change, squares[age:], since)
        # The window may no longer hold the time before a slow rise, or its ranges may hide a
        # change that the closes show. The test's own ratio then gives the level before.
        is_lost = change.cause == "gradual" and len(squares) - age < const.bars_before
        is_hidden = change.kind == "began" and not beyond(
            since, before, _sign(change), const.regime_ratio
        )
        if (is_lost or is_hidden) and change.ratio:
            before = since / change.ratio
        if len(times):
            before = _move_regime(row, bars, times, change, since, before)
        annual = math.sqrt(bars_per_year(row, bars, times, self.request.days, CONSTANTS))
        return Figures(
            ratio=change.ratio or 0.0,
            volatility_since=_known(since * annual),
            volatility_before=_known(before * annual),
            move=change_of_price(was, price, bool(row.settings.log)),
        )

    def find_regime(self, i: int, test: ScaleState) -> None:
        row = self.states[i]
        _retrace(row, ring.in_order(row.window, self.rings[i]), CONSTANTS)
        if test.direction and row.window.filled:
            onset, *ends = test.reported_onset.tolist()
            way: Direction = "rise" if test.direction == RISE else "fall"
            self.announce(i, Change("began", way, "minor", 0, 0, onset, tuple(ends), None))

    def volatility_since(self, i: int, onset: int, per_year: float) -> float:
        times = self.times(i)
        bars = max(len(times) - int(np.searchsorted(times, onset)), 1)
        squares = squared_sizes(*window.latest(self.states[i].window, self.rings[i]))
        return math.sqrt(squares[:bars].mean() * per_year)

    def detail(self, i: int, snapshot: Snapshot) -> WindowSnapshot:
        state = self.states[i].window
        latest, sizes = window.latest(state, self.rings[i])
        curve, threshold = None, None
        if snapshot.estimate and self.method.is_compiled:
            span = find_span(latest, sizes, self.request.critical)
            curve, threshold = span.curve(), span.threshold
        elif snapshot.estimate and (deferred := self._deferred_span(i)):
            curve, threshold = deferred.curve, deferred.threshold
        row, bars, times = self.states[i], ring.in_order(state, self.rings[i]), self.times(i)
        log = bool(row.settings.log)
        return WindowSnapshot(
            snapshot,
            times=times,
            prices=bars["price"].copy(),
            closes=gaps.every_close(row.gaps, row.returns, bars, times, log) if len(bars) else None,
            returns=latest[::-1].copy(),
            sizes=np.sqrt(squared_sizes(latest, sizes))[::-1].copy(),
            whole_sizes=sizes[::-1].copy(),
            curve=curve,
            threshold=threshold,
            major_from=_major_from(row, snapshot.estimate),
        )


def _major_from(row: Row, estimate: SpanForecast | None) -> float | None:
    """The test compares means of |r|, which for normal returns are √(2/π) of the volatility."""
    size = float(row.thresholds.major * row.detection.baseline * row.detection.unit)
    return size * math.sqrt(math.pi / 2 * estimate.bars_per_year) if estimate and size else None


@compiled
def _retrace(row: Row, bars: Rows[WindowBar], const: Constants) -> None:
    """Take the regime and the blocks of a gradual rise through a window, oldest bar first."""
    position, test, filled = row.window, row.detection, row.window.filled
    head, total, direction, test.direction, test.transitions = (
        position.head,
        position.bars,
        test.direction,
        0,
        0,
    )
    for k in range(filled):
        position.head, position.filled, position.bars = k + 1, k + 1, total - filled + k + 1
        volatility_regime.follow(row.regime, position, bars, test, row.thresholds, const.window)
        size = abs(bars[k].value) / test.unit if test.unit > 0 else 0.0
        gradual.add(test, size, bars[k].time, row.thresholds, const.detection)
    position.head, test.direction = head, direction


def _move_regime(
    row: Row, bars: Rows[WindowBar], times: Ints, change: Change, since: float, before: float
) -> float:
    """Let the regime agree with a change. Return the level before, as both are to give it."""
    state, const = row.regime, CONSTANTS.window
    direction, is_gradual = _sign(change), change.cause == "gradual"
    if change.kind == "subsided" and row.detection.direction != RISE:
        volatility_regime.expect_end(state, RISE)
    if change.kind in ("ended", "subsided"):
        return before
    onset_age = len(times) - int(np.searchsorted(times, change.onset))
    later_by = regime.age(state, row.window) - onset_age
    is_same_step = state.direction == direction and later_by <= const.same_step
    # The start goes back only for a gradual rise, or if the regime would deny the change.
    may_stay = (is_same_step or later_by < 0) and _agrees(row, bars, direction, before)
    is_within_rise = change.kind == "shock" and row.detection.direction == RISE
    # A shock is measured by the move before the rise, so it may be an ordinary bar of this regime.
    if is_within_rise and state.direction == RISE and not state.climbing:
        may_stay = may_stay or since < const.regime_ratio**2 * _present_level(row, bars)
    if is_gradual or not may_stay:
        regime.open_at(state, row.window, times, change.onset, change.onset_interval)
        volatility_regime.restart(state, row.window, bars, onset_age, const.bars_before, const)
        state.direction, state.announced, state.climbing = direction, since, is_gradual
    is_new = change.kind == "began" or (change.kind == "shock" and not change.number)
    if math.isfinite(before) and (
        is_gradual or (is_new and not is_within_rise) or math.isnan(state.before)
    ):
        state.before = before
    return before if change.kind == "shock" else state.before


def _agrees(row: Row, bars: Rows[WindowBar], direction: int, before: float) -> bool:
    """Whether the regime's level lies clearly on that side of the level before a change."""
    return beyond(_present_level(row, bars), before, direction, CONSTANTS.window.regime_ratio)


def _present_level(row: Row, bars: Rows[WindowBar]) -> float:
    returns, sizes = window.latest(row.window, bars)
    age, const = regime.age(row.regime, row.window), CONSTANTS.window
    squares, age = squared_sizes(returns, sizes), min(age, len(returns))
    return volatility_regime.present_level(row.regime, returns, squares, age, const)


def _level_of_shock(
    row: Row,
    change: Change,
    shock: Report,
    returns: Floats,
    squares: Floats,
    age: int,
    latest_close: Floats,
    is_open: bool,
) -> float:
    """For one bar. The window lacks the open bar and a rescaling, so their move is added."""
    log, const = bool(row.settings.log), CONSTANTS.window
    whole = abs(move_between(shock.from_price, shock.price, log))
    if log and whole > RESCALING:
        return whole / math.sqrt(max(age + 1, const.few_bars))
    if (
        is_open
        and change.cause != "gap"
        and len(latest_close)
        and (rest := move_between(latest_close[0], shock.price, log))
    ):
        returns, squares, age = np.append(rest, returns), np.append(rest**2, squares), age + 1
    return volatility_regime.level(returns, squares, age, const) if len(returns) else whole


def _level_before(change: Change, squares: Floats, since: float) -> float:
    """Over the longest stretch before the onset whose level clearly differs from that since.

    A longer one may hold an earlier storm or lull, and so hide the change that the event is about.
    """
    const = CONSTANTS.window
    if not len(squares):
        return math.nan
    levels = [math.sqrt(squares[: const.bars_before >> halvings].mean()) for halvings in range(4)]
    if change.kind in ("ended", "subsided"):
        return levels[0]
    direction = _sign(change)
    clear = (x for x in levels if beyond(since, x, direction, const.clear_ratio))
    return next(clear, min(levels) if direction == RISE else max(levels))


def _sign(change: Change) -> int:
    return RISE if change.direction == "rise" else FALL


def change_of_price(was: float, price: float, log: bool) -> float | None:
    """As a share of the price, or as a difference."""
    return _known(float(price) / float(was) - 1 if log else float(price) - float(was))


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
