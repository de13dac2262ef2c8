"""The usual spacing of a symbol's closes, which tells a break in trading from a quiet spell."""

import math

import numpy as np

from monitor.jit import inlined
from monitor.live.bars.constants import BarConstants
from monitor.live.structs import Struct
from monitor.times import DAY


class Spacing(Struct):
    """A stage that measures spacing has these fields in its own state."""

    closes: int  # How many bars have closed.
    close_stamp: int  # The time that names the last of them.
    spacing: float  # The running median of the bars from one close to the next.


@inlined
def steps_since_close(state: Spacing, stamp: int, bar: int, const: BarConstants) -> float:
    """Learn the spacing, and return the bars of trading since the last close, or 0 for a break."""
    elapsed = float(stamp) - float(state.close_stamp)
    gap = np.rint(elapsed / bar) if elapsed > bar else 1.0
    # The first times may be wrong, so they are not yet trusted to show a wide spacing.
    usual = state.spacing if state.spacing > 0 else min(gap, const.long_gap)
    if state.closes <= const.long_gap and gap * const.long_gap <= usual:
        usual = gap
    state.spacing = usual
    if gap != usual:
        factor = math.exp(max(2 / state.closes, const.spacing_step))
        state.spacing = min(usual * factor, gap) if gap > usual else max(usual / factor, gap)
    is_break = gap > const.long_gap * usual
    if bar >= DAY or is_daily(state, bar, const):  # A weekend moves a price as one day does.
        return pace(state, bar, const) * (float(gap / usual) if is_break else 1.0)
    return 0.0 if is_break else float(gap)


@inlined
def is_daily(state: Spacing, bar: int, const: BarConstants) -> bool:
    """Whether bars shorter than a day hold only daily closes, or rarer ones."""
    return bar < DAY and state.spacing * bar >= const.daily_spacing * DAY


@inlined
def pace(state: Spacing, bar: int, const: BarConstants) -> float:
    """The bars that a usual return covers. That is 1 unless most bars within the day are empty."""
    if bar >= DAY or state.spacing < const.slow_spacing:
        return 1.0
    if is_daily(state, bar, const):
        return float(np.rint(state.spacing * bar / DAY)) * DAY / bar
    return state.spacing


@inlined
def note_close(state: Spacing, stamp: int) -> None:
    state.close_stamp = stamp
    state.closes += 1


@inlined
def is_long_gap(state: Spacing, since: int, time: int, bar: int, const: BarConstants) -> bool:
    return float(time) - float(since) > const.long_gap * max(state.spacing, 1.0) * bar
