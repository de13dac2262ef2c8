"""Event-time bars: screened ticks in, closes out."""

import math

import numpy as np

from monitor.live import screen
from monitor.live.times import DAY
from monitor.method.arrays import Bools, Floats, Ints, Record, Records
from monitor.method.compiled import compiled, inlined

STATE = np.dtype(
    [
        *screen.FIELDS,
        ("open", "<i8"),  # Whether the latest accepted tick's bar is still open.
        ("closes", "<i8"),
        ("close_stamp", "<i8"),  # The time by which the last closed bar is known.
        ("close_time", "<i8"),  # The time of its last tick.
        ("close_price", "<f8"),
        ("leap_from", "<i8"),  # The last long step of the clock, which may prove false.
        ("leap_to", "<i8"),
        ("strays", "<i8"),  # Late ticks in a row that fell inside that step.
    ]
)

CLOSE = np.dtype(
    [
        ("row", "<i8"),
        ("tick", "<i8"),  # Which tick of the batch closed the bar.
        ("time", "<i8"),
        ("price", "<f8"),
        ("move", "<f8"),  # The log return since the previous close.
        ("steps", "<f8"),  # The bars of trading that it covers: 0 across a break.
    ]
)

STRAYS = 10
"""This many ticks in a row from inside a long step of the clock prove the step false."""

_NEVER = -(2**63)


@inlined
def _steps(state: Record, stamp: int, bar: int) -> float:
    """The bars of trading between the last close and this one. Also learns the usual spacing."""
    elapsed = float(stamp) - float(state["close_stamp"])
    gap = np.rint(elapsed / bar) if elapsed > bar else 1.0
    usual = state["spacing"] if state["spacing"] > 0 else gap
    state["spacing"] = usual
    if gap != usual:
        nudge = math.exp(max(2 / state["closes"], 0.02))
        state["spacing"] = min(usual * nudge, gap) if gap > usual else max(usual / nudge, gap)
    is_break = gap > screen.LONG_GAP * usual
    if bar >= DAY:  # A weekend moves a price about as much as one day does.
        return float(gap / usual) if is_break else 1.0
    return 0.0 if is_break else float(gap)


@inlined
def _close(state: Record, splits: Records, stamp: int, bar: int, close: Record) -> None:
    time, price = state["time"], state["price"]
    close["time"], close["price"], close["move"], close["steps"] = stamp, price, 0.0, 0.0
    if state["close_price"] > 0:
        move = screen.log_move(splits, state["close_time"], state["close_price"], time, price)
        steps = _steps(state, stamp, bar)
        close["move"], close["steps"] = move, steps
        if steps > 0:
            screen.learn_scale(state, abs(move) if steps == 1 else abs(move) / math.sqrt(steps))
    state["close_stamp"], state["close_time"], state["close_price"] = stamp, time, price
    state["closes"] += 1
    state["open"] = 0


@inlined
def _is_closed(state: Record, time: int, final: bool, bar: int) -> bool:
    """Whether a tick belongs to the bar that was closed last."""
    since = state["close_time"]
    if state["open"] or state["close_price"] == 0 or time - since >= bar:
        return False
    # Local midnights and month ends keep to no grid, so two of them can share one of its cells.
    if final and bar >= DAY and time - since >= 0.85 * bar:
        return False
    return bool(time // bar == since // bar)


@inlined
def _accept(
    state: Record, splits: Records, time: int, price: float, final: bool, bar: int, out: Records
) -> int:
    """Put a believed tick in its bar. Returns how many closes it wrote to `out`."""
    if state["price"] == 0:
        state["leap_from"], state["leap_to"] = _NEVER, time
    elif time < state["time"] or _is_closed(state, time, final, bar):
        state["faults"][screen.LATE] += 1
        return 0
    elif screen.is_far(state, state["time"], time, bar):
        state["leap_from"], state["leap_to"] = state["time"], time
    written = 0
    if state["open"]:
        start = state["time"] // bar * bar
        if time - start >= bar:
            _close(state, splits, start, bar, out[0])
            written = 1
    state["time"], state["price"], state["open"], state["strays"] = time, price, 1, 0
    if final:
        _close(state, splits, time, bar, out[written])
        written += 1
    return written


@inlined
def _rewinds(state: Record, time: int, bar: int) -> bool:
    """Count a late tick as evidence that the clock leapt ahead, and set it back if it did.

    Without this, two wrong times in a row, or a wrong first one, would make all else late for ever.
    """
    doubtful = state["leap_from"] != _NEVER or state["closes"] < STRAYS
    inside = state["leap_from"] < time and screen.is_far(state, time, state["leap_to"], bar)
    state["strays"] = state["strays"] + 1 if doubtful and inside else 0
    if state["strays"] < STRAYS:
        return False
    state["price"], state["close_price"], state["held_price"], state["open"] = 0.0, 0.0, 0.0, 0
    state["faults"][screen.REWOUND] += 1
    return True


@inlined
def _take(
    state: Record, splits: Records, time: int, price: float, final: bool, bar: int, out: Records
) -> int:
    """Screen one tick, and settle the held one. Returns how many closes were written to `out`."""
    fault = screen.fault_of(state, time, price, final)
    if fault != screen.USABLE and not (fault == screen.LATE and _rewinds(state, time, bar)):
        state["faults"][fault] += 1
        return 0
    written = 0
    if state["held_price"] > 0:
        fault = screen.fault_of_held(state, splits, time, price, bar)
        if fault == screen.USABLE:
            then, was = state["held_time"], state["held_price"]
            written = _accept(state, splits, then, was, state["held_final"] != 0, bar, out)
        else:
            state["faults"][fault] += 1
        state["held_price"] = 0.0
    if state["price"] > 0 and time >= state["time"]:
        far = screen.is_far(state, state["time"], time, bar)
        if far or screen.is_jump(state, splits, time, price, bar):
            state["held_time"], state["held_price"], state["held_final"] = time, price, final
            state["faults"][screen.HELD] += 1
            return written
    return written + _accept(state, splits, time, price, final, bar, out[written:])


@compiled
def by_symbol(codes: Ints, symbols: int) -> tuple[Ints, Ints]:
    """A stable counting sort: `order[starts[c]:starts[c + 1]]` are the ticks of code c."""
    starts = np.zeros(symbols + 1, np.int64)
    for code in codes:
        starts[code + 1] += 1
    starts = np.cumsum(starts)
    order, place = np.empty(len(codes), np.int64), starts.copy()
    for i, code in enumerate(codes):
        order[place[code]] = i
        place[code] += 1
    return order, starts


@compiled
def close_bars(
    states: Records,
    runs: Ints,
    order: Ints,
    times: Ints,
    prices: Floats,
    final: Bools,
    splits: Records,
    bar: int,
) -> Records:
    """Advance symbols by their ticks, and return the bars that closed, symbol by symbol.

    Each of `runs` is a row of `states`, its slice of `order` and its slice of `splits`.
    """
    # A tick closes at most its own bar; each symbol may add an open one and a held one.
    out = np.empty(np.sum(runs[:, 2] - runs[:, 1] + 2), CLOSE)
    count = 0
    for run in runs:
        state, own = states[run[0]], splits[run[3] : run[4]]
        for i in order[run[1] : run[2]]:
            for _ in range(_take(state, own, times[i], prices[i], final[i], bar, out[count:])):
                out[count]["row"], out[count]["tick"] = run[0], i
                count += 1
    return out[:count]
