"""The sliding window of any feature but volatility, and the estimate from it."""

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.detection.episodes import WARM_UP
from monitor.live.series import regime, ring, window_times
from monitor.live.series.estimate import Estimate
from monitor.live.series.ring import Dated, Position, Sample
from monitor.live.structs import Rows
from monitor.method.span import mean_span


class LevelWindow(regime.Regime, Position):
    total: float  # The running sum of the values.


class LevelBar(Dated):
    total_before: float
    shown: float


@inlined
def take(
    states: Rows[LevelWindow],
    rings: list[Rows[LevelBar]],
    samples: Rows[Sample],
    bars: Rows[Bar],
    first_bar: int,
    critical: Floats,
    readings: Rows[Estimate],
) -> int:
    """Add the samples. Write a reading after each of `bars` from `first_bar` on, and count them."""
    count = taken = 0
    for place in range(first_bar, len(bars) + 1):
        is_last = place == len(bars)
        while taken < len(samples) and (is_last or samples[taken].bar <= place):
            sample = samples[taken]
            state, slots = states[sample.row], rings[sample.row]
            slot = slots[state.head]
            slot.time, slot.total_before, slot.shown = sample.time, state.total, sample.shown
            state.total += sample.value
            ring.advance(state, len(slots))
            taken += 1
        if not is_last and states[bars[place].row].bars >= WARM_UP:
            row = bars[place].row
            estimate(states[row], rings[row], critical, readings[count])
            readings[count].row, readings[count].time = row, bars[place].time
            readings[count].tick = bars[place].tick
            count += 1
    return count


@compiled
def latest(state: LevelWindow, slots: Rows[LevelBar]) -> tuple[Floats, Floats]:
    """The paper's S_k in reversed time, and the shown values, newest first."""
    sums, shown, slot = np.zeros(state.filled + 1), np.empty(state.filled), state.head
    for k in range(len(shown)):
        slot = slot - 1 if slot > 0 else len(slots) - 1
        sums[k + 1], shown[k] = state.total - slots[slot].total_before, slots[slot].shown
    return sums, shown


@compiled
def estimate(state: LevelWindow, slots: Rows[LevelBar], critical: Floats, out: Estimate) -> None:
    (sums, shown), times = latest(state, slots), window_times.times_of(state, slots)
    found, _ = mean_span.search(sums, critical)
    span = max(found.bars, 1)
    out.bars, out.start, out.u0 = span, times[-span], 1 - span / len(times)
    bars = regime.describe(state, state, times, out)
    out.level, out.regime_level = shown[:span].mean(), shown[:bars].mean()
    out.regime_before = state.before
