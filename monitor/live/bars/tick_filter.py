"""Passes on the ticks that can be believed, and counts the others.

A tick whose price or time is far from the last one is held until the next tick confirms it. To
know what is far, the filter samples the price once a bar and learns the usual move and spacing.
docs/market-data.md states the fate of each kind of fault.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Ints
from monitor.jit import compiled, inlined
from monitor.live.bars import leaps, sent_fields, spacing, wrong_times
from monitor.live.bars.constants import BarConstants
from monitor.live.bars.moves import RESCALING, may_be_slipped_point, move_between
from monitor.live.bars.tick import DeclaredSplit, RawTick, Tick, split_between
from monitor.live.structs import Flag, Rows, array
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
_USABLE = -1


class TickFilter(wrong_times.Clock, leaps.Leaps, sent_fields.SentFields):
    price: float = np.nan  # Of the latest accepted tick.
    start: int  # Of its bar.
    bar_is_open: Flag  # Whether later ticks may still join that bar.
    close_time: int  # Of the last tick of the last closed bar.
    close_price: float = np.nan  # In the shares of `price`, if there was a split since.
    scale: float  # The clipped mean of recent absolute returns other than 0.
    moves: int  # How many of those there have been.
    held_time: int
    held_start: int
    held_price: float = np.nan  # NaN while no tick is held.
    held_final: Flag
    held_open: float = np.nan
    held_high: float = np.nan
    held_low: float = np.nan
    contract: float = np.nan  # Of a future, as a hash.
    split: float  # Of a tick's own field, not yet passed on. 0 for none.
    split_at: int  # The time of the latest tick whose field brought a split.
    short_at: int  # The count of closes when a finished bar last came early.
    faults: Ints = array("<i8", len(FAULTS))


class Rules(NamedTuple):
    """What the filter is told about a symbol."""

    bar: int
    log: bool
    splits: Rows[DeclaredSplit]
    const: BarConstants


@inlined
def accept(state: TickFilter, tick: RawTick, rules: Rules, out: Rows[Tick]) -> int:
    """Write the ticks that are now believed to `out`, and return their number: none to two."""
    fault = _fault_of(state, tick, rules.log)
    if fault != _USABLE and not (fault == LATE and _rewinds(state, tick, rules)):
        state.faults[fault] += 1
        return 0
    sent_fields.check_range(state, tick, state.scale, rules.log, rules.const)
    if spacing.is_daily(state, rules.bar, rules.const) and tick.time - state.time > DAY // 2:
        tick.final = True  # No later tick will close its bar before tomorrow.
    # A ratio that repeats is a running adjustment factor, and no new split.
    if 0 < tick.split_field < math.inf and tick.split_field != state.sent_split:
        _note_split(state, tick, rules)
    state.sent_split = tick.split_field
    if not math.isnan(state.held_price) and _decides_nothing(state, tick, rules):
        state.faults[HELD] += 1
        return 0
    count = 0 if math.isnan(state.held_price) else int(_release(state, tick, rules, out[0]))
    if not math.isnan(tick.contract):
        _note_contract(state, tick)
    if _must_wait(state, tick, rules):
        _hold(state, tick)
        return count
    into = out[count]
    into.time, into.start, into.price, into.final = tick.time, tick.start, tick.price, tick.final
    into.open, into.high, into.low, into.confirmed = tick.open, tick.high, tick.low, False
    return count + _admit(state, into, rules)


@inlined
def _fault_of(state: TickFilter, tick: RawTick, log: bool) -> int:
    """Why a tick is of no use, or _USABLE."""
    time, price = tick.time, tick.price
    if not math.isfinite(price):
        return NOT_FINITE
    if log and price <= 0:
        return NOT_POSITIVE
    if time == state.held_time and price == state.held_price:
        return DUPLICATE  # A message that is sent twice does not confirm itself.
    if time == state.time and price == state.price and not (tick.final and state.bar_is_open):
        return DUPLICATE
    if time < state.time and not math.isnan(state.price):
        return LATE
    return _USABLE


@compiled
def _rewinds(state: TickFilter, tick: RawTick, rules: Rules) -> bool:
    """Set the clock back, if this late tick completes the evidence that it was wrong."""
    lead = float(state.time) - float(tick.time)
    if lead < state.last_wait:  # The latest tick leapt over this one.
        leaps.note_lead(state, lead, rules.bar, rules.const)
    move = abs(move_between(state.price, tick.price, rules.log))
    follows = move <= rules.const.follow_scales * state.scale
    if not wrong_times.is_clock_wrong(
        state, tick.time, tick.price, follows, rules.bar, rules.const
    ):
        return False
    state.price = state.close_price = state.held_price = np.nan
    state.bar_is_open = False
    state.faults[REWOUND] += 1
    return True


@inlined
def _note_split(state: TickFilter, tick: RawTick, rules: Rules) -> None:
    """Restate the earlier prices by a split that a tick shows, unless it was declared too."""
    ratio = sent_fields.shown_split(tick.split_field, state.price, tick.price, rules.const)
    if ratio == 1 or split_between(rules.splits, state.time, tick.time) != 1:
        return
    # A held tick may be in the new shares already.
    if sent_fields.shown_split(ratio, state.price, state.held_price, rules.const) != ratio:
        state.held_price /= ratio
        state.held_open = state.held_high = state.held_low = np.nan
    state.price /= ratio
    state.split, state.split_at = ratio * (state.split if state.split != 0 else 1.0), tick.time


@inlined
def _note_contract(state: TickFilter, tick: RawTick) -> None:
    """At a roll, the new contract's price is no jump, and is not compared with the old one's."""
    if tick.contract != state.contract and not math.isnan(state.contract + state.price):
        state.price, state.split = tick.price, np.nan
    state.contract = tick.contract


@inlined
def _must_wait(state: TickFilter, tick: RawTick, rules: Rules) -> bool:
    """Whether a tick must wait for the next one, for its time or for its price."""
    time, price = tick.time, tick.price
    if math.isnan(state.price) or time < state.time:
        return False
    is_after_gap = spacing.is_long_gap(state, state.time, time, rules.bar, rules.const)
    if is_after_gap and not _reopens(state, tick, rules):
        return True
    if not is_after_gap and _is_leap(state, time, tick.start, tick.final, rules):
        return True
    return _is_jump(state, time, price, rules) and _jump_must_wait(state, tick, rules)


@inlined
def _is_leap(state: TickFilter, time: int, start: int, final: bool, rules: Rules) -> bool:
    wait = float(time) - float(state.time)
    return state.time < start and leaps.is_leap(state, wait, final != 0, rules.bar, rules.const)


@compiled
def _decides_nothing(state: TickFilter, tick: RawTick, rules: Rules) -> bool:
    """Whether a tick may share the held tick's fault, so that only a later one can decide."""
    const, since_held = rules.const, float(tick.time) - float(state.held_time)
    if tick.final or state.held_final:
        return False
    # A block that traded off the market is often reported in parts.
    is_same_report = 0 <= since_held < min(const.same_report, const.same_report_share * rules.bar)
    is_same_price = abs(move_between(state.held_price, tick.price, rules.log)) <= state.scale
    if (
        is_same_report
        and is_same_price
        and _is_jump(state, state.held_time, state.held_price, rules)
    ):
        return True
    is_as_far_ahead = abs(since_held) < const.least_leap * rules.bar
    if is_as_far_ahead and leaps.needs_more(state, rules.bar, const):
        state.leap_ticks += 1
        return state.held_time - state.time > rules.bar
    return False


@compiled
def _jump_must_wait(state: TickFilter, tick: RawTick, rules: Rules) -> bool:
    move = _move_to(state, tick.time, tick.price, rules)
    pace = spacing.pace(state, rules.bar, rules.const)
    if tick.final and pace * rules.bar >= DAY:  # The next one would be a day late.
        usual = state.scale * math.sqrt(pace)
        leeway = max(rules.const.split_leeway, rules.const.split_moves * usual)
        is_young = state.moves < rules.const.scale_warm_up and abs(move) > RESCALING
        return rules.log and (is_young or may_be_slipped_point(move, leeway))
    if rules.log and abs(move) > RESCALING:
        return True
    # A bar confirms its close if another of its prints lies beyond it, or its open lies near it.
    if tick.low < tick.price < tick.high:
        return False
    is_sound = tick.low <= tick.price <= tick.high and tick.low < tick.high
    open_share = _move_to(state, tick.time, tick.open, rules) / move
    return not (is_sound and open_share > rules.const.open_share)


@inlined
def _reopens(state: TickFilter, tick: RawTick, rules: Rules) -> bool:
    """Whether an OHLC bar ends a closure at about the time of day at which the last one ended."""
    leeway = HOUR + rules.bar  # The clocks may have changed.
    is_usual_time = (tick.time - state.gap_to + leeway) % DAY <= 2 * leeway
    is_soon = float(tick.time) - float(state.time) < rules.const.longest_closure
    return tick.low < tick.high and is_soon and is_usual_time


@inlined
def _hold(state: TickFilter, tick: RawTick) -> None:
    state.held_time, state.held_start, state.held_price = tick.time, tick.start, tick.price
    state.held_open, state.held_high, state.held_low = tick.open, tick.high, tick.low
    state.held_final, state.leap_ticks = tick.final, 0
    state.faults[HELD] += 1


@compiled
def _release(state: TickFilter, tick: RawTick, rules: Rules, held: Tick) -> bool:
    """Let `tick` decide the fate of the held tick. If that is accepted, it is written to `held`."""
    held.time, held.start, held.price = state.held_time, state.held_start, state.held_price
    held.open, held.high, held.low = state.held_open, state.held_high, state.held_low
    held.final, state.held_price = state.held_final, np.nan
    is_nearer_the_last = tick.time - state.time < held.time - tick.time
    is_after_gap = spacing.is_long_gap(state, state.time, held.time, rules.bar, rules.const)
    lead = float(held.time) - float(tick.time)
    was_ahead = leaps.note_lead(state, lead, rules.bar, rules.const)
    if was_ahead or (is_nearer_the_last and is_after_gap):
        state.faults[FUTURE] += 1
        return False
    needed = rules.const.kept_share * abs(_move_to(state, held.time, held.price, rules))
    came_back = abs(_move_to(state, tick.time, tick.price, rules)) < needed
    if abs(_move_to(state, tick.time, tick.open, rules)) >= needed:
        came_back = False  # The next bar opened at the held level, wherever it closed.
    if came_back and _is_jump(state, held.time, held.price, rules):
        state.faults[BAD_PRINT] += 1
        return False
    held.confirmed = not came_back
    return _admit(state, held, rules)


@inlined
def _is_jump(state: TickFilter, time: int, price: float, rules: Rules) -> bool:
    """Whether the move from the latest accepted tick is too large to believe of one print."""
    was, limit = state.price, rules.const.jump_scales * state.scale
    # |log(a / b)| ≤ |a − b| / min(a, b), which spares nearly every tick a logarithm.
    room = min(limit, RESCALING) * min(price, was) if rules.log else limit
    if len(rules.splits) == 0 and abs(price - was) <= room:
        return False
    size = abs(_move_to(state, time, price, rules))
    if rules.log and size > RESCALING:
        return True
    if size <= limit or state.moves < rules.const.scale_warm_up:
        return False
    return size > limit * math.sqrt((float(time) - float(state.time)) / rules.bar)


@inlined
def _move_to(state: TickFilter, time: int, price: float, rules: Rules) -> float:
    """The return from the latest accepted tick, less the splits since."""
    was = state.price / split_between(rules.splits, state.time, time)
    return move_between(was, price, rules.log)


@inlined
def _admit(state: TickFilter, tick: Tick, rules: Rules) -> bool:
    """Make a believed tick the latest one, unless its bar has closed already."""
    time = tick.time
    if math.isnan(state.price):
        wrong_times.begin(state, time)
    elif time < state.time or _is_closed(state, tick, rules):
        state.faults[LATE] += 1
        return False
    else:
        wrong_times.advance(state, time, rules.bar, rules.const)
        leaps.learn(state, float(time) - float(state.time), rules.const)
    wrong_times.remember(state, time, tick.price)
    if state.split != 0:  # `price` is in the new shares already, and the close must be too.
        state.close_price /= state.split
    if state.bar_is_open and state.time < tick.start:
        _sample(state, state.start, rules)
    tick.silence = (float(time) - float(state.time)) / (max(state.spacing, 1.0) * rules.bar)
    tick.split = split_between(rules.splits, state.time, time)
    if tick.split != 1:
        state.close_price /= tick.split
    if state.split != 0:
        tick.split, state.split = tick.split * state.split, 0.0
    state.time, state.start, state.price, state.bar_is_open = time, tick.start, tick.price, True
    if tick.final:
        _sample(state, time, rules)
    return True


@inlined
def _is_closed(state: TickFilter, tick: Tick, rules: Rules) -> bool:
    """Whether a tick belongs to the bar that was closed last."""
    since, bar, const = state.close_time, rules.bar, rules.const
    if state.bar_is_open or math.isnan(state.close_price) or since < tick.start:
        return False
    if not tick.final or tick.time == since or bar <= MINUTE:
        return True
    # Local midnights and month ends keep to no grid, so two of them can share one of its cells.
    if bar >= DAY and tick.time - since >= const.full_bar * bar:
        return False
    # A holiday week or a session's last bar is short. Bars that always are have the wrong length.
    is_often_short = state.short_at > 0 and state.closes - state.short_at < const.short_bars_apart
    state.short_at = state.closes
    return is_often_short or tick.time - since < const.shortest_bar * bar


@inlined
def _sample(state: TickFilter, stamp: int, rules: Rules) -> None:
    """Take the latest price as the close of its bar, and learn from its move."""
    if not math.isnan(state.close_price):
        steps = spacing.steps_since_close(state, stamp, rules.bar, rules.const)
        size = abs(move_between(state.close_price, state.price, rules.log))
        # Zeros are left out, so that one step on a coarse price grid never looks like a jump.
        if steps > 0 and size > 0 and not (rules.log and size > RESCALING):
            _learn_scale(state, size if steps == 1 else size / math.sqrt(steps), rules.const)
    spacing.note_close(state, stamp)
    state.close_time, state.close_price, state.bar_is_open = state.time, state.price, False


@inlined
def _learn_scale(state: TickFilter, size: float, const: BarConstants) -> None:
    state.moves += 1
    if state.moves > const.scale_warm_up:
        size = min(size, const.scale_clip * state.scale)
    state.scale += (size - state.scale) * (1 / min(state.moves, const.scale_bars))
