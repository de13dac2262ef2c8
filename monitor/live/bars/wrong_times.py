"""Finds out that a wrong future time was believed, which makes every true tick look late.

A run of late ticks sets the clock back, unless they may merely have been sent again. They have not
if they fit a gap in the times, or if they lie among the latest ticks and are none of those.
"""

import numpy as np

from monitor.arrays import Record
from monitor.jit import compiled, inlined
from monitor.live.bars import spacing
from monitor.times import DAY

LATE_RUN = 10
"""The clock is set back after a run of this many late ticks that seem to be new."""
RECENT = 64
"""For this many bars every gap is in doubt. Later only the last long one and the largest are."""
REMEMBERED = 128
"""At least so many of the latest ticks are known by a hash, and at most twice as many."""
NEVER = -(2**63)

FIELDS = [
    ("gap_from", "<i8"),  # The latest long gap. Before the first tick there is an endless one.
    ("gap_to", "<i8"),
    ("gap_closes", "<i8"),  # How many bars had closed before it.
    ("largest_gap", "<i8", (3,)),  # The same three.
    ("first_time", "<i8"),
    ("accepted", "<i8"),  # How many ticks.
    ("hashes", "<u2", (2 * REMEMBERED,)),  # A ring.
    ("hashes_from", "<i8", (2,)),  # The first time in its older half, and in its newer.
    ("late_at", "<i8"),  # How many had been accepted at the last late tick, or 0.
    ("rewound_from", "<i8"),  # The latest time before the clock was last set back, or 0.
    ("gaps", "<i8"),
    ("recent_gaps", "<i8", (RECENT, 3)),
    ("late_run", "<i8"),  # The late ticks since the last accepted one that seem to be new.
    ("late_time", "<i8"),  # The latest of all those late ticks, or 0.
    ("late_from", "<i8"),  # The first of them if its price followed on from the latest, or 0.
]


@inlined
def begin(state: Record, time: int) -> None:
    """Take the first time, or the first after the clock was set back."""
    state["first_time"] = min(state["first_time"], time) if state["closes"] else time
    state["gap_from"], state["gap_to"], state["gap_closes"] = NEVER, time, state["closes"]
    state["largest_gap"][0] = state["largest_gap"][1] = 0
    state["gaps"], state["rewound_from"] = 0, state["time"]


@inlined
def advance(state: Record, time: int, bar: int) -> None:
    """Take the time of an accepted tick."""
    if float(time) - float(state["time"]) > 1.05 * bar:
        _note_gap(state, time, bar)


@inlined
def remember(state: Record, time: int, price: float) -> None:
    """Note any accepted tick."""
    count = state["accepted"]
    if state["late_time"]:
        state["late_at"], state["late_run"], state["late_time"] = count, 0, 0
    if count & (REMEMBERED - 1) == 0:
        halves = state["hashes_from"]
        if count == 0:  # State from an earlier release has had ticks that are not remembered.
            halves[0] = halves[1] = time if state["closes"] else NEVER
        else:
            halves[0], halves[1] = halves[1], time
    state["hashes"][count & (2 * REMEMBERED - 1)] = _hash(time, price)
    state["accepted"] = count + 1


@inlined
def _hash(time: int, price: float) -> int:
    bits = np.uint64(time) ^ np.float64(price).view(np.uint64)
    return int(bits * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(48))


@compiled
def _note_gap(state: Record, time: int, bar: int) -> None:
    since, closes = state["time"], state["closes"]
    if since < state["rewound_from"] <= time and float(time) - float(since) <= RECENT * bar:
        since = state["rewound_from"]  # The clock was right, and the late ticks only lagged.
    gap, largest = state["recent_gaps"][state["gaps"] % RECENT], state["largest_gap"]
    gap[0], gap[1], gap[2] = since, time, closes
    state["gaps"] += 1
    if spacing.is_long_gap(state, since, time, bar):
        state["gap_from"], state["gap_to"], state["gap_closes"] = since, time, closes
    if float(time) - float(since) > float(largest[1]) - float(largest[0]):
        largest[0], largest[1], largest[2] = since, time, closes


@compiled
def is_clock_wrong(state: Record, time: int, price: float, follows: bool, bar: int) -> bool:
    """Take a late tick. `follows` says that its price may be the next after the latest one."""
    if state["late_time"] == 0 or time < state["late_time"]:  # True ticks come in order.
        state["late_run"], state["late_from"] = 0, time if follows else 0
    moved_on, state["late_time"] = time != state["late_time"], time
    # A clock that is only a little ahead is soon overtaken.
    if not moved_on or float(state["time"]) - float(time) <= bar:
        return False
    if _hash(time, price) in state["hashes"]:  # One in some hundreds matches by chance.
        state["late_run"] = max(state["late_run"] - 1, 0)
    elif _would_be_remembered(state) or _fits_a_gap(state, time, bar):
        state["late_run"] += 1
    return bool(state["late_run"] >= LATE_RUN)


@inlined
def _would_be_remembered(state: Record) -> bool:
    """Whether these late ticks would be known by their hashes if they had come before."""
    count = state["accepted"]
    if state["closes"] <= count <= RECENT:
        return True
    # Where two feeds are merged and one of them lags, new ticks are late again and again.
    is_habit = state["late_at"] > 0 and count - state["late_at"] < 2 * REMEMBERED
    is_recent = state["late_from"] != 0 and state["late_from"] > state["hashes_from"][0]
    return bool(count > 0 and is_recent and not is_habit)


@inlined
def _fits_a_gap(state: Record, time: int, bar: int) -> bool:
    for k in range(min(state["gaps"], RECENT)):
        gap = state["recent_gaps"][k]
        if gap[0] < time < gap[1] and state["closes"] - gap[2] <= RECENT:
            return True
    if time < state["first_time"] and (state["late_from"] or state["closes"] <= RECENT):
        return True
    largest = state["largest_gap"]
    return _fits(state, time, largest[0], largest[1], largest[2], bar) or (
        state["gap_from"] != NEVER
        and _fits(state, time, state["gap_from"], state["gap_to"], state["gap_closes"], bar)
    )


@inlined
def _fits(state: Record, time: int, since: int, until: int, closes: int, bar: int) -> bool:
    """Whether a time is where the true clock would be if an old, long gap had never been."""
    length, bars = float(until) - float(since), state["closes"] - closes
    if since < time < until and length > 30 * DAY:
        return True
    if not state["late_from"] or not spacing.is_long_gap(state, since, until, bar):
        return False
    behind = float(state["time"]) - float(state["late_from"])
    is_undone = abs(behind - length) <= 4 * max(state["spacing"], 1.0) * bar
    return bool(is_undone or since + 0.9 * bars * bar < time < until)
