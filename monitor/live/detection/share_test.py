"""The sequential test for a change in the mean of a share, which lies between 0 and 1.

Its levels are odds, so that the smallest change is a ratio here too. No change is major.
"""

import math

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.detection import episodes
from monitor.live.detection.constants import DetectionConstants
from monitor.live.detection.episodes import FALL, HISTORY, RISE, WARM_UP, Thresholds
from monitor.live.detection.levels import beyond
from monitor.live.detection.ranks import (
    REFERENCE,
    Reference,
    blend,
    key,
    rank_in,
    update_sr_down,
    update_sr_up,
)
from monitor.live.detection.transitions import SequentialTest
from monitor.live.events.change import Kind
from monitor.live.series.ring import Sample
from monitor.live.structs import Rows, array
from monitor.method.refine.onset import refine_mean


class ShareState(episodes.Episodes):
    filled: int  # Bars since the latest change.
    rise: Floats = array("<f8", 2)  # Shiryaev-Roberts sums.
    fall: Floats = array("<f8", 2)
    stretch: int  # The latest bars that hold the latest change and no other.
    reference: Reference = array("<i2", REFERENCE)


@inlined
def _scan(
    states: Rows[ShareState],
    thresholds: Rows[Thresholds],
    const: DetectionConstants,
    samples: Rows[Sample],
    first: int,
) -> int:
    for i in range(first, len(samples)):
        if _step(states[samples[i].row], thresholds[samples[i].row], const, samples[i]):
            return i
    return len(samples)


@compiled
def _step(
    state: ShareState, thresholds: Thresholds, const: DetectionConstants, sample: Sample
) -> bool:
    share = sample.value
    episodes.record(state, thresholds, sample.time, share)
    # Shares take few values, which the table does not cover. This bound holds for any: the sums
    # grow by one a bar on average, so reaching a level takes at least that many bars.
    threshold = episodes.adjust_for_trading_hours(state, thresholds, thresholds.run_length)
    rank = rank_in(state.reference, state.filled, share, share)
    update_sr_up(state.rise, rank, const.headroom * threshold)
    update_sr_down(state.fall, rank, const.headroom * threshold)
    rise, fall = blend(state.rise, const.fourfold), blend(state.fall, const.fourfold)
    state.reference[state.filled % REFERENCE] = key(share)
    state.filled += 1
    state.transitions = 0
    if state.count >= WARM_UP and (rise + fall) / 2 > threshold:
        _try_change(state, thresholds, const, RISE if rise > fall else FALL)
    if state.direction and state.filled >= REFERENCE:
        episodes.settle(state)
    return episodes.follow_level(state, sample.shown)


@compiled
def _try_change(
    state: ShareState, thresholds: Thresholds, const: DetectionConstants, direction: int
) -> None:
    stretch = min(state.filled, HISTORY)
    bars, old, new = best_split(state, stretch, direction, const.share_bars)
    if not bars or not beyond(new, old, direction, thresholds.min_change):
        return
    reversal = const.share_reversal * thresholds.min_change
    if state.direction == direction:
        episodes.escalate(state)
    elif state.direction and not beyond(new, state.base, direction, reversal):
        episodes.end(state)
    else:
        episodes.begin(state, direction, old)
    # The bars that raised the event were picked for being extreme, so they are no reference.
    state.reference[:] = 0
    state.rise[:] = 0
    state.fall[:] = 0
    state.stretch, state.filled = stretch, 0


@compiled
def best_split(
    state: ShareState, stretch: int, direction: int, fewest: int
) -> tuple[int, float, float]:
    """The least-squares step in the latest bars: the bars since, and the odds before and after."""
    total = 0.0
    for ago in range(1, stretch + 1):
        total += state.values[(state.count - ago) % HISTORY]
    best, found, since = 0.0, (0, 1.0, 1.0), 0.0
    for bars in range(1, stretch - fewest + 1):
        since += state.values[(state.count - bars) % HISTORY]
        fit = direction * (since - total * bars / stretch) / math.sqrt(bars * (stretch - bars))
        if bars >= fewest and fit > best:
            best, found = fit, (bars, odds(total - since, stretch - bars), odds(since, bars))
    return found


@compiled
def odds(together: float, bars: int) -> float:
    """The odds that a pair moves together. Half a bar either way keeps them finite."""
    return (together + 0.5) / (bars - together + 0.5)


def _find_onset(state: ShareState, _: Thresholds) -> episodes.Onset:
    shares = episodes.latest(state, int(state.stretch))
    return episodes.onset_at(state, refine_mean(shares).shifted(int(state.count) - len(shares)))


def _ratio(state: ShareState, _: Kind) -> float:
    shares = episodes.latest(state, episodes.bars_since_onset(state))
    return float(odds(shares.sum(), len(shares)) / state.reported_base)


TEST = SequentialTest(ShareState, _scan, _find_onset, _ratio)
