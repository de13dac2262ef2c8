"""The shock stage: finds a move, a gap or a burst far beyond the usual, tick by tick.

A move is Page's CUSUM of the confirmed price in one direction: each bar that it lasts takes an
allowance off it. A burst adds up the sizes of the latest bars, whatever their direction, each
discounted against the next. Both are multiples of the usual move of one bar.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.bars.moves import move_between
from monitor.live.bars.spacing import LONG_GAP
from monitor.live.shocks import confirmed_price, storms, usual
from monitor.live.shocks.state import BURST, BY_BURST, BY_GAP, BY_MOVE, DOWN, REPORT, UP
from monitor.times import DAY, WEEK

DISCOUNT = 0.7
"""In a burst, each bar counts for this share of the next."""
CALM_BURST = 3.0
"""A burst has begun once it is above this. Usual bars keep it at 1."""
RANGE_GAIN = 1.23
"""A true range varies less than a return, so the same multiple of it says this much more."""
_LEAST_RANGE = 1.5
"""In usual moves. Narrower ranges come from a feed that misses prints, and may widen any day."""
_PRELUDE = 0.1
"""A run that is below this share of the next move was noise, and that move is the onset."""


@compiled
def scan(states: Records, ticks: Records, returns: Records, limits: Record) -> Records:
    """The shocks of these accepted ticks, and the ends of storms. `returns` are of their bars."""
    out = np.empty(3 * len(ticks), REPORT)
    return out[: _scan(states, ticks, returns, limits, out)].copy()


@inlined
def _scan(states: Records, ticks: Records, returns: Records, limits: Record, out: Records) -> int:
    count = closed = known = 0
    for i in range(len(ticks)):
        tick = ticks[i]
        state = states[tick["row"]]
        # A tick may close the bar before it, then moves the price, and then may close its own.
        for own in range(1 - tick["closes_previous"], 2):
            first = count
            if own:
                count += _take(state, tick, limits, out[count])
            if not own or tick["final"]:
                closed += 1
                size = _bar_size(state, limits)
                while known < len(returns) and returns[known]["bar"] < closed:
                    usual.learn(state, returns[known], limits)
                    known += 1
                _close_bar(state, size, limits)
                count += storms.subside(state, limits, out[count])
            for k in range(first, count):
                out[k]["row"], out[k]["tick"], out[k]["returns"] = tick["row"], tick["tick"], known
    return count


@inlined
def _take(state: Record, tick: Record, limits: Record, out: Record) -> bool:
    """Move the confirmed price. If that is a shock, write it to `out`."""
    time, price, bar = tick["time"], tick["price"], limits["bar"]
    if tick["split"] != 1:
        _rescale(state, tick["split"])
    if math.isnan(state["level"]) or time < state["time"]:
        _restart(state, time, price)
        return False
    is_day = bar >= DAY and tick["final"] != 0
    was = state["level"]
    level = confirmed_price.after(was, state["last"], tick, is_day or tick["confirmed"] != 0)
    own_weight = _weight(state, tick, limits) if tick["silence"] > 1 else 1.0
    weight = min(own_weight, state["weight"])
    # A move that the previous print had shown already began with that print.
    began = (
        state["time"] if (state["last"] - was) * (level - was) > (level - was) ** 2 / 2 else time
    )
    state["time"], state["last"], state["level"] = time, price, level
    state["weight"] = own_weight if level != price else 1.0
    move = weight * move_between(was, level, limits["log"])
    state["travel"] += move
    if bar >= DAY:
        _extend_range(state, tick, weight, limits["log"])
    if state["unit"] == 0:
        return False

    runs, size = state["runs"], _bar_size(state, limits)
    for run in range(BURST):
        if runs[run] * state["unit"] <= _PRELUDE * abs(move):
            state["run_times"][run], state["run_prices"][run] = began, was
    if runs[BURST] < CALM_BURST and state["travel"] == move:
        state["run_times"][BURST], state["run_prices"][BURST] = began, was
    move /= state["unit"]
    runs[UP], runs[DOWN] = max(runs[UP] + move, 0.0), max(runs[DOWN] - move, 0.0)
    burst = size + DISCOUNT * (runs[BURST] - 1)
    if max(runs[UP], runs[DOWN], burst) <= limits["size"]:
        return False
    return _report(state, tick, burst, weight, limits, out)


@compiled
def _report(
    state: Record, tick: Record, burst: float, weight: float, limits: Record, out: Record
) -> bool:
    run = UP if state["runs"][UP] > state["runs"][DOWN] else DOWN
    moved = state["runs"][run]
    if not storms.is_news(state, max(moved, burst), tick["time"], out):
        return False
    if moved > max(limits["size"], burst / 2):
        is_gap = limits["bar"] < DAY and (tick["silence"] > LONG_GAP or weight < 1 / 3)
        whole = move_between(state["run_prices"][run], state["level"], limits["log"])
        out["cause"], out["size"] = (
            BY_GAP if is_gap else BY_MOVE,
            abs(whole) / usual.least(state, limits),
        )
    else:
        run, out["cause"], out["size"] = BURST, BY_BURST, burst
    out["onset"], out["from_price"] = state["run_times"][run], state["run_prices"][run]
    out["price"] = state["level"]
    return True


@compiled
def _weight(state: Record, tick: Record, limits: Record) -> float:
    """What a move counts for after a silence, in which the price had longer to move."""
    silence, elapsed = tick["silence"], float(tick["time"]) - float(state["time"])
    bars = elapsed / limits["bar"]
    if silence <= LONG_GAP:  # A weekend moves a price about as much as one day does.
        return 1.0 if limits["bar"] >= DAY else 1 / math.sqrt(bars)
    if limits["bar"] >= DAY:
        return 1 / math.sqrt(silence)
    # Breaks that recur are closures. Through any other, the market may have gone on trading.
    if state["last_break"] != 0 and tick["time"] - state["last_break"] < 1.5 * WEEK:
        bars = min(bars, limits["session"] * max(elapsed / (4 * DAY), 1.0))
    state["last_break"] = tick["time"]
    return float(min(limits["gap_weight"] / math.sqrt(bars), 1.0))


@compiled
def _extend_range(state: Record, tick: Record, weight: float, log: bool) -> None:
    """Widen the day's true range. A high or low counts only as far as the body supports it."""
    level = state["level"]
    high, low = max(state["high"], level), min(state["low"], level)
    if tick["final"] and tick["low"] < tick["high"]:
        room = (high - low) + 1.5 * max(state["recent"], state["usual"]) * (level if log else 1.0)
        high, low = (
            min(max(high, tick["high"]), high + room),
            max(min(low, tick["low"]), low - room),
        )
    state["high"], state["low"] = high, low
    state["has_range"] = weight == 1 and (tick["low"] < tick["high"] or not tick["final"])


@inlined
def _bar_size(state: Record, limits: Record) -> float:
    """The size of the open bar so far, as a multiple of the usual."""
    if state["unit"] == 0:
        return 1.0
    size = abs(state["travel"]) / state["unit"]
    if state["has_range"] and state["ranges"] >= usual.WARM_UP:
        reach = move_between(state["low"], state["high"], limits["log"])
        size = RANGE_GAIN * reach / max(state["usual_range"], _LEAST_RANGE * state["unit"])
    return float(size)


@inlined
def _close_bar(state: Record, size: float, limits: Record) -> None:
    runs = state["runs"]
    runs[BURST] = size + DISCOUNT * (runs[BURST] - 1)
    for run in range(BURST):
        runs[run] = max(runs[run] - limits["allowance"], 0.0)
    if state["has_range"]:
        usual.learn_range(state, move_between(state["low"], state["high"], limits["log"]), limits)
    state["high"] = state["low"] = state["level"]
    state["travel"], state["has_range"] = 0.0, 0
    state["unit"] = usual.unit(state, limits)


@compiled
def _rescale(state: Record, split: float) -> None:
    """Restate every price in the new shares. A NaN, as at a roll, makes them unknown."""
    state["last"] /= split
    state["level"] /= split
    state["high"] /= split
    state["low"] /= split
    for run in range(len(state["runs"])):
        state["run_prices"][run] /= split


@compiled
def _restart(state: Record, time: int, price: float) -> None:
    state["time"], state["weight"], state["travel"] = time, 1.0, 0.0
    state["last"] = state["level"] = state["high"] = state["low"] = price
    for run in range(len(state["runs"])):
        state["run_times"][run], state["run_prices"][run] = time, price
    state["runs"][UP] = state["runs"][DOWN] = 0.0
