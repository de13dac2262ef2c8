"""The sliding window of returns, with running sums of f(X_t) for each feature.

The bars sit in a ring. Slots written in the present lap hold sums from the lap's first bar, and
the rest hold sums up to the previous lap's last. A sum over the latest k bars takes at most two of
these. None contains a bar that has left the window, so nothing drifts and nothing needs rebasing,
and the sums can be rebuilt from the bars to the last bit.
"""

import math

import numpy as np

from monitor.method.arrays import Floats, Ints, Record, Records
from monitor.method.compiled import compiled, inlined

STATE = np.dtype([("bars", "<i8"), ("head", "<i8"), ("filled", "<i8")])
BAR = np.dtype([("time", "<i8"), ("price", "<f8"), ("value", "<f8"), ("steps", "<f4")])
SUMS = np.dtype([("root", "<f8"), ("square", "<f8")])
"""√|r| for the feature `volatility`, r² for `variance`."""


@compiled
def _sum_backwards(ring: Records, sums: Records, stop: int) -> None:
    root, square = 0.0, 0.0
    for slot in range(len(ring) - 1, stop - 1, -1):
        root += math.sqrt(abs(ring[slot]["value"]))
        square += ring[slot]["value"] ** 2
        sums[slot]["root"], sums[slot]["square"] = root, square


@inlined
def _sum_forwards(sums: Records, slot: int, value: float) -> None:
    root, square = math.sqrt(abs(value)), value**2
    if slot > 0:
        root += sums[slot - 1]["root"]
        square += sums[slot - 1]["square"]
    sums[slot]["root"], sums[slot]["square"] = root, square


@inlined
def push(state: Record, ring: Records, sums: Records, close: Record, value: float) -> None:
    slot = state["head"]
    bar = ring[slot]
    bar["time"], bar["price"], bar["steps"] = close["time"], close["price"], close["steps"]
    bar["value"] = value
    _sum_forwards(sums, slot, value)
    state["bars"] += 1
    state["filled"] = min(state["filled"] + 1, len(ring))
    state["head"] = slot + 1
    if slot + 1 == len(ring):
        state["head"] = 0
        _sum_backwards(ring, sums, 0)


@compiled
def rebuild(state: Record, ring: Records, sums: Records) -> None:
    for slot in range(state["head"]):
        _sum_forwards(sums, slot, ring[slot]["value"])
    _sum_backwards(ring, sums, state["head"])


@compiled
def latest_sums(state: Record, sums: Records, roots: Floats, squares: Floats) -> None:
    """Write the paper's S_k in reversed time: at k, the sum over the latest k bars."""
    head = state["head"]
    root, square = 0.0, 0.0
    if head > 0:
        root, square = sums[head - 1]["root"], sums[head - 1]["square"]
    for k in range(head):
        roots[k] = root - sums[head - 1 - k]["root"]
        squares[k] = square - sums[head - 1 - k]["square"]
    roots[head], squares[head] = root, square
    for k in range(head + 1, state["filled"] + 1):
        roots[k] = root + sums[len(sums) + head - k]["root"]
        squares[k] = square + sums[len(sums) + head - k]["square"]


@compiled
def copy_bars(state: Record, ring: Records, times: Ints, values: Floats) -> None:
    """Write the times oldest first, and the values newest first.

    A false future time reads as that of the next bar.
    """
    slot, latest = state["head"], 2**63 - 1
    for k in range(state["filled"] - 1, -1, -1):
        slot = slot - 1 if slot > 0 else len(ring) - 1
        latest = min(latest, ring[slot]["time"])
        times[k], values[state["filled"] - 1 - k] = latest, ring[slot]["value"]


def in_order(state: Record, ring: Records) -> Records:
    """A copy of the window's bars, oldest first."""
    head = state["head"]
    return np.concatenate([ring[head : state["filled"]], ring[:head]])


def resized(state: Record, ring: Records, length: int) -> Records:
    """A ring of another length with the latest bars that fit. Updates `state` to match."""
    kept = in_order(state, ring)[-length:]
    state["head"], state["filled"] = len(kept) % length, len(kept)
    return np.concatenate([kept, np.zeros(length - len(kept), BAR)])
