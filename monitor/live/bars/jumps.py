"""Tells a jump that may be an undeclared split from a crash.

A split is one jump between adjacent prices, by a usual ratio, with calm trading on both sides.
A crash takes several bars, or comes in wild trading, or brings it. So a jump is suspect from its
own bar on, and the bars that follow settle it: wild ones show that it was real, and after calm ones
the window counts it as an ordinary return.
"""

import math

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled, inlined
from monitor.live.bars.aggregator import OpenBar
from monitor.live.bars.constants import BarConstants
from monitor.live.bars.moves import RESCALING, likely_split, move_between
from monitor.live.structs import Struct, array
from monitor.times import DAY, iso, show_time

SUSPECT_BARS = 20
"""So many calm bars settle a jump."""
LIKELY_SPLIT = "a jump that may be an undeclared split"
UNCONFIRMED = "the latest price may be in another unit, and awaits the next"
"""The reasons for which figures are suspect."""
_KEPT = 4


class Jumps(Struct):
    jumps: int  # How many looked like a split. The latest are kept, for a note.
    jump_times: Ints = array("<i8", _KEPT)
    jump_moves: Floats = array("<f8", _KEPT)  # 0 for one that proved to be real.
    suspect_bars: int  # Those that must yet pass until the latest jump is settled.
    moves_since: float  # The sum of the absolute log returns since that jump.
    calm_moves: int  # How many other log returns there have been,
    long_mean: float  # and two means of their sizes.
    short_mean: float


@inlined
def take(state: Jumps, time: int, move: float, width: float, const: BarConstants) -> None:
    """Take the log return of a closed bar. `width` is its range as `day_range` gives it."""
    size = abs(move)
    if size > 0.3 and looks_like_split(state, move, width, const):
        slot = state.jumps % _KEPT
        state.jump_times[slot], state.jump_moves[slot] = time, move
        state.jumps += 1
        state.suspect_bars, state.moves_since = SUSPECT_BARS, 0.0
        return
    if state.suspect_bars:
        _weigh(state, size, const)
    if size > 0:
        state.calm_moves += 1
        state.long_mean += (size - state.long_mean) / min(state.calm_moves, const.split_long_bars)
        state.short_mean += (size - state.short_mean) / min(state.calm_moves, const.split_bars)


@inlined
def day_range(low: float, high: float, bar: int) -> float:
    """The log range of a daily bar, or else 0. A split may fall within a bar of another length."""
    return move_between(low, high, True) if bar == DAY and 0 < low < high else 0.0


@compiled
def looks_like_split(state: Jumps, move: float, width: float, const: BarConstants) -> bool:
    """Whether a log return between adjacent prices does, by all that is known when it comes."""
    size, ratio = abs(move), likely_split(move)
    if not (ratio or size > RESCALING):
        return False
    if state.calm_moves < const.split_bars:
        return True
    calm = _calm_move(state, size, const)
    if state.short_mean > calm or width > const.split_range * calm:
        return False
    # The market moves on the day of a split too, but only as it does on any day.
    leeway = max(const.split_leeway, const.split_moves * state.long_mean)
    is_clear = size > const.split_stands_out * state.short_mean
    return size > RESCALING or (is_clear and abs(move + math.log(ratio)) <= leeway)


@inlined
def _calm_move(state: Jumps, jump: float, const: BarConstants) -> float:
    """The largest mean move that is calm beside a jump of this size."""
    return max(const.split_calm * state.long_mean, const.split_trifle * jump)


@compiled
def _weigh(state: Jumps, size: float, const: BarConstants) -> None:
    """Take a move after the latest jump, and withdraw that jump if trading has turned wild."""
    state.suspect_bars -= 1
    state.moves_since += size
    slot, bars = (state.jumps - 1) % _KEPT, SUSPECT_BARS - state.suspect_bars
    calm = _calm_move(state, abs(state.jump_moves[slot]), const)
    is_known = state.calm_moves >= const.split_bars
    if is_known and state.moves_since > (bars + const.split_grace) * calm:
        state.jump_moves[slot], state.suspect_bars = 0.0, 0


def suspect_jumps(state: Jumps) -> tuple[tuple[int, float], ...]:
    """The time and log return of the latest jumps that look like a split, oldest first."""
    slots = np.arange(max(state.jumps - _KEPT, 0), state.jumps) % _KEPT
    times, moves = state.jump_times[slots].tolist(), state.jump_moves[slots].tolist()
    return tuple((time, move) for time, move in zip(times, moves, strict=True) if move)


def withdraw(state: Jumps, since: int, until: int) -> None:
    """Forget the jump after one time and up to another, which a declared split has explained."""
    is_explained = (since < state.jump_times) & (state.jump_times <= until)
    state.jump_moves[is_explained] = 0.0
    if is_explained[(state.jumps - 1) % _KEPT]:
        state.suspect_bars = 0


def of_latest_move(state: Jumps, bar: OpenBar, const: BarConstants) -> tuple[int, float] | None:
    """The time and log return of the open bar, or else of the last, if that looks like a split."""
    if math.isnan(bar.close):
        return suspect_jumps(state)[-1] if state.suspect_bars == SUSPECT_BARS else None
    move = move_between(bar.previous, bar.close, True)
    return (int(bar.time), move) if looks_like_split(state, move, 0.0, const) else None


def advice(symbol: str, time: int, move: float) -> tuple[str, str]:
    """What to say of such a jump, and the declaration of a split that completes the sentence."""
    factor = math.exp(min(abs(move), 700))
    change = f"{'multiplied' if move > 0 else 'divided'} by {factor:.3g}"
    if ratio := likely_split(move):
        kind = f"{ratio:g}-for-1" if ratio > 1 else f"1-for-{1 / ratio:g}"
        change += f", as at a {kind} split"
    else:
        ratio = float(f"{1 / factor if move > 0 else factor:.3g}")
    split = f"{symbol}@{iso(time) if time % DAY else show_time(time, DAY)}={ratio:.6g}"
    return f"the price was {change}. If that is a split or a change of unit, declare it with", split
