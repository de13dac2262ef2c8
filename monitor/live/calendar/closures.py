"""Learns when a market closes for the night or the weekend, and how far its price moves meanwhile.

The next close is expected one usual session after the last opening. That needs no time zone, and
survives a change of the clocks.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.bars.spacing import LONG_GAP
from monitor.live.state_table import Section
from monitor.times import DAY, HOUR, MINUTE

SHORTEST = 4 * HOUR
"""A closure is longer than a lunch break."""
TOLERANCE = 5 * MINUTE
"""Two sessions are equally long if they differ by no more than this."""

_SESSIONS, _MEMORY, _CLIP = 4, 30, 25.0

SECTION = Section(
    np.dtype(
        [
            ("last", "<i8"),  # The time of the latest bar.
            ("opened", "<i8"),  # Of the first bar after the latest closure, or 0.
            ("lengths", "<i8", (_SESSIONS,)),  # From first bar to last, newest session first.
            ("usual", "<i8"),  # The length that two of them share, or 0.
            ("gaps", "<i8"),
            ("gap_square", "<f8"),  # The mean square of the moves across closures.
        ]
    )
)


@compiled
def observe(states: Records, bars: Records, length: int, log: bool) -> None:
    for i in range(len(bars) if length < DAY else 0):
        take(states[bars[i]["row"]], bars[i], length, log)


@inlined
def take(state: Record, bar: Record, length: int, log: bool) -> None:
    silence = float(bar["time"]) - float(state["last"])
    if silence > max(SHORTEST, LONG_GAP * length) and state["last"] != 0:
        _reopen(state, bar["time"], move_between(bar["previous"], bar["close"], log), log)
    state["last"] = bar["time"]


@compiled
def _reopen(state: Record, time: int, gap: float, log: bool) -> None:
    lengths = state["lengths"]
    for k in range(_SESSIONS - 1, 0, -1):
        lengths[k] = lengths[k - 1]
    lengths[0] = state["last"] - state["opened"] if state["opened"] else 0
    state["opened"], state["usual"] = time, 0
    for k in range(_SESSIONS):
        for older in range(k + 1, _SESSIONS):
            if abs(lengths[k] - lengths[older]) <= TOLERANCE:
                state["usual"] = max(state["usual"], lengths[k], lengths[older])
    if not math.isnan(gap) and not (log and abs(gap) > RESCALING):
        square = gap**2
        if state["gaps"] >= _SESSIONS and state["gap_square"] > 0:
            square = min(square, _CLIP * state["gap_square"])
        state["gaps"] += 1
        state["gap_square"] += (square - state["gap_square"]) / min(state["gaps"], _MEMORY)


@inlined
def is_expected(state: Record) -> bool:
    """Whether sessions have a usual length, which the present one has not outlasted."""
    return bool(state["usual"] > 0 and 0 <= state["last"] - state["opened"] <= state["usual"])
