"""Finds a gradual rise, which the rank test misses because its references rise with it.

Absolute returns are clipped, so that one bar is no rise, and averaged in blocks: 10 daily bars, or
40 minutes. The latest 6 blocks are compared with baselines of 25 blocks that ended 6, 12, 24 and 48
blocks ago. The rise is found when one ratio nears `major`: 2.25 on daily bars. A baseline counts
only if no rise has paged since its middle, and no shock that the level jumped with. So the
aftermath of a crash is no gradual rise, while a lone large move does not hide one.

The paper's estimator and its refined onset then date the rise, on the blocks since that baseline.
"""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled, inlined
from monitor.live.detection.constants import DetectionConstants
from monitor.live.detection.episodes import Onset, Thresholds
from monitor.live.structs import Flag, Struct, array
from monitor.method.changepoint.estimator import estimate
from monitor.method.refine.onset import refine, refine_mean

BLOCKS = 96
"""The latest blocks that are remembered."""


class Blocks(Struct):
    fast_mean: float  # Of the absolute returns, against which each is clipped.
    block_total: float  # Of the open block.
    block_filled: int
    blocks: int  # Closed so far.
    paged_block: int  # How many had closed at the latest such page, plus 1. 0 for none.
    shock_block: int  # The same for a shock of which that is not known yet.
    peak: float  # The highest recent level in the open rise.
    peak_block: int  # How many blocks had closed when it was reached.
    is_gradual: Flag  # Whether the open episode is a gradual rise.
    gradual_level: float  # The recent level at which that last paged.
    baseline_start: int  # The first block of the baseline that it was found against.
    block_means: Floats = array("<f4", BLOCKS)  # Rings: block i is at i modulo the length.
    block_times: Ints = array("<i8", BLOCKS)  # Of each block's first bar.


@inlined
def add(
    state: Blocks, size: float, time: int, thresholds: Thresholds, const: DetectionConstants
) -> bool:
    """Take an absolute return, and say whether it closes a block."""
    if state.block_filled == 0:
        state.block_times[state.blocks % BLOCKS] = time
    # A price that has stood still has a mean near 0, which must not clip its next real moves.
    usual = max(state.fast_mean, state.block_means[(state.blocks - 1) % BLOCKS])
    size = min(size, const.gradual_clip * usual) if state.blocks and usual > 0 else size
    state.fast_mean += (size - state.fast_mean) * const.gradual_clip_rate
    state.block_total += size
    state.block_filled += 1
    if state.block_filled < thresholds.block_bars:
        return False
    state.block_means[state.blocks % BLOCKS] = state.block_total / state.block_filled
    state.blocks, state.block_total, state.block_filled = state.blocks + 1, 0.0, 0
    return True


@inlined
def level(state: Blocks, first: int, stop: int) -> float:
    """The mean of some blocks."""
    total = 0.0
    for block in range(first, stop):
        total += state.block_means[block % BLOCKS]
    return total / max(stop - first, 1)


@inlined
def recent(state: Blocks, const: DetectionConstants) -> float:
    return level(state, max(state.blocks - const.recent_blocks, 0), state.blocks)


@compiled
def find_baseline(state: Blocks, least_ratio: float, const: DetectionConstants) -> float:
    """The level of the latest baseline that the recent level is so far above, or 0."""
    now, lag = recent(state, const), const.recent_blocks
    while lag + const.baseline_blocks < BLOCKS:
        stop = max(state.blocks - lag, min(const.baseline_blocks // 2, state.blocks - 1))
        first = max(stop - const.baseline_blocks, 0)
        if stop > state.blocks - const.recent_blocks or 2 * state.paged_block > first + stop:
            break
        baseline = level(state, first, stop)
        if now > least_ratio * baseline > 0:
            state.baseline_start = first
            return baseline
        lag *= 2
    return 0.0


def note_shock(state: Blocks) -> None:
    state.shock_block = state.shock_block or state.blocks + 1


@inlined
def is_after_shock(state: Blocks, const: DetectionConstants) -> bool:
    """Whether it is too soon to tell if the level jumped with a shock. If it did, note that."""
    block = state.shock_block - 1
    if state.blocks < block + const.shock_blocks:
        return True
    before = level(state, max(block - const.recent_blocks - 1, 0), block - 1)
    if level(state, block, block + const.shock_blocks) > const.shock_jump * before:
        state.paged_block = max(state.paged_block, state.shock_block)
    state.shock_block = 0
    return False


@inlined
def is_raised(state: Blocks, const: DetectionConstants) -> bool:
    """Whether the recent level is still clearly above a baseline that ended 12 blocks ago."""
    stop = state.blocks - 2 * const.recent_blocks
    baseline = level(state, max(stop - const.baseline_blocks, 0), stop) if stop > 0 else 0.0
    return recent(state, const) > const.end_ratio * baseline > 0


@inlined
def follow_peak(state: Blocks, const: DetectionConstants) -> None:
    now = recent(state, const)
    if now > const.new_high * state.peak:
        state.peak, state.peak_block = now, state.blocks


@inlined
def is_climbing(state: Blocks, const: DetectionConstants) -> bool:
    """Whether the open rise has lately reached a new high."""
    return state.blocks - state.peak_block < const.climb_blocks


def find_onset(state: Blocks, count: int, block_bars: int) -> tuple[Onset, float]:
    """The onset of the rise that was just found, and the level before it."""
    blocks = np.arange(state.baseline_start, state.blocks)
    means = state.block_means[blocks % BLOCKS].astype(np.float64)
    logs, first = np.log(np.maximum(means, means.mean() / 20)), 0
    while True:
        values = logs[first:]
        found = refine(estimate(values, "mean")) if len(values) >= 20 else None
        row, low, high = (found or refine_mean(values)).shifted(first)
        # The baseline may hold a fall, which the estimator finds first. The rise came after that.
        if row <= first or logs[row : row + 6].mean() >= logs[first:row].mean() or not found:
            break
        first = row
    row = min(max(row, 1), len(blocks) - 1)
    places = row, max(min(low, row) - 1, 0), min(max(high, row) + 1, len(blocks) - 1)
    times = state.block_times[blocks[list(places)] % BLOCKS].tolist()
    return Onset(count - (len(blocks) - row) * block_bars, *times), float(means[first:row].mean())
