"""Moves the regime of volatility forwards, and ends an episode that the regime has undone.

Each bar's size is clipped, so that one bar is no regime. Two CUSUMs watch the sizes against the
regime's mean. While one is high, the regime's latest bars are searched for their likeliest step
(`method.span.regime`), and a step with enough evidence starts the next regime.

While an episode is open, `before` stays the level before that episode. So a regime never denies an
open episode: once its level is back near `before`, the episode ends.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.detection import scale_test
from monitor.live.detection.episodes import BEGAN, ENDED, FALL, RISE, SETTLED, Thresholds
from monitor.live.detection.levels import beyond
from monitor.live.detection.scale_state import ScaleState
from monitor.live.series import window, window_times
from monitor.live.series.constants import WindowConstants
from monitor.live.series.regime import age
from monitor.live.series.regime_state import VolatilityRegime
from monitor.live.series.ring import WindowBar
from monitor.live.series.window_times import Window
from monitor.live.structs import Rows
from monitor.method.span.regime import likeliest_step
from monitor.method.span.whole_bars import squared_sizes
from monitor.method.sums import dot, mean


@inlined
def level(returns: Floats, squares: Floats, bars: int, const: WindowConstants) -> float:
    """The volatility of the newest `bars` bars, or of a few if those are fewer."""
    few = bars <= const.few_bars
    bars = min(max(bars, const.few_bars), len(squares))
    # A range takes a crash from open to close for a third of its size.
    return math.sqrt(max(mean(squares[:bars]), dot(returns[:bars], returns) / bars * few))


@compiled
def present_level(
    regime: VolatilityRegime, returns: Floats, squares: Floats, bars: int, const: WindowConstants
) -> float:
    """The level of a regime that has so many bars in the window, in which later ones count more."""
    if bars == 0:
        return regime.announced
    if bars <= const.few_bars or regime.climbing:
        return level(returns, squares, min(bars, const.climbing_bars), const)
    if regime.direction == 0:  # Nothing has changed yet.
        return level(returns, squares, bars, const)
    total, weights, weight = 0.0, 0.0, 1.0
    for ago in range(min(bars, 2 * const.regime_bars)):
        total, weights, weight = (
            total + weight * squares[ago],
            weights + weight,
            weight * const.regime_decay,
        )
    # A fall was found because its bars were small, so at first they understate what follows.
    return math.sqrt(total / weights * (1 + const.fall_bias / bars * (regime.direction == FALL)))


@inlined
def follow(
    regime: VolatilityRegime,
    position: Window,
    ring: Rows[WindowBar],
    test: ScaleState,
    thresholds: Thresholds,
    const: WindowConstants,
) -> None:
    """Take the window's latest bar, after the test has."""
    has_stepped = _watch(regime, ring[position.head - 1], const)
    if has_stepped or regime.expects or test.transitions:
        has_stepped = _search(regime, position, ring, test, const)
    is_due = has_stepped or position.bars % const.fade_every == 0
    if not (test.direction and is_due) or test.transitions:
        return
    # In an episode of very many bars, chance alone would bring a few that look like its end.
    if test.age > const.long_episode and age(regime, position) < const.long_episode_fade:
        return
    if _has_faded(regime, position, ring, test.direction, thresholds.min_change, const):
        scale_test.end_as_faded(test)
        _search(regime, position, ring, test, const)


@inlined
def _size(bar: WindowBar, is_sized: bool) -> float:
    return float(bar.size) if is_sized else abs(bar.value)


@inlined
def _watch(regime: VolatilityRegime, bar: WindowBar, const: WindowConstants) -> bool:
    """Advance the CUSUMs, and say whether a search is worth its cost."""
    was_sized = regime.sized >= const.sized_bars
    regime.sized = regime.sized + 1 if bar.size < math.inf else 0
    is_sized = regime.sized >= const.sized_bars
    size = _size(bar, is_sized)
    if is_sized != was_sized:  # The two measures have different scales.
        regime.watched = 0
    if regime.watched >= const.few_bars and regime.usual > 0:
        size = min(size, const.regime_clip * max(regime.fast, regime.usual))
        relative, step = size / regime.usual, const.watched_step
        regime.rises = max(regime.rises + relative * (1 - 1 / step) - const.watched_log, 0.0)
        regime.falls = max(regime.falls + const.watched_log - relative * (step - 1), 0.0)
    regime.watched += 1
    regime.fast += (size - regime.fast) * const.regime_clip_rate
    regime.usual += (size - regime.usual) / min(regime.watched, const.regime_bars)
    shape = const.most_shape if is_sized else const.close_shape
    return shape * max(regime.rises, regime.falls) > const.search_evidence


@compiled
def _search(
    regime: VolatilityRegime,
    position: Window,
    ring: Rows[WindowBar],
    test: ScaleState,
    const: WindowConstants,
) -> bool:
    """Start the next regime if there is a step, and say whether there was."""
    if test.transitions & BEGAN:  # Its event places the regime.
        return False
    if test.transitions & SETTLED and regime.climbing:
        bars = min(const.regime_bars, position.filled) // 2  # It has been level for longer still.
        _open(regime, position, ring, (bars, bars, bars), const)
    elif test.transitions & ENDED and not test.transitions & SETTLED:
        expect_end(regime, test.reported_direction)
    horizon = const.regime_bars // 2 if regime.climbing else const.regime_bars
    count = min(age(regime, position), horizon, position.filled)
    direction = regime.expects if regime.expects else RISE if regime.rises > regime.falls else FALL
    if direction == RISE and regime.climbing:
        regime.rises = 0.0
        return False
    youngest = const.rise_bars if direction == RISE else const.fall_bars
    oldest = count - (1 if regime.expects else const.few_bars)
    if oldest < youngest:
        return False
    sums, shape = _clipped_sums(regime, position, ring, count, const)
    ratio = 1.001 if regime.expects else const.regime_ratio
    needed = const.rise_evidence if direction == RISE else const.fall_evidence
    needed = 0.0 if regime.expects else needed
    step = likeliest_step(sums, shape, (youngest, oldest), ratio**direction, needed)
    regime.expects = 0
    if not step.bars:
        regime.rises, regime.falls = (
            regime.rises * const.cusum_kept,
            regime.falls * const.cusum_kept,
        )
        return False
    _open(regime, position, ring, (step.bars, step.fewest, step.most), const)
    regime.direction, regime.usual = direction, sums[step.bars] / step.bars
    if test.direction == 0 or np.isnan(regime.before):
        regime.before = regime.previous
    return True


@inlined
def expect_end(regime: VolatilityRegime, direction: int) -> None:
    """A change in this direction is over, so the regime is to be the step back from it."""
    if regime.direction == -direction:
        regime.before = regime.previous
    else:
        regime.expects, regime.climbing = -direction, False


@compiled
def _clipped_sums(
    regime: VolatilityRegime,
    position: Window,
    ring: Rows[WindowBar],
    count: int,
    const: WindowConstants,
) -> tuple[Floats, float]:
    """The sums of the latest sizes, and their gamma shape k.

    For neighbours a and b, the mean of ((a − b)/(a + b))² is 1/(2k + 1), whatever their scale.
    """
    is_sized = regime.sized >= max(count, const.sized_bars)
    sums, fast, spread = np.zeros(count + 1), regime.usual, 0.0
    for bars in range(count, 0, -1):
        size = _size(ring[position.head - bars], is_sized)
        if not regime.expects:  # The jump that began a storm must count, for the storm to end.
            size = min(size, const.regime_clip * max(fast, regime.usual))
        sums[bars], fast = size, fast + (size - fast) * const.regime_clip_rate
    for bars in range(1, count + 1):
        sums[bars] += sums[bars - 1]
    pairs = (
        min(position.filled, regime.sized if is_sized else position.filled, const.shape_bars) - 1
    )
    for bars in range(1, pairs + 1):
        a, b = (
            _size(ring[position.head - bars], is_sized),
            _size(ring[position.head - bars - 1], is_sized),
        )
        spread += ((a - b) / (a + b)) ** 2 if a + b > 0 else 1.0
    return sums, min(max((pairs / spread - 1) / 2, const.least_shape), const.most_shape)


@compiled
def _open(
    regime: VolatilityRegime,
    position: Window,
    ring: Rows[WindowBar],
    ages: tuple[int, int, int],
    const: WindowConstants,
) -> None:
    """Start a regime so many bars ago, with the least and the most of its interval."""
    (bars, fewest, most), times = ages, window_times.times_of(position, ring)
    earlier = min(age(regime, position) - bars, const.regime_bars)
    restart(regime, position, ring, bars, earlier, const)
    regime.first_bar, regime.climbing = position.bars - bars, False
    regime.start, regime.earliest, regime.latest = times[-bars], times[-most], times[-fewest]


@compiled
def restart(
    regime: VolatilityRegime,
    position: Window,
    ring: Rows[WindowBar],
    bars: int,
    earlier: int,
    const: WindowConstants,
) -> None:
    """Watch a regime of the latest `bars` bars, and measure `earlier` bars before it."""
    returns, sizes = window.latest(position, ring)
    squares = squared_sizes(returns, sizes)
    if bars < len(returns):
        regime.previous = level(returns[bars:], squares[bars:], earlier, const)
    ranges = dot(sizes, sizes)
    regime.range_scale = squares[: len(sizes)].sum() / ranges if ranges > 0 else 0.0
    regime.watched, total = min(bars, len(returns), const.regime_bars), 0.0
    for ago in range(1, regime.watched + 1):
        total += _size(ring[position.head - ago], regime.sized >= max(ago, const.sized_bars))
    regime.usual = total / max(regime.watched, 1)
    regime.rises, regime.falls, regime.expects = 0.0, 0.0, 0


@compiled
def _has_faded(
    regime: VolatilityRegime,
    position: Window,
    ring: Rows[WindowBar],
    direction: int,
    min_change: float,
    const: WindowConstants,
) -> bool:
    """Whether the level is back at `before`, or has stepped to within the smallest change of it."""
    bars = min(
        age(regime, position),
        position.filled,
        const.climbing_bars if regime.climbing else const.regime_bars,
    )
    has_stepped_back = regime.direction == -direction
    if bars < const.fall_bars and not has_stepped_back:
        return False
    total, weights, weight = 0.0, 0.0, 1.0
    for ago in range(1, min(max(bars, const.few_bars), position.filled) + 1):
        bar = ring[position.head - ago]
        is_sized = regime.range_scale > 0 and ago <= regime.sized
        square = regime.range_scale * float(bar.size) ** 2 if is_sized else bar.value**2
        total, weights, weight = (
            total + weight * square,
            weights + weight,
            weight * const.regime_decay,
        )
    least = max(min_change if has_stepped_back else 1.0, const.least_kept)
    return regime.before > 0 and not beyond(
        math.sqrt(total / weights), regime.before, direction, least
    )
