"""The sliding window of returns, with running sums of f(X_t) for each feature.

The bars sit in a ring. Slots written in the present lap hold sums from the lap's first bar, and
the rest hold sums up to the previous lap's last. A sum over the latest k bars takes at most two of
these. None contains a bar that has left the window, so nothing drifts and nothing needs rebasing,
and the sums can be rebuilt from the bars to the last bit.
"""

import math

import numpy as np

from monitor.arrays import Floats, Record, Records
from monitor.jit import compiled, inlined
from monitor.live.features import lone_jumps, window_times
from monitor.live.features.lone_jumps import NEIGHBOURS
from monitor.live.state_table import Section
from monitor.method.span.whole_bars import FEWEST

SECTION = Section(
    np.dtype([("bars", "<i8"), ("head", "<i8"), ("filled", "<i8"), *window_times.FIELDS])
)
RING = Section(
    np.dtype(
        [("time", "<i8"), ("price", "<f8"), ("value", "<f8"), ("steps", "<f4"), ("size", "<f4")]
    ),
    unknown=("size",),
)
SUMS = Section(np.dtype([("root", "<f8")]))
"""Of √|r|. Those of whole bars' sizes are made when they are read, which saves their memory."""


@compiled
def _sum_backwards(ring: Records, sums: Records, stop: int) -> None:
    root = 0.0
    for slot in range(len(ring) - 1, stop - 1, -1):
        root += math.sqrt(abs(ring[slot]["value"]))
        sums[slot]["root"] = root


@inlined
def _sum_forwards(sums: Records, slot: int, bar: Record) -> None:
    before = sums[slot - 1]["root"] if slot > 0 else 0.0
    sums[slot]["root"] = before + math.sqrt(abs(bar["value"]))


@inlined
def push(states: Records, rings: Records, sums: Records, returns: Records, log: bool) -> None:
    """Add each return to its symbol's window."""
    for i in range(len(returns)):
        row = returns[i]["row"]
        take(states[row], rings[row], sums[row], returns[i], log)


@inlined
def take(state: Record, ring: Records, sums: Records, one: Record, log: bool) -> None:
    if one["split"] != 1:
        for k in range(len(ring)):
            ring[k]["price"] /= one["split"]
    latest_time = ring[state["head"] - 1]["time"]
    is_odd = state["set_back_at"] or (state["filled"] and one["time"] <= latest_time)
    if is_odd and window_times.mend(state, ring, one["time"]):
        rebuild(state, ring, sums)
    slot = state["head"]
    bar = ring[slot]
    bar["time"], bar["price"], bar["steps"] = one["time"], one["price"], one["steps"]
    bar["value"], bar["size"] = one["value"], one["size"]
    _sum_forwards(sums, slot, bar)
    state["bars"] += 1
    state["filled"] = min(state["filled"] + 1, len(ring))
    state["head"] = slot + 1
    if slot + 1 == len(ring):
        state["head"] = 0
        _sum_backwards(ring, sums, 0)
    # Nearly every return is ruled out at once, by the mean root of the bars that followed it.
    old = slot - NEIGHBOURS
    if old >= 0 and state["head"] > 0:
        root = (sums[slot]["root"] - sums[old]["root"]) * (2 / NEIGHBOURS)
        if abs(ring[old]["value"]) <= root * root:
            return
    if state["filled"] > NEIGHBOURS:
        _discount_lone_jump(state, ring, sums, old % len(ring), log)


@inlined
def _discount_lone_jump(state: Record, ring: Records, sums: Records, slot: int, log: bool) -> None:
    value = lone_jumps.replacement(ring, slot, state["filled"] - NEIGHBOURS - 1, log)
    if value != ring[slot]["value"]:
        ring[slot]["value"] = value
        if ring[slot]["size"] > abs(value):
            ring[slot]["size"] = abs(value)
        rebuild(state, ring, sums)


@compiled
def rebuild(state: Record, ring: Records, sums: Records) -> None:
    for slot in range(state["head"]):
        _sum_forwards(sums, slot, ring[slot])
    _sum_backwards(ring, sums, state["head"])


@compiled
def latest_sums(state: Record, sums: Records) -> Floats:
    """The paper's S_k in reversed time: the sum of √|r| over the latest k bars."""
    head, roots, out = state["head"], sums["root"], np.empty(state["filled"] + 1)
    total = roots[head - 1] if head > 0 else 0.0
    for k in range(head):
        out[k] = total - roots[head - 1 - k]
    out[head] = total
    for k in range(head + 1, len(out)):
        out[k] = total + roots[len(roots) + head - k]
    return out


@compiled
def latest(state: Record, ring: Records) -> tuple[Floats, Floats]:
    """The returns, and the sizes as far back as every bar has one. Both are newest first."""
    count, slot = state["filled"], state["head"]
    values, sizes, whole = np.empty(count), np.empty(count), count
    for k in range(count):
        slot = slot - 1 if slot > 0 else len(ring) - 1
        values[k], sizes[k] = ring[slot]["value"], ring[slot]["size"]
        if k < whole and not sizes[k] < math.inf:
            whole = k
    return values, sizes[: whole if whole >= FEWEST else 0]


def in_order(state: Record, ring: Records) -> Records:
    """A copy of the window's bars, oldest first."""
    head = state["head"]
    return np.concatenate([ring[head : state["filled"]], ring[:head]])


def resized(state: Record, ring: Records, length: int) -> Records:
    """A ring of this length with the latest bars that fit. Updates `state` to match."""
    if len(ring) == length:
        return ring
    kept = in_order(state, ring)[-length:]
    state["head"], state["filled"] = len(kept) % length, len(kept)
    return np.concatenate([kept, np.zeros(length - len(kept), ring.dtype)])
