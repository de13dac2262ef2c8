"""Turns closed bars into returns, each scaled to one bar.

A move across a break in trading is no return, and nor is one of a factor of 8 or more.

A flat bar, whose close did not move, waits until the price moves again. A run of flat bars that is
plausible for the symbol then passes on as zero returns. If that run goes on and on, as at a peg,
the price is still, and its flat bars no longer wait. A run that is not plausible is a frozen feed.
It is dropped, so that it never reads as falling volatility.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.bars import spacing
from monitor.live.bars.moves import RESCALING, likely_split, move_between
from monitor.live.state_table import Section

SHORTEST_FREEZE, LONGEST_RUN = 6, 100
"""No shorter run of flat bars is a frozen feed, and no longer one waits."""
JUMPS = 4
_LOG_CHANCE = math.log(1e-9)
_MEMORY = 100

SECTION = Section(
    np.dtype(
        [
            *spacing.FIELDS,
            ("close", "<f8"),
            ("split", "<f8"),  # Since the last return, or 0 for none.
            ("flat_run", "<i8"),
            ("still", "<i8"),
            ("frozen", "<i8"),
            ("dropped", "<i8"),  # The bars of every freeze so far.
            ("seen", "<i8"),
            ("flat_share", "<f8"),
            ("flat_times", "<i8", (LONGEST_RUN,)),  # The flat bars that wait.
            ("flat_steps", "<f4", (LONGEST_RUN,)),
            ("flat_sizes", "<f4", (LONGEST_RUN,)),
            ("jumps", "<i8"),  # How many looked like a split. The latest are kept, for a note.
            ("jump_times", "<i8", (JUMPS,)),
            ("jump_moves", "<f8", (JUMPS,)),
        ]
    ),
    unknown=("close", "flat_sizes"),
)

RETURN = np.dtype(
    [
        ("row", "<i8"),
        ("bar", "<i8"),  # The closed bar of the batch with which this return became known.
        ("time", "<i8"),
        ("price", "<f8"),
        ("move", "<f8"),  # The return, scaled to one bar.
        ("steps", "<f8"),  # The bars of trading that it covers.
        ("split", "<f8"),  # What earlier prices must be divided by, to compare with this one.
        ("size", "<f8"),  # The whole bar's, scaled like `value`, or NaN. See `ranges`.
        # The seasonality stage sets the rest.
        ("value", "<f8"),  # `move` with the intraday seasonality divided out.
        ("season", "<f4"),  # How far above its mean volatility usually is, within an hour of now.
        ("doubt", "<f4"),  # How many times too large `value` would be if the clocks had changed.
    ]
)


@compiled
def from_bars(states: Records, bars: Records, length: int, log: bool) -> Records:
    """The returns that become known with these bars, which are of the given length."""
    room = len(bars)
    for i in range(len(bars)):
        if i == 0 or bars[i]["row"] != bars[i - 1]["row"]:
            room += min(states[bars[i]["row"]]["flat_run"], LONGEST_RUN)
    out = np.empty(room, RETURN)
    return out[: _from_bars(states, bars, length, log, out)]


@inlined
def _from_bars(states: Records, bars: Records, length: int, log: bool, out: Records) -> int:
    count = 0
    for i in range(len(bars)):
        bar = bars[i]
        state, first = states[bar["row"]], count
        count = _take(state, bar, length, log, out, count)
        bar["frozen"] = state["frozen"]
        for k in range(first, count):
            out[k]["row"], out[k]["bar"] = bar["row"], i
            out[k]["split"], state["split"] = state["split"] if state["split"] else 1.0, 0.0
    return count


@inlined
def _take(state: Record, bar: Record, length: int, log: bool, out: Records, count: int) -> int:
    """Take one bar, and return the new length of `out`."""
    time, previous = bar["time"], bar["previous"]
    steps = 0.0 if math.isnan(previous) else spacing.steps_since_close(state, time, length)
    spacing.note_close(state, time)
    move = move_between(previous, bar["close"], log)
    if log and abs(move) > 0.3:
        _note_jump(state, time, move)
    if math.isnan(previous) or (log and abs(move) > RESCALING):
        previous, steps = bar["close"], 0.0
    if previous != state["close"] and log and state["close"] > 0:
        state["split"] = (state["split"] if state["split"] else 1.0) * state["close"] / previous
    state["close"] = bar["close"]
    if steps == 0:
        return count
    if move == 0:
        is_still = _wait(state, time, steps, bar["size"])
        return _release_flat_bars(state, previous, out, count) if is_still else count
    # After a freeze, the price catches up on all that the freeze hid.
    covered = steps + state["flat_run"] if state["frozen"] else steps
    count = _release_flat_bars(state, previous, out, count)
    state["still"] = 0
    _learn(state, 0.0)
    share = 1.0 if covered == 1 else math.sqrt(covered)
    _write(out[count], time, bar["close"], move / share, steps, bar["size"] / share)
    return count + 1


@compiled
def _note_jump(state: Record, time: int, move: float) -> None:
    if abs(move) > RESCALING or likely_split(move):
        slot = state["jumps"] % JUMPS
        state["jump_times"][slot], state["jump_moves"][slot] = time, move
        state["jumps"] += 1


@inlined
def _write(out: Record, time: int, price: float, move: float, steps: float, size: float) -> None:
    out["size"] = size
    out["time"], out["price"], out["move"], out["steps"] = time, price, move, steps


@inlined
def _release_flat_bars(state: Record, price: float, out: Records, count: int) -> int:
    for k in range(0 if state["frozen"] else state["flat_run"]):
        time, steps = state["flat_times"][k], state["flat_steps"][k]
        _write(out[count], time, price, 0.0, steps, state["flat_sizes"][k] / math.sqrt(steps))
        _learn(state, 1.0)
        count += 1
    state["flat_run"], state["frozen"] = 0, 0
    return count


@inlined
def _wait(state: Record, time: int, steps: float, size: float) -> bool:
    """Add a flat bar to the run, and say whether the price is still."""
    if state["seen"] == 0:
        _learn(state, 0.5)
    run = state["flat_run"]
    state["flat_run"] += 1
    if state["frozen"]:
        state["dropped"] += 1
        return False
    state["flat_times"][run], state["flat_steps"][run] = time, steps
    state["flat_sizes"][run] = size
    run += 1
    has_moved = state["seen"] > 1
    if has_moved and run >= SHORTEST_FREEZE and run * math.log(state["flat_share"]) < _LOG_CHANCE:
        state["frozen"] = 1
        state["dropped"] += run
        for _ in range(run):  # If this is the market's new habit, the next run may be longer.
            _learn(state, 1.0)
    elif run == LONGEST_RUN:
        state["still"] = 1
    return bool(state["still"])


@inlined
def _learn(state: Record, flat: float) -> None:
    if state["seen"] == 0:
        state["flat_share"] = 0.5
    state["seen"] += 1
    state["flat_share"] += (flat - state["flat_share"]) * (1 / min(state["seen"] + 1, _MEMORY))


def suspect_jumps(state: Record) -> tuple[tuple[int, float], ...]:
    """The time and log return of the latest jumps that look like a split, oldest first."""
    slots = np.arange(max(state["jumps"] - JUMPS, 0), state["jumps"]) % JUMPS
    return tuple(
        zip(state["jump_times"][slots].tolist(), state["jump_moves"][slots].tolist(), strict=True)
    )
