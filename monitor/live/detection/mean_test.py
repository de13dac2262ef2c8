"""The sequential test for a change in the mean of values that may be dependent.

Every few bars, the means of the latest bars, over several lengths, are compared with the mean of
the regime before them. A difference is judged against two kinds of noise, both learned from the
series: its long-run variance, and the slow noise of its level, which real volume has.
"""

import math

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.constants import CONSTANTS
from monitor.live.detection import episodes
from monitor.live.detection.constants import DetectionConstants
from monitor.live.detection.episodes import FALL, HISTORY, RISE, WARM_UP, Thresholds
from monitor.live.detection.transitions import SequentialTest
from monitor.live.series.ring import Sample
from monitor.live.structs import Rows, array, stored_as
from monitor.method.refine.onset import refine_mean
from monitor.method.span.mean_span import FAR, fit_step, long_run_variance
from monitor.method.span.volatility_scale import running_sums

_STRIDE = 4
"""The test is made, and the running sums are kept, once in this many bars."""
_LENGTHS = (12, 16, 24, 32, 48, 64, 88, 120, 160)
_SLOW_SINCE, _SLOW_BEFORE = 64, 256
"""Slow noise is the excess variance of the difference between the means of two such stretches."""
_KEPT = 128


class MeanState(episodes.Episodes):
    total: float  # The running sum of the values.
    variation: float = stored_as("roughness")  # That of their squared differences.
    totals: Floats = array("<f8", _KEPT)  # Both, as they were at each of the latest tests.
    variations: Floats = array("<f8", _KEPT, stored_as="roughnesses")
    near: float  # The variogram at one bar, and at FAR bars.
    far: float
    slow_noise: float = stored_as("wander")
    regime_start: int  # The count and the running sum where the regime begins.
    regime_total: float
    changed: int  # The count at which the latest change was found.
    length: int  # The bars that showed it.
    level: float  # Their mean.


@inlined
def _scan(
    states: Rows[MeanState],
    thresholds: Rows[Thresholds],
    const: DetectionConstants,
    samples: Rows[Sample],
    first: int,
) -> int:
    for i in range(first, len(samples)):
        if _step(states[samples[i].row], thresholds[samples[i].row], const, samples[i]):
            return i
    return len(samples)


@inlined
def _step(
    state: MeanState, thresholds: Thresholds, const: DetectionConstants, sample: Sample
) -> bool:
    """Take one finite value, and say whether the episode made a transition."""
    count, value = state.count, sample.value
    if count > 0:
        square = (value - state.values[(count - 1) & (HISTORY - 1)]) ** 2
        state.variation += square
        if count >= FAR:
            rate = 1 / min(count - FAR + 1, const.mean_memory)
            far = (value - state.values[(count - FAR) & (HISTORY - 1)]) ** 2
            state.near += (square - state.near) * rate
            state.far += (far - state.far) * rate
    episodes.record(state, thresholds, sample.time, value)
    state.total += value
    state.transitions = 0
    if (count + 1) % _STRIDE == 0:
        _test(state, thresholds, const)
    return episodes.follow_level(state, sample.shown)


@inlined
def _sum(state: MeanState, bars: int) -> float:
    """The running sum as it was so many bars ago."""
    return float(state.totals[((state.count - bars) // _STRIDE) & (_KEPT - 1)])


@compiled
def _test(state: MeanState, thresholds: Thresholds, const: DetectionConstants) -> None:
    count, slot = state.count, (state.count // _STRIDE) & (_KEPT - 1)
    state.totals[slot], state.variations[slot] = state.total, state.variation
    variance = long_run_variance(state.near, state.far)
    if count < WARM_UP or not variance > 0:
        return
    age = count - state.regime_start
    if age > const.mean_memory // 2:  # Forget some bars, taking them to have had the regime's mean.
        state.regime_total += (state.total - state.regime_total) * _STRIDE / age
        state.regime_start += _STRIDE
    square, bars, since, before = _best_step(
        state, variance, _slow_noise(state, variance, const), const
    )
    is_large = square > const.least_square and abs(since - before) > math.log(thresholds.min_change)
    if is_large and _is_significant(state, thresholds, const, square):
        _change(state, bars, since, before, const)
    elif state.direction:
        _try_to_end(state, const)


@inlined
def _slow_noise(state: MeanState, variance: float, const: DetectionConstants) -> float:
    """Learn the slow noise, and return as much of it as is significant.

    It is learned from bars older than any that are being tested, so no change can excuse itself.
    """
    end = _LENGTHS[-1]
    middle, start = end + _SLOW_SINCE, end + _SLOW_SINCE + _SLOW_BEFORE
    bars = min(state.count - start + _STRIDE, const.mean_memory)
    if bars <= 0:
        return 0.0
    expected = variance * (1 / _SLOW_SINCE + 1 / _SLOW_BEFORE)
    since = (_sum(state, end) - _sum(state, middle)) / _SLOW_SINCE
    square = (since - (_sum(state, middle) - _sum(state, start)) / _SLOW_BEFORE) ** 2
    square = min(square, const.slow_clip * max(state.slow_noise, expected))
    state.slow_noise += (square - state.slow_noise) * _STRIDE / bars
    margin = 1 + const.slow_errors * math.sqrt(2 * _SLOW_SINCE / (bars + _SLOW_SINCE))
    return float(const.slow_margin * max(state.slow_noise - margin * expected, 0.0))


@inlined
def _best_step(
    state: MeanState, variance: float, slow_noise: float, const: DetectionConstants
) -> tuple[float, int, float, float]:
    """The largest squared z-score of a step, the bars since, and the means since and before."""
    best, age = (0.0, 0, 0.0, 0.0), state.count - state.regime_start
    slot = state.count // _STRIDE
    for bars in _LENGTHS:
        if age - bars < const.fewest_before:
            break
        then = _sum(state, bars)
        since = (state.total - then) / bars
        before = (then - state.regime_total) / (age - bars)
        # Bars that vary more than usual have a less certain mean.
        variation = state.variation - state.variations[(slot - bars // _STRIDE) & (_KEPT - 1)]
        noise = max(variation / (bars * state.near), 1.0) / bars + 1 / (age - bars)
        square = (since - before) ** 2 / (variance * noise + slow_noise)
        if square > best[0]:
            best = square, bars, since, before
    return best


@inlined
def _is_significant(
    state: MeanState, thresholds: Thresholds, const: DetectionConstants, square: float
) -> bool:
    """The variance is only an estimate, so the score is first taken from Student's law."""
    freedom = min(state.count, const.mean_memory) / (
        const.bars_a_freedom * max(state.far / state.near, 1.0)
    )
    square = freedom * math.log1p(square / freedom)
    run_length = const.run_length * math.exp(min(square / 2, 100.0)) / math.sqrt(square)
    return run_length > episodes.adjust_for_trading_hours(state, thresholds, thresholds.run_length)


@inlined
def _change(
    state: MeanState, bars: int, since: float, before: float, const: DetectionConstants
) -> None:
    direction = RISE if since > before else FALL
    # A step that dwarfs the open episode's is news in its own right.
    is_larger = abs(since - before) > const.larger_step * abs(state.level - state.base)
    if state.direction == direction and not is_larger:
        episodes.escalate(state)
    elif (
        state.direction == -direction and direction * (since - state.base) < abs(since - before) / 2
    ):
        episodes.end(state)
    else:
        episodes.begin(state, direction, before)
    state.changed, state.length, state.level = state.count, bars, since
    state.regime_start, state.regime_total = state.count - bars, _sum(state, bars)


@inlined
def _try_to_end(state: MeanState, const: DetectionConstants) -> None:
    """End the episode if the old level is back, or the new one has become normal."""
    age, bars = (
        state.count - state.changed,
        min(max(2 * state.length, const.fewest_to_end), HISTORY),
    )
    then = _sum(state, bars)
    kept = ((state.total - then) / bars - state.base) / (state.level - state.base)
    if age >= bars and kept < const.kept_share:
        episodes.end(state)
        state.regime_start, state.regime_total = state.count - bars, then
    elif age >= const.mean_settled_bars:
        episodes.settle(state)


def _find_onset(state: MeanState, thresholds: Thresholds) -> episodes.Onset:
    """The likeliest step. Its interval also reaches back to where a ramp may have begun."""
    # From the previous onset on, so that the same change is not found twice.
    bars = max(
        episodes.bars_since_onset(state), int(state.length) + CONSTANTS.detection.fewest_before
    )
    values, count = episodes.latest(state, bars), int(state.count)
    variance = long_run_variance(float(state.near), float(state.far))
    sums = running_sums(values[::-1])
    bars, fewest, most, _ = fit_step(sums, variance, len(values) - 1, int(state.direction))
    earliest = min(count - most, count - len(values) + refine_mean(values).row)
    return episodes.onset_at(state, (count - bars, earliest, count - fewest))


TEST = SequentialTest(MeanState, _scan, _find_onset)
