"""Which ticks to believe. docs/market-data.md states the fate of each kind of fault."""

import math

import numpy as np

from monitor.live.times import DAY
from monitor.method.arrays import Record, Records
from monitor.method.compiled import inlined

FAULTS = (
    "not_finite",
    "not_positive",
    "duplicate",
    "late",
    "held",
    "bad_print",
    "future",
    "rewound",
)
NOT_FINITE, NOT_POSITIVE, DUPLICATE, LATE, HELD, BAD_PRINT, FUTURE, REWOUND = range(len(FAULTS))
USABLE = -1

INTRADAY_MULTIPLE = 25.0
DAILY_MULTIPLE = 60.0
"""Mean absolute returns beyond which a price is held. 19 October 1987 was about 25 of them."""
ALWAYS_HELD = math.log(8)
"""A slipped decimal point is held even before there is a scale to judge it by."""
RETURNED = 0.25
"""A held price was a bad print if the next one keeps less than this share of its jump."""
LONG_GAP = 10
"""A silence of more than this many usual spacings is a break in trading, or a wrong time."""

_SCALE_BARS = 60
_SCALE_READY = 20
_SCALE_CLIP = 5.0

SPLIT = np.dtype([("time", "<i8"), ("shift", "<f8")])
"""`shift` is the logarithm of the split's ratio."""

FIELDS = [
    ("time", "<i8"),  # The latest accepted tick.
    ("price", "<f8"),  # 0 before the first.
    ("held_time", "<i8"),
    ("held_price", "<f8"),  # 0 when nothing is held.
    ("held_final", "<i8"),
    ("scale", "<f8"),  # The clipped mean of recent absolute returns other than 0.
    ("moves", "<i8"),
    ("spacing", "<f8"),  # The running median of the bars between two closes.
    ("faults", "<i8", (len(FAULTS),)),
]


@inlined
def log_move(splits: Records, since: int, was: float, time: int, price: float) -> float:
    """The log return between two ticks, less the splits between them."""
    ratio = price / was
    move = math.log(ratio) if 0 < ratio < math.inf else math.log(price) - math.log(was)
    for i in range(len(splits)):
        if since < splits[i]["time"] <= time:
            move += splits[i]["shift"]
    return move


@inlined
def fault_of(state: Record, time: int, price: float, final: bool) -> int:
    """Why a tick is of no use, or USABLE."""
    if not math.isfinite(price):
        return NOT_FINITE
    if price <= 0:
        return NOT_POSITIVE
    if time == state["held_time"] and price == state["held_price"]:
        return DUPLICATE  # A message that is sent twice does not confirm itself.
    if time == state["time"] and price == state["price"] and not (final and state["open"]):
        return DUPLICATE
    if time < state["time"] and state["price"] > 0:
        return LATE
    return USABLE


@inlined
def is_far(state: Record, since: int, time: int, bar: int) -> bool:
    return bool(float(time) - float(since) > LONG_GAP * max(state["spacing"], 1.0) * bar)


@inlined
def is_jump(state: Record, splits: Records, time: int, price: float, bar: int) -> bool:
    """Whether the move from the latest accepted tick is too large to believe at once."""
    since, was = state["time"], state["price"]
    limit = (DAILY_MULTIPLE if bar >= DAY else INTRADAY_MULTIPLE) * state["scale"]
    # |log(a / b)| ≤ |a − b| / min(a, b), which spares nearly every tick a logarithm.
    if len(splits) == 0 and abs(price - was) <= min(limit, ALWAYS_HELD) * min(price, was):
        return False
    size = abs(log_move(splits, since, was, time, price))
    if size > ALWAYS_HELD:
        return True
    if size <= limit or state["moves"] < _SCALE_READY:
        return False
    return bool(size > limit * math.sqrt((float(time) - float(since)) / bar))


@inlined
def fault_of_held(state: Record, splits: Records, time: int, price: float, bar: int) -> int:
    """What the next tick says about the held one."""
    since, was, then = state["time"], state["price"], state["held_time"]
    if is_far(state, since, then, bar) and time - since < then - time:
        return FUTURE
    jump = log_move(splits, since, was, then, state["held_price"])
    kept = log_move(splits, since, was, time, price)
    if is_jump(state, splits, then, state["held_price"], bar) and abs(kept) < RETURNED * abs(jump):
        return BAD_PRINT
    return USABLE


@inlined
def learn_scale(state: Record, size: float) -> None:
    """Zeros are left out, so that one step on a coarse price grid never looks like a jump."""
    if size > 0:
        state["moves"] += 1
        if state["moves"] > _SCALE_READY:
            size = min(size, _SCALE_CLIP * state["scale"])
        state["scale"] += (size - state["scale"]) * (1 / min(state["moves"], _SCALE_BARS))
