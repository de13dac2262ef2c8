"""Measures each bar's size from its open, high, low and close, where those can be trusted.

The size is Garman and Klass's, with the gap from the previous close. Its scale depends on the feed
and on the ticks in a bar, so sizes compare only while the bars keep their shape. The shape is the
share of the true range that the close has moved. When it changes, as when highs and lows arrive or
stop, some bars get a size of NaN. Later stages use only the sizes since the last NaN.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.bars.moves import move_between
from monitor.live.state_table import Section
from monitor.times import DAY

WICK = 4.0
"""Beyond its open and close, a bar counts for at most this many recent ranges. So a stray high or
low is no more than a large bar."""

SHAPE_CHANGE, SHAPE_EVIDENCE = 0.2, 6.0
"""The CUSUM of the shape looks for a change of this size, and needs this sum."""
BARE_EVIDENCE = 12.0
"""The log likelihood ratio at which a run of bars with no range is the end of ranges."""
PAUSE = 10
"""Bars with no size after a change of shape, so that no later stage can miss it."""
SHORT_DAY = 0.6
"""A weekday whose bars are below this share of the others' is a short session, as Sunday is."""

_SHAPE_MEMORY, _RECENT_MEMORY, _WEEKS = 500, 10, 26
_CLIP = 20.0
_BODY = 2 * math.log(2) - 1

SECTION = Section(
    np.dtype(
        [
            ("bars", "<i8"),  # That moved since the shape last changed.
            ("pause", "<i8"),
            ("shape", "<f8"),  # Its mean over those bars.
            ("bare", "<f8"),  # The share of them that had no range.
            ("sums", "<f8", (3,)),  # The CUSUMs: a higher shape, a lower one, and bare bars.
            ("recent", "<f8"),  # The mean of the latest true ranges.
            ("weekday_bars", "<i4", (7,)),
            ("weekdays", "<f4", (7,)),  # Each weekday's mean true range, as a multiple of `recent`.
        ]
    )
)


@compiled
def measure(states: Records, bars: Records, length: int, log: bool) -> None:
    """Set the `size` of each bar."""
    for i in range(len(bars)):
        bar = bars[i]
        state = states[bar["row"]]
        if bar["low"] < bar["high"] or state["bars"] > 0:
            bar["size"] = _size(state, bar, length, log)


@inlined
def _size(state: Record, bar: Record, length: int, log: bool) -> float:
    was, close = bar["previous"], bar["close"]
    if math.isnan(was):
        return math.nan
    move = _near(was, close, log)
    size = reach = width = abs(move)
    has_range = bar["low"] < bar["high"]
    if has_range:
        high, low = max(bar["high"], close), min(bar["low"], close)
        # An open outside the range is stale or wrong. The bar then starts from the previous close.
        first = bar["open"] if low <= bar["open"] <= high else was
        gap, width = _near(was, first, log), _near(min(low, first), max(high, first), log)
        if state["recent"] > 0:
            width = min(width, abs(move - gap) + WICK * state["recent"])
        size = math.sqrt(max(gap**2 + width**2 / 2 - _BODY * (move - gap) ** 2, 0.0))
        reach = max(min(_near(min(low, was), max(high, was), log), width + abs(gap)), reach)
    if reach > 0:
        _follow_shape(state, abs(move) / reach, has_range)
        if length == DAY and state["recent"] > 0:
            size /= _session_share(state, (bar["time"] + DAY // 2) // DAY % 7, reach)
        recent = state["recent"] if state["recent"] > 0 else min(reach, 2 * width or reach)
        state["recent"] = recent + (min(reach, _CLIP * recent) - recent) * (1 / _RECENT_MEMORY)
    if state["pause"] > 0:
        state["pause"] -= 1
        return math.nan
    return size if state["bare"] < 0.9 else math.nan


@inlined
def _near(was: float, price: float, log: bool) -> float:
    """A move to within a thousandth, which spares nearly every bar its logarithms."""
    if log and abs(price - was) < 0.1 * was:
        return 2 * (price - was) / (price + was)
    return move_between(was, price, log)


@inlined
def _follow_shape(state: Record, shape: float, has_range: bool) -> None:
    sums = state["sums"]
    if state["bars"] >= 2 * PAUSE:
        sums[0] = max(sums[0] + shape - state["shape"] - SHAPE_CHANGE / 2, 0.0)
        sums[1] = max(sums[1] - shape + state["shape"] - SHAPE_CHANGE / 2, 0.0)
        if not has_range or sums[2] > 0:
            usual = min(max(state["bare"], 0.01), 0.9)
            ratio = 0.1 / (1 - usual) if has_range else 0.9 / usual
            sums[2] = max(sums[2] + math.log(ratio), 0.0)
    if max(sums[0], sums[1]) > SHAPE_EVIDENCE or sums[2] > BARE_EVIDENCE:
        sums[0] = sums[1] = sums[2] = 0.0
        state["bars"], state["pause"] = 0, PAUSE
    state["bars"] += 1
    rate = 1 / min(state["bars"], _SHAPE_MEMORY)
    state["shape"] += (shape - state["shape"]) * rate
    state["bare"] += ((not has_range) - state["bare"]) * rate


@inlined
def _session_share(state: Record, weekday: int, reach: float) -> float:
    """How large this weekday's bars are beside the others', if it is a short session, or else 1."""
    others, known = 0.0, 0
    for day in range(7):
        if day != weekday and state["weekday_bars"][day] >= 4:
            others, known = others + state["weekdays"][day], known + 1
    is_known = known and state["weekday_bars"][weekday] >= 4
    share = state["weekdays"][weekday] * known / others if is_known else 1.0
    state["weekday_bars"][weekday] = bars = min(state["weekday_bars"][weekday] + 1, _WEEKS)
    seen = min(reach / state["recent"], 3.0)
    state["weekdays"][weekday] += (seen - state["weekdays"][weekday]) / bars
    return float(max(share, 0.2)) if share < SHORT_DAY else 1.0
