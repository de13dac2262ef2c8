"""How large a change is. Ranks say that one is real; means of |r| say whether it matters."""

import math

from monitor.live.alerts.record import HISTORY
from monitor.method.arrays import Record
from monitor.method.compiled import compiled

FAST = 20
SLOW = 120
WARM_UP = FAST + SLOW

BURST, BURST_MARGIN = 10, 1.45
"""So few bars are enough where they pass the smallest change by this factor."""

CAP = 4
"""One return counts for at most this many legs, so that it neither makes a change nor hides one."""


@compiled
def mean(state: Record, bars: int, ago: int, cap: float) -> float:
    """The mean of min(|r|, cap) over `bars` bars that end `ago` bars before the latest."""
    total = 0.0
    for i in range(state["count"] - ago - bars, state["count"] - ago):
        total += min(state["sizes"][i & (HISTORY - 1)], cap)
    return total / bars


@compiled
def lag(state: Record, threshold: float) -> int:
    """How long a doubling takes to reach `threshold`: the level before it must end that early."""
    bars = FAST + max(0.0, 5 * math.log(threshold / 400))
    return int(min(bars, min(state["count"], HISTORY) - SLOW))


@compiled
def before(state: Record, plan: Record, ago: int) -> float:
    """The level over the 120 bars that end `ago` bars before the latest."""
    level = mean(state, SLOW, ago, math.inf)
    for _ in range(2):
        level = mean(state, SLOW, ago, CAP * plan["leg"] * level)
    return level


@compiled
def beyond(level: float, base: float, direction: int, factor: float) -> bool:
    """Whether `level` is more than `factor` times above `base` (1) or below it (−1)."""
    return level > factor * base if direction > 0 else level * factor < base


@compiled
def matters(state: Record, plan: Record, base: float, direction: int) -> bool:
    """Whether the latest bars differ from `base` by the smallest change."""
    factor, cap = plan["min_change"], CAP * plan["leg"] * base
    return base > 0 and (
        beyond(mean(state, FAST, 0, cap), base, direction, factor)
        or beyond(mean(state, BURST, 0, cap), base, direction, BURST_MARGIN * factor)
    )


@compiled
def follow_baseline(state: Record, plan: Record) -> None:
    """Move the long baseline on by the bar that has just left the latest twenty."""
    seen = state["count"] - FAST
    if seen > 0:
        size = float(state["sizes"][(seen - 1) % HISTORY])
        if seen > FAST and state["baseline"] > 0:
            size = min(size, 50 * state["baseline"])
        state["baseline"] += (size - state["baseline"]) / min(seen, plan["baseline_bars"])


@compiled
def is_major(state: Record, plan: Record) -> bool:
    return bool(mean(state, FAST, 0, math.inf) >= plan["major"] * state["baseline"])
