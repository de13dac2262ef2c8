"""Gathers accepted ticks into bars, in event time.

A bar closes when its source says that it is finished, or when a tick of a later bar comes.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.state_table import Section

_PRICES = ("open", "high", "low", "close", "previous")

SECTION = Section(
    np.dtype([("time", "<i8"), ("start", "<i8"), *((name, "<f8") for name in _PRICES)]),
    unknown=_PRICES,
)
"""The open bar, and the time of the latest tick. `close` is NaN while no bar is open."""

BAR = np.dtype(
    [
        ("row", "<i8"),
        ("tick", "<i8"),  # The tick of the batch that closed the bar.
        ("time", "<i8"),  # A finished bar's own time, or else the start of the bar.
        ("open", "<f8"),  # These three are NaN if the source sent a close alone.
        ("high", "<f8"),
        ("low", "<f8"),
        ("close", "<f8"),
        ("previous", "<f8"),  # The close before, in this bar's shares. NaN for the first bar.
        ("size", "<f4"),  # The next stage sets it. NaN where only the close can be used.
        ("frozen", "<i4"),  # Whether the feed is frozen. The returns stage says.
    ]
)


@compiled
def aggregate(states: Records, ticks: Records) -> Records:
    """The bars that these ticks close."""
    out = np.empty(2 * len(ticks), BAR)  # A finished bar may close an open one too.
    count = 0
    for i in range(len(ticks)):
        tick = ticks[i]
        state, time = states[tick["row"]], tick["time"]
        if time < state["time"]:  # The filter has set the clock back.
            state["close"] = state["previous"] = np.nan
        tick["closes_previous"] = not math.isnan(state["close"]) and state["time"] < tick["start"]
        if tick["closes_previous"]:
            _close(state, tick, state["start"], out[count])
            count += 1
        _add(state, tick)
        if tick["final"]:
            _close(state, tick, time, out[count])
            count += 1
    return out[:count]


@inlined
def _add(state: Record, tick: Record) -> None:
    price, split = tick["price"], tick["split"]
    if split != 1:
        state["previous"] /= split
        state["open"] /= split
        state["high"] /= split
        state["low"] /= split
    first, high, low = tick["open"], tick["high"], tick["low"]
    is_first = math.isnan(state["close"]) or math.isnan(split)
    if math.isnan(high) and not (is_first and tick["final"]):
        first = high = low = price
    if is_first:
        state["open"], state["high"], state["low"] = first, high, low
    else:
        state["high"], state["low"] = max(state["high"], high), min(state["low"], low)
    state["time"], state["start"], state["close"] = tick["time"], tick["start"], price


@inlined
def _close(state: Record, tick: Record, stamp: int, out: Record) -> None:
    out["row"], out["tick"], out["time"] = tick["row"], tick["tick"], stamp
    out["open"], out["high"], out["low"] = state["open"], state["high"], state["low"]
    out["close"], out["previous"] = state["close"], state["previous"]
    out["size"] = np.nan
    state["previous"], state["close"] = state["close"], np.nan
