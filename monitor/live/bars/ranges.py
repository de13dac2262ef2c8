"""Measures each bar's size from its open, high, low and close, where those can be trusted.

With g the gap from the previous close, w the range and b the move from open to close, the size is
√(g² + w²/2 − (2 ln 2 − 1)·b²): Garman and Klass (1980), Journal of Business 53(1).

Its scale depends on the feed and on the ticks in a bar, so sizes compare only while the bars keep
their shape, which is the share of the true range that the close has moved. When that changes, as
when highs and lows arrive or stop, some bars get a size of NaN. Later stages use only the sizes
since the last NaN.
"""

import math

from monitor.arrays import Floats, Ints
from monitor.jit import inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.constants import BarConstants
from monitor.live.bars.moves import move_between
from monitor.live.structs import Struct, array, stored_as
from monitor.times import DAY

_BODY = 2 * math.log(2) - 1
_HIGHER, _LOWER, _NO_RANGE = range(3)


class Ranges(Struct):
    bars: int  # That moved since the shape last changed.
    pause: int  # Bars that are still to get no size.
    shape: float  # The mean over those bars.
    no_range_share: float = stored_as("bare")
    cusums: Floats = array("<f8", 3, stored_as="sums")  # A higher shape, a lower one, no range.
    recent: float  # The mean of the latest true ranges.
    weekday_bars: Ints = array("<i4", 7)
    weekdays: Floats = array("<f4", 7)  # Each weekday's mean true range, as a multiple of `recent`.


@inlined
def size_of(state: Ranges, bar: Bar, length: int, log: bool, const: BarConstants) -> float:
    """Learn from a closed bar, and return its size or NaN."""
    was, close, has_range = bar.previous, bar.close, bar.low < bar.high
    if math.isnan(was) or not (has_range or state.bars):
        return math.nan
    move = _rough_move(was, close, log)
    size = true_range = width = abs(move)
    if has_range:
        high, low = max(bar.high, close), min(bar.low, close)
        # An open outside the range is stale or wrong. The bar then starts from the previous close.
        first = bar.open if low <= bar.open <= high else was
        gap = _rough_move(was, first, log)
        width = _rough_move(min(low, first), max(high, first), log)
        if state.recent > 0:  # A stray high or low counts as no more than a large bar.
            width = min(width, abs(move - gap) + const.wick_ranges * state.recent)
        size = math.sqrt(max(gap**2 + width**2 / 2 - _BODY * (move - gap) ** 2, 0.0))
        whole = _rough_move(min(low, was), max(high, was), log)
        true_range = max(min(whole, width + abs(gap)), true_range)
    if true_range > 0:
        _follow_shape(state, abs(move) / true_range, has_range, const)
        if length == DAY and state.recent > 0:
            size /= _session_share(state, (bar.time + DAY // 2) // DAY % 7, true_range, const)
        recent = state.recent if state.recent > 0 else min(true_range, 2 * width or true_range)
        clipped = min(true_range, const.range_clip * recent)
        state.recent = recent + (clipped - recent) * (1 / const.range_bars)
    if state.pause > 0:
        state.pause -= 1
        return math.nan
    return size if state.no_range_share < const.no_range_share else math.nan


@inlined
def _rough_move(was: float, price: float, log: bool) -> float:
    """A move to within a thousandth, which spares nearly every bar its logarithms."""
    if log and abs(price - was) < 0.1 * was:
        return 2 * (price - was) / (price + was)
    return move_between(was, price, log)


@inlined
def _follow_shape(state: Ranges, shape: float, has_range: bool, const: BarConstants) -> None:
    cusums, allowance = state.cusums, const.shape_change / 2
    if state.bars >= 2 * const.pause_bars:
        cusums[_HIGHER] = max(cusums[_HIGHER] + shape - state.shape - allowance, 0.0)
        cusums[_LOWER] = max(cusums[_LOWER] - shape + state.shape - allowance, 0.0)
        if not has_range or cusums[_NO_RANGE] > 0:
            ended = const.no_range_share
            usual = min(max(state.no_range_share, const.no_range_floor), ended)
            ratio = (1 - ended) / (1 - usual) if has_range else ended / usual
            cusums[_NO_RANGE] = max(cusums[_NO_RANGE] + math.log(ratio), 0.0)
    has_changed = max(cusums[_HIGHER], cusums[_LOWER]) > const.shape_evidence
    if has_changed or cusums[_NO_RANGE] > const.no_range_evidence:
        cusums[_HIGHER] = cusums[_LOWER] = cusums[_NO_RANGE] = 0.0
        state.bars, state.pause = 0, const.pause_bars
    state.bars += 1
    rate = 1 / min(state.bars, const.shape_bars)
    state.shape += (shape - state.shape) * rate
    state.no_range_share += ((not has_range) - state.no_range_share) * rate


@inlined
def _session_share(state: Ranges, weekday: int, true_range: float, const: BarConstants) -> float:
    """How large this weekday's bars are beside the others' if it is short, as Sunday is, or 1."""
    others, known = 0.0, 0
    for day in range(7):
        if day != weekday and state.weekday_bars[day] >= const.weekday_warm_up:
            others, known = others + state.weekdays[day], known + 1
    is_known = known and state.weekday_bars[weekday] >= const.weekday_warm_up
    share = state.weekdays[weekday] * known / others if is_known else 1.0
    state.weekday_bars[weekday] = bars = min(state.weekday_bars[weekday] + 1, const.weekday_weeks)
    seen = min(true_range / state.recent, const.weekday_clip)
    state.weekdays[weekday] += (seen - state.weekdays[weekday]) / bars
    return float(max(share, const.shortest_day)) if share < const.short_day else 1.0
