"""Finds the declared splits that stored state has yet to take in, and the jump that each made."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.live.bars.aggregator import OpenBar
from monitor.live.bars.tick_filter import TickFilter
from monitor.live.config import Split
from monitor.live.constants import CONSTANTS
from monitor.live.late_splits.stored import APPLIED, key
from monitor.live.series import ring
from monitor.live.series.ring import WindowBar
from monitor.live.series.window_times import Window
from monitor.live.storage.codec import Dump, StateError
from monitor.times import show_time


class LateSplit(NamedTuple):
    declared: Split
    since: int
    time: int
    """Of the last close in the old shares, and of the first in the new that is known."""
    was: float
    price: float
    """The closes on either side of the jump."""

    @property
    def ratio(self) -> float:
        """A roll has no ratio of its own, and explains its whole jump."""
        return self.was / self.price if math.isnan(self.declared.ratio) else self.declared.ratio


def find(dump: Dump, splits: Iterable[Split]) -> list[LateSplit]:
    """Those of one bar length. Raises StateError for a split that its prices do not show."""
    known = dump.notes.get(APPLIED)
    unknown = [x for x in splits if key(x.time, x.ratio) not in (known or ())]
    if not unknown:
        return []
    ticks = TickFilter.from_stored(dump.sections["tick_filter"])[0]
    times, prices = _closes(dump)
    late = []
    for split in sorted(unknown, key=lambda split: split.time):
        # Any later one is still to come, and any earlier one has left nothing to mend.
        if len(times) < 2 or not times[0] + dump.bar <= split.time <= ticks.time:
            continue
        if (place := _place(split, times, prices, dump.bar)) is not None:
            around = slice(place - 1, place + 1)
            (since, time), (was, price) = times[around].tolist(), prices[around].tolist()
            late.append(LateSplit(split, since, time, was, price))
            prices[:place] /= late[-1].ratio
        # State that lists no splits may have had this one in time, and so may a tick's field.
        elif known is not None and abs(ticks.split_at - split.time) > _bars_around(split, times):
            raise _refusal(split, times, prices, dump.bar)
    return [x for x in late if known is not None or not math.isnan(x.declared.ratio)]


def _closes(dump: Dump) -> tuple[Ints, Floats]:
    """The times and closes of the window, and of the bars that have not entered it yet."""
    window = Window.from_stored(dump.sections["window"])[0]
    bars = ring.in_order(window, WindowBar.from_stored(dump.sections["ring"]))
    closes = dict(zip(bars["time"].tolist(), bars["price"].tolist(), strict=True))
    latest = OpenBar.from_stored(dump.sections["bars"])[0]
    closes.setdefault(int(dump.sections["returns"]["close_stamp"][0]), latest.previous)
    if not math.isnan(latest.close):
        closes[int(latest.start)] = latest.close
    times = sorted(time for time, price in closes.items() if not math.isnan(price))
    return np.array(times, np.int64), np.array([closes[time] for time in times])


def _candidates(split: Split, times: Ints, bar: int) -> list[int]:
    """The bar in which the time falls, and the first from that time on."""
    first = int(np.searchsorted(times, split.time))
    is_within = split.time < times[first - 1] + bar and split.time not in times
    places = [first - 1, first] if is_within or first == len(times) else [first]
    return [place for place in places if 0 < place < len(times)]


def _place(split: Split, times: Ints, prices: Floats, bar: int) -> int | None:
    """The bar whose close shows the split, if one does."""
    places = [k for k in _candidates(split, times, bar) if prices[k - 1] * prices[k] > 0]
    falls = {k: math.log(prices[k - 1] / prices[k]) for k in places}
    if math.isnan(split.ratio):
        return max(places, key=lambda k: abs(falls[k]), default=None)
    size, const = math.log(split.ratio), CONSTANTS.bars
    leeway = min(abs(size) * const.late_split_share, const.late_split_leeway)
    return next((k for k in places if abs(falls[k] - size) <= leeway), None)


def _bars_around(split: Split, times: Ints) -> int:
    """The time between the closes on either side of a split."""
    after = min(int(np.searchsorted(times, split.time)), len(times) - 1)
    return int(times[after] - times[after - 1])


def _refusal(split: Split, times: Ints, prices: Floats, bar: int) -> StateError:
    place = _candidates(split, times, bar)[-1]
    return StateError(
        f"the split of {split.symbol!r} by {split.ratio:g} on {show_time(split.time, bar)} is "
        f"past, but the stored prices show no such jump then: they went from "
        f"{prices[place - 1]:g} to {prices[place]:g}. Correct its time or its ratio, or remove it"
    )
