"""Passes on the ticks that can be believed, and counts the others.

A tick whose price or time is far from the last one is held until the next tick confirms it. To
know what is far, the filter samples the price once a bar and learns the usual move and spacing.
docs/market-data.md states the fate of each kind of fault.
"""

import math

import numpy as np

from monitor.arrays import Bools, Floats, Ints, Record, Records
from monitor.jit import compiled, inlined
from monitor.live.bars import spacing, wrong_times
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.state_table import Section
from monitor.times import DAY, HOUR, MINUTE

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

JUMP = 25.0
"""Mean absolute returns beyond which a lone print is held. A factor of 8 always is."""
LONGEST_CLOSURE = 5 * DAY
KEPT_SHARE = 0.25
"""A held price was a bad print if the next one keeps less than this share of its jump."""

_FOLLOWS = 8.0
"""A price within this many mean absolute returns of the latest one may be the next in line."""
_SHORTEST_BAR = 0.05
_SCALE_BARS = 60
_SCALE_READY = 20
_SCALE_CLIP = 5.0

SECTION = Section(
    np.dtype(
        [
            ("time", "<i8"),  # Of the latest accepted tick.
            ("start", "<i8"),  # Of its bar.
            ("price", "<f8"),
            ("bar_is_open", "<i8"),  # Whether later ticks may still join that tick's bar.
            ("close_time", "<i8"),  # Of the last tick of the last closed bar.
            ("close_price", "<f8"),  # In the shares of `price`, if there was a split since.
            *spacing.FIELDS,
            ("scale", "<f8"),  # The clipped mean of recent absolute returns other than 0.
            ("moves", "<i8"),  # How many of those there have been.
            ("held_time", "<i8"),
            ("held_start", "<i8"),
            ("held_price", "<f8"),
            ("held_final", "<i8"),
            ("held_open", "<f8"),
            ("held_high", "<f8"),
            ("held_low", "<f8"),
            ("contract", "<f8"),  # Of a future, as a hash.
            ("split", "<f8"),  # Of a tick's own field, not yet passed on. 0 for none.
            ("short_at", "<i8"),  # The count of closes when a finished bar last came early.
            *wrong_times.FIELDS,
            ("faults", "<i8", (len(FAULTS),)),
        ]
    ),
    unknown=(
        "price",
        "close_price",
        "held_price",
        "held_open",
        "held_high",
        "held_low",
        "contract",
    ),
)

RUN = np.dtype([(name, "<i8") for name in ("row", "start", "stop", "splits_start", "splits_stop")])
"""One symbol's part of a batch: its row, its slice of the sorted ticks, and its slice of splits."""

SPLIT = np.dtype([("time", "<i8"), ("ratio", "<f8")])

TICK = np.dtype(
    [
        ("row", "<i8"),
        ("tick", "<i8"),  # The tick of the batch on which this one was accepted.
        ("time", "<i8"),
        ("start", "<i8"),  # Of its bar.
        ("price", "<f8"),
        ("open", "<f8"),  # These three are NaN unless the source sent a whole bar.
        ("high", "<f8"),
        ("low", "<f8"),
        ("split", "<f8"),  # How many shares one share of the previous tick has become.
        ("silence", "<f8"),  # The time since that tick, in usual spacings.
        ("final", "i1"),
        ("confirmed", "i1"),  # Whether it was held, and the next tick stayed at its level.
        ("closes_previous", "i1"),  # Whether it closes the bar before its own. The next stage says.
    ],
    align=True,
)
"""`split` is NaN where the two prices cannot be compared, as at the roll of a future."""

Columns = tuple[Ints, Floats, Bools, Ints, Floats, Floats, Floats, Floats, Floats]
"""Times, prices, final flags and the starts of the ticks' bars. Then opens, highs, lows, splits and
contracts, or empty arrays."""


@compiled
def accept(
    states: Records,
    runs: Records,
    order: Ints,
    columns: Columns,
    splits: Records,
    bar: int,
    log: bool,
) -> Records:
    """The believed ticks, symbol by symbol. `log` says that returns are logarithmic."""
    times, prices, final, starts, opens, highs, lows, ratios, contracts = columns
    # Each symbol may add a held tick, and the last place holds the tick that is being judged.
    out = np.empty(np.sum(runs["stop"] - runs["start"] + 1) + 1, TICK)
    count, tick = 0, out[-1]
    tick["open"] = tick["high"] = tick["low"] = np.nan
    for run in runs:
        state, own = states[run["row"]], splits[run["splits_start"] : run["splits_stop"]]
        tick["row"] = run["row"]
        for i in order[run["start"] : run["stop"]]:
            tick["tick"], tick["time"], tick["start"] = i, times[i], starts[i]
            tick["price"], tick["final"] = prices[i], final[i]
            if len(highs):
                _set_range(tick, opens[i], highs[i], lows[i], log)
            fault = _fault_of(state, times[i], prices[i], final[i], log)
            if fault != USABLE and not (fault == LATE and _rewinds(state, tick, bar, log)):
                state["faults"][fault] += 1
                continue
            if len(ratios) and 0 < ratios[i] < math.inf:
                _note_split(state, own, times[i], ratios[i])
            if not math.isnan(state["held_price"]):
                count += _release(state, own, tick, bar, log, out[count])
            if len(contracts) and not math.isnan(contracts[i]):
                _note_contract(state, contracts[i], prices[i])
            if _is_doubtful(state, own, tick, bar, log):
                _hold(state, tick)
            else:
                _copy(tick, out[count])
                count += _admit(state, own, out[count], bar, log)
    return out[:count]


@inlined
def _set_range(tick: Record, first: float, high: float, low: float, log: bool) -> None:
    """Take a bar's open, high and low, unless they are no prices. Vendors write 0 for none."""
    least = 0.0 if log else -math.inf
    if not least < low <= high < math.inf:
        first = high = low = np.nan
    tick["open"] = first if least < first < math.inf else np.nan
    tick["high"], tick["low"] = high, low


@inlined
def _note_split(state: Record, splits: Records, time: int, ratio: float) -> None:
    """Restate the earlier prices by a split that a tick brings, unless it was declared too."""
    if split_between(splits, state["time"], time) == 1:
        state["price"] /= ratio
        state["held_price"] /= ratio
        state["held_open"] = state["held_high"] = state["held_low"] = np.nan
        state["split"] = ratio * (state["split"] if state["split"] != 0 else 1.0)


@inlined
def _note_contract(state: Record, contract: float, price: float) -> None:
    """At a roll, the new contract's price is no jump, and is not compared with the old one's."""
    if contract != state["contract"] and not math.isnan(state["contract"] + state["price"]):
        state["price"], state["split"] = price, np.nan
    state["contract"] = contract


@inlined
def _is_doubtful(state: Record, splits: Records, tick: Record, bar: int, log: bool) -> bool:
    """Whether a tick must wait for the next one, for its time or for its price."""
    time, price = tick["time"], tick["price"]
    if math.isnan(state["price"]) or time < state["time"]:
        return False
    if spacing.is_long_gap(state, state["time"], time, bar) and not _reopens(state, tick, bar):
        return True
    if not _is_jump(state, splits, time, price, bar, log):
        return False
    move = _move_to(state, splits, time, price, log)
    if log and abs(move) > RESCALING:
        return True
    if tick["final"] and bar >= DAY:  # The next one would be a day late.
        return False
    # A bar confirms its close if another of its prints lies beyond it, or its open lies near it.
    if tick["low"] < price < tick["high"]:
        return False
    is_sound = tick["low"] <= price <= tick["high"] and tick["low"] < tick["high"]
    return not (is_sound and _move_to(state, splits, time, tick["open"], log) / move > 0.5)


@inlined
def _reopens(state: Record, tick: Record, bar: int) -> bool:
    """Whether a whole bar ends a closure at about the time of day at which the last one ended."""
    early = (tick["time"] - state["gap_to"] + HOUR + bar) % DAY
    is_soon = float(tick["time"]) - float(state["time"]) < LONGEST_CLOSURE
    return bool(tick["low"] < tick["high"] and is_soon and early <= 2 * (HOUR + bar))


@inlined
def _copy(tick: Record, into: Record) -> None:
    into["row"], into["tick"], into["time"] = tick["row"], tick["tick"], tick["time"]
    into["open"], into["high"], into["low"] = tick["open"], tick["high"], tick["low"]
    into["price"], into["final"], into["confirmed"] = tick["price"], tick["final"], 0
    into["start"] = tick["start"]


@inlined
def _fault_of(state: Record, time: int, price: float, final: bool, log: bool) -> int:
    """Why a tick is of no use, or USABLE."""
    if not math.isfinite(price):
        return NOT_FINITE
    if log and price <= 0:
        return NOT_POSITIVE
    if time == state["held_time"] and price == state["held_price"]:
        return DUPLICATE  # A message that is sent twice does not confirm itself.
    if time == state["time"] and price == state["price"] and not (final and state["bar_is_open"]):
        return DUPLICATE
    if time < state["time"] and not math.isnan(state["price"]):
        return LATE
    return USABLE


@inlined
def _rewinds(state: Record, tick: Record, bar: int, log: bool) -> bool:
    """Set the clock back, if this late tick completes the evidence that it was wrong."""
    follows = abs(move_between(state["price"], tick["price"], log)) <= _FOLLOWS * state["scale"]
    if not wrong_times.is_clock_wrong(state, tick["time"], tick["price"], follows, bar):
        return False
    state["price"] = state["close_price"] = state["held_price"] = np.nan
    state["bar_is_open"] = 0
    state["faults"][REWOUND] += 1
    return True


@inlined
def _hold(state: Record, tick: Record) -> None:
    state["held_time"], state["held_price"] = tick["time"], tick["price"]
    state["held_high"], state["held_low"] = tick["high"], tick["low"]
    state["held_open"], state["held_final"] = tick["open"], tick["final"]
    state["held_start"] = tick["start"]
    state["faults"][HELD] += 1


@inlined
def _release(
    state: Record, splits: Records, tick: Record, bar: int, log: bool, held: Record
) -> bool:
    """Let `tick` decide the fate of the held tick. If that is accepted, it is written to `held`."""
    since, then, time = state["time"], state["held_time"], tick["time"]
    held["row"], held["tick"] = tick["row"], tick["tick"]
    held["time"], held["start"], held["price"] = then, state["held_start"], state["held_price"]
    held["high"], held["low"] = state["held_high"], state["held_low"]
    held["open"], held["final"] = state["held_open"], state["held_final"]
    state["held_price"] = np.nan
    if spacing.is_long_gap(state, since, then, bar) and time - since < then - time:
        state["faults"][FUTURE] += 1
        return False
    needed = KEPT_SHARE * abs(_move_to(state, splits, then, held["price"], log))
    came_back = abs(_move_to(state, splits, time, tick["price"], log)) < needed
    if abs(_move_to(state, splits, time, tick["open"], log)) >= needed:
        came_back = False  # The next bar opened at the held level, wherever it closed.
    if came_back and _is_jump(state, splits, then, held["price"], bar, log):
        state["faults"][BAD_PRINT] += 1
        return False
    held["confirmed"] = not came_back
    return _admit(state, splits, held, bar, log)


@inlined
def _is_jump(state: Record, splits: Records, time: int, price: float, bar: int, log: bool) -> bool:
    """Whether the move from the latest accepted tick is too large to believe of one print."""
    was, limit = state["price"], JUMP * state["scale"]
    # |log(a / b)| ≤ |a − b| / min(a, b), which spares nearly every tick a logarithm.
    room = min(limit, RESCALING) * min(price, was) if log else limit
    if len(splits) == 0 and abs(price - was) <= room:
        return False
    size = abs(_move_to(state, splits, time, price, log))
    if log and size > RESCALING:
        return True
    if size <= limit or state["moves"] < _SCALE_READY:
        return False
    return bool(size > limit * math.sqrt((float(time) - float(state["time"])) / bar))


@inlined
def _move_to(state: Record, splits: Records, time: int, price: float, log: bool) -> float:
    """The return from the latest accepted tick, less the splits since."""
    return move_between(state["price"] / split_between(splits, state["time"], time), price, log)


@inlined
def split_between(splits: Records, since: int, time: int) -> float:
    """How many shares at `time` one share at `since` has become."""
    ratio = 1.0
    for i in range(len(splits)):
        if since < splits[i]["time"] <= time:
            ratio *= splits[i]["ratio"]
    return ratio


@inlined
def _admit(state: Record, splits: Records, tick: Record, bar: int, log: bool) -> bool:
    """Make a believed tick the latest one, unless its bar has closed already."""
    time = tick["time"]
    if math.isnan(state["price"]):
        wrong_times.begin(state, time)
    elif time < state["time"] or _is_closed(state, tick, bar):
        state["faults"][LATE] += 1
        return False
    else:
        wrong_times.advance(state, time, bar)
    wrong_times.remember(state, time, tick["price"])
    if state["split"] != 0:  # `price` is in the new shares already, and the close must be too.
        state["close_price"] /= state["split"]
    if state["bar_is_open"] and state["time"] < tick["start"]:
        _sample(state, state["start"], bar, log)
    tick["silence"] = (float(time) - float(state["time"])) / (max(state["spacing"], 1.0) * bar)
    tick["split"] = split_between(splits, state["time"], time)
    if tick["split"] != 1:
        state["close_price"] /= tick["split"]
    if state["split"] != 0:
        tick["split"], state["split"] = tick["split"] * state["split"], 0.0
    state["time"], state["start"], state["price"] = time, tick["start"], tick["price"]
    state["bar_is_open"] = 1
    if tick["final"]:
        _sample(state, time, bar, log)
    return True


@inlined
def _is_closed(state: Record, tick: Record, bar: int) -> bool:
    """Whether a tick belongs to the bar that was closed last."""
    since = state["close_time"]
    if state["bar_is_open"] or math.isnan(state["close_price"]) or since < tick["start"]:
        return False
    if not tick["final"] or tick["time"] == since or bar <= MINUTE:
        return True
    # Local midnights and month ends keep to no grid, so two of them can share one of its cells.
    if bar >= DAY and tick["time"] - since >= 0.85 * bar:
        return False
    # A holiday week or a session's last bar is short. Bars that always are have the wrong length.
    is_habit = state["short_at"] > 0 and state["closes"] - state["short_at"] < 3
    state["short_at"] = state["closes"]
    return bool(is_habit or tick["time"] - since < _SHORTEST_BAR * bar)


@inlined
def _sample(state: Record, stamp: int, bar: int, log: bool) -> None:
    """Take the latest price as the close of its bar, and learn from its move."""
    if not math.isnan(state["close_price"]):
        steps = spacing.steps_since_close(state, stamp, bar)
        size = abs(move_between(state["close_price"], state["price"], log))
        # Zeros are left out, so that one step on a coarse price grid never looks like a jump.
        if steps > 0 and size > 0 and not (log and size > RESCALING):
            _learn_scale(state, size if steps == 1 else size / math.sqrt(steps))
    spacing.note_close(state, stamp)
    state["close_time"], state["close_price"] = state["time"], state["price"]
    state["bar_is_open"] = 0


@inlined
def _learn_scale(state: Record, size: float) -> None:
    state["moves"] += 1
    if state["moves"] > _SCALE_READY:
        size = min(size, _SCALE_CLIP * state["scale"])
    state["scale"] += (size - state["scale"]) * (1 / min(state["moves"], _SCALE_BARS))
