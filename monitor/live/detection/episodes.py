"""The episode machine, which every series shares: an episode begins, may escalate, and ends.

A sequential test records each value here and calls the transitions. `episode_events` then turns
the transitions of that bar into events.
"""

import numpy as np

from monitor.arrays import Floats, Record
from monitor.jit import inlined
from monitor.live.detection.thresholds import update_mean_spacing

HISTORY = 256
"""The latest bars whose values and times are remembered. A power of two."""

WARM_UP = 140
"""The bars that a series needs before it raises events."""

RISE, FALL = 1, -1

ENDED, BEGAN, ESCALATED, TURNED_MAJOR, SETTLED = 1, 2, 4, 8, 16
"""The bits of `transitions`. ESCALATED is a further leg. TURNED_MAJOR keeps the leg's onset."""

FIELDS = [
    ("count", "<i8"),  # The values seen so far.
    ("mean_spacing", "<f8"),  # The mean time from bar to bar, nights and weekends included.
    ("direction", "<i8"),  # Of the open episode, or 0.
    ("major", "<i8"),
    ("base", "<f8"),  # The level before the episode.
    ("transitions", "<i8"),  # Those of the latest bar.
    # The open episode as its latest event described it. Only `episode_events` uses these.
    ("reported_direction", "<i8"),
    ("reported_major", "<i8"),
    ("reported_began", "<i8"),
    ("reported_base", "<f8"),
    ("reported_row", "<i8"),  # The onset, counted in bars.
    ("reported_onset", "<i8", (3,)),  # Its time, and the two ends of its interval.
    ("times", "<i8", (HISTORY,)),  # Rings: bar i is at i modulo the length.
    ("values", "<f4", (HISTORY,)),
]
"""The state of a test begins with these."""


@inlined
def record(state: Record, plan: Record, time: int, value: float) -> None:
    count = state["count"]
    update_mean_spacing(state, plan, state["times"][(count - 1) & (HISTORY - 1)], time)
    state["times"][count & (HISTORY - 1)] = time
    state["values"][count & (HISTORY - 1)] = value
    state["count"] = count + 1


@inlined
def begin(state: Record, direction: int, base: float) -> None:
    """Begin an episode, and end the open one if there is one."""
    state["transitions"] = BEGAN | ENDED if state["direction"] else BEGAN
    state["direction"], state["major"], state["base"] = direction, 0, base


@inlined
def escalate(state: Record) -> None:
    state["transitions"] = ESCALATED


@inlined
def turn_major(state: Record) -> None:
    state["major"] = 1
    if not state["transitions"]:
        state["transitions"] = TURNED_MAJOR


@inlined
def end(state: Record) -> None:
    state["direction"], state["transitions"] = 0, ENDED


@inlined
def settle(state: Record) -> None:
    """End the episode because its level has lasted, and is now the normal one."""
    state["direction"], state["transitions"] = 0, ENDED | SETTLED


def warmth(bars: int) -> float:
    """From 0 to 1. Below 1 there are no events."""
    return min(bars / WARM_UP, 1.0)


def latest(state: Record, bars: int, ring: str = "values") -> Floats:
    """The values of the latest `bars` bars, or of all that are remembered, oldest first."""
    count = int(state["count"])
    rows = np.arange(count - min(bars, count, HISTORY), count)
    values: Floats = state[ring][rows % HISTORY].astype(np.float64)
    return values


def bars_since_onset(state: Record) -> int:
    return int(state["count"] - state["reported_row"])
