"""The shock stage: finds a move, a gap or a burst far beyond the usual, tick by tick.

Let x be a change of the confirmed price, in usual moves of one bar. A move is the CUSUM
S ← max(S ± x, 0) of Page (1954), Biometrika 41, from which each closed bar takes an allowance. A
burst is B ← |x| + 0.7·(B − 1) over the bars, whatever their direction. Either is a shock once it
passes the limit.
"""

import math

from monitor.jit import compiled, inlined
from monitor.live.bars.moves import move_between
from monitor.live.bars.returns import Return
from monitor.live.bars.tick import Tick
from monitor.live.shocks import confirmed_price, relapses, storms, usual
from monitor.live.shocks.constants import ShockConstants
from monitor.live.shocks.limits import set_pace, size_over
from monitor.live.shocks.state import (
    BURST,
    BY_BURST,
    BY_GAP,
    BY_MOVE,
    DOWN,
    RUNS,
    UP,
    Limits,
    Report,
    Shocks,
)
from monitor.live.structs import Rows


@inlined
def follow_pace(limits: Limits, pace: float, const: ShockConstants) -> None:
    if pace != limits.pace:
        set_pace(limits, pace, const)


@inlined
def take(
    state: Shocks, tick: Tick, frozen: bool, limits: Limits, const: ShockConstants, out: Report
) -> bool:
    """Move the confirmed price by an accepted tick. If that is a shock, write it to `out`.

    `frozen` says that the latest bars have only repeated a price, as in a halt.
    """
    time, price = tick.time, tick.price
    if tick.split != 1:
        _rescale(state, tick.split)
    if math.isnan(state.level) or time < state.time:
        _restart(state, time, price)
        return False
    if state.last != state.level and _is_same_report(state, tick, limits, const):
        return False
    was, is_daily_close = state.level, limits.is_daily != 0 and tick.final != 0
    level = confirmed_price.after(was, state.last, tick, is_daily_close or tick.confirmed != 0)
    since, silence = state.time, tick.silence
    if price != state.last:
        if frozen and 0 < state.moved_at < since:  # The price catches up on the whole halt.
            since = state.moved_at
            silence = (float(time) - float(since)) / (limits.pace * limits.bar)
        state.moved_at = time
    tick_weight = _weight(state, since, time, silence, limits, const) if silence > 1 else 1.0
    weight = min(tick_weight, state.weight)
    # A move that the previous print had shown already began with that print.
    was_shown = (state.last - was) * (level - was) > (level - was) ** 2 / 2
    began = state.time if was_shown else time
    state.time, state.last, state.level = time, price, level
    state.weight = tick_weight if level != price else 1.0
    move = weight * move_between(was, level, limits.log != 0) / limits.root_pace
    state.bar_move += move
    if limits.is_daily and limits.pace == 1:
        _extend_range(state, tick, weight, limits, const)
    if state.unit == 0:
        return False

    runs, size = state.runs, _bar_size(state, limits, const)
    for run in (UP, DOWN):
        if runs[run] * state.unit <= const.prelude * abs(move):
            state.run_times[run], state.run_prices[run] = began, was
    if runs[BURST] < const.calm_burst and state.bar_move == move:
        state.run_times[BURST], state.run_prices[BURST] = began, was
    move /= state.unit
    runs[UP], runs[DOWN] = max(runs[UP] + move, 0.0), max(runs[DOWN] - move, 0.0)
    burst = size + const.burst_discount * (runs[BURST] - 1)
    if max(runs[UP], runs[DOWN], burst) <= limits.size:
        return False
    is_gap = not limits.is_daily and (silence > const.long_gap or weight < const.gap_weight)
    return _report(state, burst, is_gap, limits, const, out)


@inlined
def close_bar(
    state: Shocks,
    returns: Rows[Return],
    is_major: bool,
    limits: Limits,
    const: ShockConstants,
    out: Report,
) -> bool:
    """Take a closed bar's returns. If that is a relapse or ends the storm, write it to `out`.

    `is_major` says that a major rise of volatility is open.
    """
    runs, size = state.runs, _bar_size(state, limits, const)
    for i in range(len(returns)):
        usual.learn(state, returns[i], limits, const)
    runs[BURST] = size + const.burst_discount * (runs[BURST] - 1)
    for run in (UP, DOWN):
        runs[run] = max(runs[run] - limits.allowance, 0.0)
    if state.has_range:
        true_range = move_between(state.low, state.high, limits.log != 0)
        usual.learn_range(state, true_range, limits, const)
    if state.shocks and abs(state.bar_move) < const.allowance * state.unit:
        state.has_paused = True
    state.high = state.low = state.level
    state.bar_move, state.has_range = 0.0, False
    # A slow symbol's bar closes before its print is confirmed, which must not raise the measure.
    if limits.pace == 1 or not _is_far(state, limits):
        state.unit = usual.unit(state, limits, const)
    has_crashed = is_major or (state.shocks > 0 and not state.is_lull) or state.crash_usual > 0
    if has_crashed and not limits.is_daily and relapses.take(state, returns, limits, const, out):
        return True
    return state.shocks > 0 and storms.subside(state, limits, const, out)


@compiled
def _report(
    state: Shocks, burst: float, is_gap: bool, limits: Limits, const: ShockConstants, out: Report
) -> bool:
    run = UP if state.runs[UP] > state.runs[DOWN] else DOWN
    moved = state.runs[run]
    if not storms.is_news(state, max(moved, burst), limits, const):
        return False
    if moved > max(limits.size, burst / 2):
        whole = move_between(state.run_prices[run], state.level, limits.log != 0)
        out.cause = BY_GAP if is_gap else BY_MOVE
        out.size = abs(whole) / (usual.least(state, limits, const) * limits.root_pace)
    else:
        run, out.cause, out.size = BURST, BY_BURST, burst
    out.onset, out.from_price, out.price = state.run_times[run], state.run_prices[run], state.level
    storms.add(state, max(moved, burst), limits, const, out)
    return True


@inlined
def _is_same_report(state: Shocks, tick: Tick, limits: Limits, const: ShockConstants) -> bool:
    """Whether a trade is a further part of a far print, which it then does not confirm."""
    moment = min(const.same_report, const.same_report_share * limits.bar)
    if tick.final or tick.confirmed or tick.time - state.time >= moment:
        return False
    near = abs(move_between(state.last, tick.price, limits.log != 0))
    return near <= state.unit and _is_far(state, limits)


@inlined
def _is_far(state: Shocks, limits: Limits) -> bool:
    """Whether the latest print is still unconfirmed, and half a shock or more away."""
    move = abs(move_between(state.level, state.last, limits.log != 0))
    return move > limits.size / 2 * state.unit * limits.root_pace > 0


@compiled
def _weight(
    state: Shocks, since: int, time: int, silence: float, limits: Limits, const: ShockConstants
) -> float:
    """What a move counts for after a silence, in which the price had longer to move."""
    elapsed = float(time) - float(since)
    bars = elapsed / limits.bar
    if limits.is_daily:  # A weekend moves a price about as much as one day does.
        return 1.0 if silence <= const.long_gap else 1 / math.sqrt(silence)
    if silence <= const.long_gap:
        weight = limits.root_pace / math.sqrt(bars)
        if limits.pace > 1:  # Over a longer time, tails are lighter.
            weight *= size_over(limits.pace * limits.bar, const) / size_over(elapsed, const)
        return weight
    # Breaks that recur are closures. Through any other, the market may have gone on trading.
    if state.last_break != 0 and time - state.last_break < const.recurring_break:
        bars = min(bars, limits.session * max(elapsed / const.long_weekend, 1.0))
    state.last_break = time
    return min(limits.gap_weight * limits.root_pace / math.sqrt(bars), 1.0)


@compiled
def _extend_range(
    state: Shocks, tick: Tick, weight: float, limits: Limits, const: ShockConstants
) -> None:
    """Widen the day's true range. A high or low counts only as far as the body supports it."""
    high, low = max(state.high, state.level), min(state.low, state.level)
    if tick.final and tick.low < tick.high:
        wick = const.wick * max(state.recent, state.usual) * (state.level if limits.log else 1.0)
        room = (high - low) + wick
        high, low = min(max(high, tick.high), high + room), max(min(low, tick.low), low - room)
    state.high, state.low = high, low
    state.has_range = weight == 1 and (tick.low < tick.high or not tick.final)


@inlined
def _bar_size(state: Shocks, limits: Limits, const: ShockConstants) -> float:
    """The size of the open bar so far, as a multiple of the usual."""
    if state.unit == 0:
        return 1.0
    if state.has_range and state.ranges >= const.warm_up:
        usual_range = max(state.usual_range, const.least_range * state.unit)
        return const.range_gain * move_between(state.low, state.high, limits.log != 0) / usual_range
    return abs(state.bar_move) / state.unit


@compiled
def _rescale(state: Shocks, split: float) -> None:
    """Restate every price in the new shares. A NaN, as at a roll, makes them unknown."""
    state.last /= split
    state.level /= split
    state.high /= split
    state.low /= split
    state.origin /= split
    for run in RUNS:
        state.run_prices[run] /= split
    for run in (UP, DOWN):
        state.trough_prices[run] /= split


@compiled
def _restart(state: Shocks, time: int, price: float) -> None:
    state.time, state.moved_at, state.weight, state.bar_move = time, time, 1.0, 0.0
    state.last = state.level = state.high = state.low = price
    for run in RUNS:
        state.run_times[run], state.run_prices[run] = time, price
    state.runs[UP] = state.runs[DOWN] = 0.0
