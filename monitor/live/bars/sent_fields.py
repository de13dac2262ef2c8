"""Checks the fields that a source sends beside a price against the prices themselves."""

import math

import numpy as np

from monitor.jit import compiled, inlined
from monitor.live.bars.constants import BarConstants
from monitor.live.bars.moves import move_between
from monitor.live.bars.tick import RawTick
from monitor.live.structs import Struct


class SentFields(Struct):
    sent_split: float = np.nan  # The split field of the latest tick.
    sent_start: int  # The bar of the latest tick that had a range, and that range.
    sent_high: float = np.nan
    sent_low: float = np.nan
    sent_ranges: int  # How many bars had one,
    carried_share: float  # and the share of them that carried on the range of the bar before.


@inlined
def check_range(
    state: SentFields, tick: RawTick, scale: float, log: bool, const: BarConstants
) -> None:
    """Drop a tick's open, high and low unless they are those of its own bar.

    Vendors write 0 for none, adjust a close but not its range, and send the whole day's high and
    low with each trade. `scale` is the usual move of a bar.
    """
    least, high, low = 0.0 if log else -math.inf, tick.high, tick.low
    leeway = const.range_leeway * (high - low)
    is_sound = least < low <= high < math.inf and low - leeway <= tick.price <= high + leeway
    if is_sound and low < high:
        _follow_range(state, tick, scale, log, const)
    if not is_sound or state.carried_share > const.carried_share:
        tick.open = tick.high = tick.low = np.nan
    elif not least < tick.open < math.inf:
        tick.open = np.nan


@inlined
def _follow_range(
    state: SentFields, tick: RawTick, scale: float, log: bool, const: BarConstants
) -> None:
    high, low = tick.high, tick.low
    if tick.start != state.sent_start and not math.isnan(state.sent_high):
        is_carried = (high == state.sent_high and low <= state.sent_low) or (
            low == state.sent_low and high >= state.sent_high
        )
        # On a coarse price grid, true ranges repeat too, but they are narrow.
        is_carried = is_carried and move_between(low, high, log) > const.wide_range * scale
        state.sent_ranges += 1
        rate = 1 / min(state.sent_ranges, const.carried_bars)
        state.carried_share += (is_carried - state.carried_share) * rate
    state.sent_start, state.sent_high, state.sent_low = tick.start, high, low


@compiled
def shown_split(ratio: float, was: float, price: float, const: BarConstants) -> float:
    """The split that the step from `was` to `price` shows, or 1 if it does not show this one.

    Many vendors list a split beside prices that they have adjusted, and some write it as old shares
    for new. `connectors.splits` holds a file to the same rule.
    """
    if not (was > 0 and price > 0):
        return 1.0
    size, fall = math.log(ratio), math.log(was / price)
    if abs(fall - size) < abs(size) / 2:
        return ratio
    is_inverted = abs(fall + size) < abs(size) / 3 and abs(size) > math.log(const.clear_split)
    return 1 / ratio if is_inverted else 1.0
