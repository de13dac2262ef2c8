"""The usual spacing of a symbol's closes, which tells a break in trading from a quiet spell."""

import math

import numpy as np

from monitor.arrays import Record
from monitor.jit import inlined
from monitor.times import DAY

LONG_GAP = 10
"""A silence of more than this many usual spacings is a break in trading, or a wrong time."""

FIELDS = [
    ("closes", "<i8"),  # How many bars have closed.
    ("close_stamp", "<i8"),  # The time that names the last of them.
    ("spacing", "<f8"),  # The running median of the bars from one close to the next.
]
"""A stage that measures spacing keeps these in its own section."""


@inlined
def steps_since_close(state: Record, stamp: int, bar: int) -> float:
    """The bars of trading from the last close to this one, or 0 across a break.

    It also learns the usual spacing.
    """
    elapsed = float(stamp) - float(state["close_stamp"])
    gap = np.rint(elapsed / bar) if elapsed > bar else 1.0
    # The first times may be wrong, so they are not yet trusted to show a wide spacing.
    usual = state["spacing"] if state["spacing"] > 0 else min(gap, LONG_GAP)
    if state["closes"] <= LONG_GAP and gap * LONG_GAP <= usual:
        usual = gap
    state["spacing"] = usual
    if gap != usual:
        nudge = math.exp(max(2 / state["closes"], 0.02))
        state["spacing"] = min(usual * nudge, gap) if gap > usual else max(usual / nudge, gap)
    is_break = gap > LONG_GAP * usual
    if bar >= DAY:  # A weekend moves a price about as much as one day does.
        return float(gap / usual) if is_break else 1.0
    return 0.0 if is_break else float(gap)


@inlined
def note_close(state: Record, stamp: int) -> None:
    state["close_stamp"] = stamp
    state["closes"] += 1


@inlined
def is_long_gap(state: Record, since: int, time: int, bar: int) -> bool:
    return bool(float(time) - float(since) > LONG_GAP * max(state["spacing"], 1.0) * bar)
