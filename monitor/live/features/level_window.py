"""The sliding window of any feature but volatility, with the running sum of its values."""

import numpy as np

from monitor.arrays import Floats, Record, Records
from monitor.jit import compiled, inlined
from monitor.live.state_table import Section

SECTION = Section(np.dtype([("bars", "<i8"), ("head", "<i8"), ("filled", "<i8"), ("total", "<f8")]))
RING = Section(np.dtype([("time", "<i8"), ("total_before", "<f8"), ("shown", "<f8")]))


@inlined
def push(states: Records, rings: Records, samples: Records) -> None:
    """Add each sample to its symbol's window."""
    for i in range(len(samples)):
        take(states[samples[i]["row"]], rings[samples[i]["row"]], samples[i])


@inlined
def take(state: Record, ring: Records, sample: Record) -> None:
    bar = ring[state["head"]]
    bar["time"], bar["total_before"], bar["shown"] = sample["time"], state["total"], sample["shown"]
    state["total"] += sample["value"]
    state["bars"] += 1
    state["filled"] = min(state["filled"] + 1, len(ring))
    state["head"] = state["head"] + 1 if state["head"] + 1 < len(ring) else 0


@compiled
def latest(state: Record, ring: Records) -> tuple[Floats, Floats]:
    """The paper's S_k in reversed time, and the shown values, newest first."""
    sums, shown, slot = np.zeros(state["filled"] + 1), np.empty(state["filled"]), state["head"]
    for k in range(len(shown)):
        slot = slot - 1 if slot > 0 else len(ring) - 1
        sums[k + 1], shown[k] = state["total"] - ring[slot]["total_before"], ring[slot]["shown"]
    return sums, shown
