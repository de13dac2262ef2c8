"""Measures how large a change of volatility is, by means of |r|. Ranks only say that it is real."""

import math

from monitor.arrays import Record
from monitor.jit import compiled, inlined
from monitor.live.detection.episodes import HISTORY

FAST = 20
SLOW = 120
"""The latest bars are compared with these before them. Together they are the warm-up."""

CAP = 6
"""One return counts for at most this many times the level that is looked for, so that it can
neither make a change nor hide one."""

BURST, BURST_MARGIN = 10, 1.25
"""So few bars make a rise major if they pass its multiple by this factor."""


@inlined
def mean(state: Record, bars: int, ago: int, cap: float) -> float:
    """The mean of min(|r|, cap) over `bars` bars that end `ago` bars before the latest."""
    total = 0.0
    for i in range(state["count"] - ago - bars, state["count"] - ago):
        total += min(state["values"][i & (HISTORY - 1)], cap)
    return total / bars


@compiled
def before_and_now(state: Record, plan: Record, threshold: float) -> tuple[float, float]:
    """The level over the 120 bars before a change that has only now reached `threshold`, and the
    level over the latest 20. Both are capped alike."""
    # Each further factor e of evidence takes a doubling about five bars.
    delay = FAST + max(0.0, 5 * math.log(threshold / 500))
    ago = int(min(delay, min(state["count"], HISTORY) - SLOW))
    moves = 0
    for i in range(state["count"] - ago - SLOW, state["count"] - ago):
        moves += state["values"][i & (HISTORY - 1)] > 0
    cap = math.inf
    for _ in range(2):  # The first cap is itself raised by the returns that it should cut.
        cap = CAP * plan["min_change"] * mean(state, SLOW, ago, cap) * SLOW / max(moves, 1)
    return mean(state, SLOW, ago, cap), mean(state, FAST, 0, cap)


@inlined
def beyond(level: float, base: float, direction: int, factor: float) -> bool:
    """Whether `level` is more than `factor` times above `base` (1) or below it (−1)."""
    return level > factor * base if direction > 0 else level * factor < base


@inlined
def follow_baseline(state: Record, plan: Record) -> None:
    """Move the long baseline on by the bar that has just left the latest twenty."""
    seen = state["count"] - FAST
    if seen > 0:
        size = float(state["values"][(seen - 1) & (HISTORY - 1)])
        cap = CAP * plan["major"] * state["baseline"]
        if size > cap and seen > SLOW:
            # Where most returns are zero, an ordinary move is far above their mean.
            for i in range(seen - 1 - SLOW, seen - 1):
                cap = max(cap, state["values"][i & (HISTORY - 1)])
            size = min(size, cap) if cap > 0 else size
        state["baseline"] += (size - state["baseline"]) / min(seen, plan["baseline_bars"])


@compiled
def is_major(state: Record, plan: Record, margin: float) -> bool:
    """Whether the latest bars are at `margin` times the major multiple of the long baseline."""
    level = margin * plan["major"] * state["baseline"]
    # Half the usual cap: no page should rest on two or three bars.
    cap = CAP / 2 * level
    return bool(
        mean(state, FAST, 0, cap) >= level or mean(state, BURST, 0, cap) >= BURST_MARGIN * level
    )
