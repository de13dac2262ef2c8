"""Finds a second fall or rise in the hours after a crash, which is too small to be a shock then.

A crash raises the usual move, so the same move again counts for less. After a shock or a major
rise, this therefore keeps the usual move from before it. A relapse is volatility that had halved
and is far above that level again, with a move that would have been a shock before the crash.
Daily bars need none of this, since their usual move is a year's.

It is the lasting mean that must have halved. With heavy tails, a short mean halves and doubles by
chance several times a day, though the level has not changed.
"""

from monitor.jit import compiled
from monitor.live.bars.moves import move_between
from monitor.live.bars.returns import Return
from monitor.live.shocks import storms, usual
from monitor.live.shocks.constants import ShockConstants
from monitor.live.shocks.state import BY_MOVE, DOWN, UP, Limits, Report, Shocks
from monitor.live.structs import Rows


@compiled
def take(
    state: Shocks, returns: Rows[Return], limits: Limits, const: ShockConstants, out: Report
) -> bool:
    """Take a bar's returns after a crash. If that is a relapse, write it to `out`."""
    if state.crash_usual == 0:
        state.crash_usual, state.crash_time = usual.least(state, limits, const), state.time
        state.crash_mean, state.lasting_peak = state.recent, 0.0
    else:
        for i in range(len(returns)):
            most = const.relapse_clip * max(state.crash_mean, state.crash_usual)
            size = min(abs(returns[i].move), most)
            state.crash_mean += (size - state.crash_mean) / const.most_recent
    is_over = state.lasting < const.back_to_usual * state.crash_usual and not state.shocks
    if is_over or state.time - state.crash_time > const.relapse_time:
        state.crash_usual = 0.0
        return False
    if state.lasting > state.lasting_peak or state.shock_time == state.time:
        state.lasting_peak = state.lasting
        _start_trough(state)
    elif state.lasting < state.lasting_trough:
        _start_trough(state)
    for run, sign in ((UP, -1.0), (DOWN, 1.0)):  # A rise starts from a low, and a fall from a high.
        if sign * (state.level - state.trough_prices[run]) > 0:
            state.trough_prices[run], state.trough_times[run] = state.level, state.time
    busy = max(const.busy_share * state.season, 1.0)
    least = max(const.relapse * state.crash_usual, const.worse * state.lasting_trough) * busy
    is_high = state.crash_mean > least
    had_halved = const.worse * state.lasting_trough <= state.lasting_peak
    return is_high and had_halved and _report(state, limits, const, out)


@compiled
def _start_trough(state: Shocks) -> None:
    state.lasting_trough = state.lasting
    for run in (UP, DOWN):
        state.trough_prices[run], state.trough_times[run] = state.level, state.time


@compiled
def _report(state: Shocks, limits: Limits, const: ShockConstants, out: Report) -> bool:
    rise = move_between(state.trough_prices[UP], state.level, limits.log != 0)
    fall = -move_between(state.trough_prices[DOWN], state.level, limits.log != 0)
    run, size = UP if rise > fall else DOWN, max(rise, fall) / state.crash_usual / limits.root_pace
    if not size > limits.size:
        return False
    out.cause, out.size, out.price = BY_MOVE, size, state.level
    out.onset, out.from_price = state.trough_times[run], state.trough_prices[run]
    is_first = not state.shocks
    storms.add(state, limits.size, limits, const, out)
    if is_first:
        state.usual_before = state.crash_usual
    state.lasting_peak = state.lasting
    _start_trough(state)
    return True
