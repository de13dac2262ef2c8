"""Measures how large a change of volatility is, by means of |r|. Ranks only say that it is real."""

import math

from monitor.jit import compiled, inlined
from monitor.live.detection.constants import DetectionConstants
from monitor.live.detection.episodes import HISTORY, Thresholds
from monitor.live.detection.scale_state import ScaleState

FAST = 20
SLOW = 120
"""The latest bars are compared with these before them. Together they are the warm-up."""


@inlined
def mean(state: ScaleState, bars: int, ago: int, cap: float) -> float:
    """The mean of min(|r|, cap) over `bars` bars that end `ago` bars before the latest."""
    total = 0.0
    for i in range(state.count - ago - bars, state.count - ago):
        total += min(state.values[i & (HISTORY - 1)], cap)
    return total / bars


@compiled
def before_and_now(
    state: ScaleState, thresholds: Thresholds, const: DetectionConstants, threshold: float
) -> tuple[float, float]:
    """The level over the 120 bars before a change that has only now reached `threshold`, and the
    level over the latest 20. Both are capped alike."""
    delay = FAST + max(0.0, const.delay_bars * math.log(threshold / const.delay_threshold))
    ago = int(min(delay, min(state.count, HISTORY) - SLOW))
    moves = 0
    for i in range(state.count - ago - SLOW, state.count - ago):
        moves += state.values[i & (HISTORY - 1)] > 0
    cap = math.inf
    for _ in range(2):  # The first cap is itself raised by the returns that it should cut.
        cap = const.cap * thresholds.min_change * mean(state, SLOW, ago, cap) * SLOW / max(moves, 1)
    return mean(state, SLOW, ago, cap), mean(state, FAST, 0, cap)


@inlined
def beyond(level: float, base: float, direction: int, factor: float) -> bool:
    """Whether `level` is more than `factor` times above `base` (1) or below it (−1)."""
    return level > factor * base if direction > 0 else level * factor < base


@inlined
def follow_baseline(state: ScaleState, thresholds: Thresholds, const: DetectionConstants) -> None:
    """Move the long baseline on by the bar that has just left the latest twenty."""
    seen = state.count - FAST
    if seen > 0:
        size = float(state.values[(seen - 1) & (HISTORY - 1)])
        cap = const.cap * thresholds.major * state.baseline
        if size > cap and seen > SLOW:
            # Where most returns are zero, an ordinary move is far above their mean.
            for i in range(seen - 1 - SLOW, seen - 1):
                cap = max(cap, state.values[i & (HISTORY - 1)])
            size = min(size, cap) if cap > 0 else size
        state.baseline += (size - state.baseline) / min(seen, thresholds.baseline_bars)


@compiled
def is_major(
    state: ScaleState, thresholds: Thresholds, const: DetectionConstants, margin: float
) -> bool:
    """Whether the latest bars are at `margin` times the major multiple of the long baseline."""
    level = margin * thresholds.major * state.baseline
    # Half the usual cap: no page should rest on two or three bars.
    cap = const.cap / 2 * level
    is_burst = mean(state, const.burst_bars, 0, cap) >= const.burst_margin * level
    return is_burst or mean(state, FAST, 0, cap) >= level
