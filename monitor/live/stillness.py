"""Closes in, returns out: tells a quiet market from a frozen feed.

A bar with no move waits until the price moves again. A run of them that the symbol's own share of
zeros makes plausible then passes on as zero returns. A longer one is a frozen feed and is dropped,
so that it never reads as falling volatility.
"""

import math

import numpy as np

from monitor.live.bars import CLOSE
from monitor.method.arrays import Record, Records
from monitor.method.compiled import compiled, inlined

SHORTEST, LONGEST = 6, 100
"""Bounds on the run of unchanged bars that counts as frozen."""
_LOG_CHANCE = math.log(1e-9)
_MEMORY = 100

STATE = np.dtype(
    [
        ("run", "<i8"),
        ("frozen", "<i8"),
        ("dropped", "<i8"),
        ("seen", "<i8"),
        ("zeros", "<f8"),  # Their recent share.
        ("times", "<i8", (LONGEST,)),
        ("steps", "<f4", (LONGEST,)),
    ]
)


@inlined
def _learn(state: Record, zero: float) -> None:
    if state["seen"] == 0:
        state["zeros"] = 0.5
    state["seen"] += 1
    state["zeros"] += (zero - state["zeros"]) * (1 / min(state["seen"] + 1, _MEMORY))


@inlined
def _wait(state: Record, close: Record) -> None:
    run = state["run"]
    state["run"] += 1
    if state["frozen"]:
        state["dropped"] += 1
        return
    state["times"][run], state["steps"][run] = close["time"], close["steps"]
    run += 1
    if run == LONGEST or (run >= SHORTEST and run * math.log(state["zeros"]) < _LOG_CHANCE):
        state["frozen"] = 1
        state["dropped"] += run
        for _ in range(run):  # If this is the market's new habit, the next run may be longer.
            _learn(state, 1.0)


@compiled
def returns(states: Records, closes: Records) -> Records:
    """The closes that have a return, each `move` scaled to one bar."""
    room = len(closes)
    for i in range(len(closes)):
        if i == 0 or closes[i]["row"] != closes[i - 1]["row"]:
            room += min(states[closes[i]["row"]]["run"], LONGEST)
    out = np.empty(room, CLOSE)
    count = 0
    for i in range(len(closes)):
        close = closes[i]
        state, covered = states[close["row"]], close["steps"]
        if covered == 0:
            continue
        if close["move"] == 0:
            if state["seen"] == 0:
                _learn(state, 0.5)
            _wait(state, close)
            continue
        if state["frozen"]:
            covered += state["run"]  # The price catches up on all that the freeze hid.
        else:
            for k in range(state["run"]):
                out[count] = close
                out[count]["time"], out[count]["steps"] = state["times"][k], state["steps"][k]
                out[count]["price"] = close["price"] * math.exp(-close["move"])
                out[count]["move"] = 0.0
                _learn(state, 1.0)
                count += 1
        state["run"], state["frozen"] = 0, 0
        _learn(state, 0.0)
        out[count] = close
        if covered != 1:
            out[count]["move"] = close["move"] / math.sqrt(covered)
        count += 1
    return out[:count]
