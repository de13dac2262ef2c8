"""Turn the decisions of `step` into events, each with its onset and its size."""

import numpy as np

from monitor.live.alerts.levels import FAST
from monitor.live.alerts.record import BEGAN, ENDED, ESCALATED, HISTORY, RISE
from monitor.live.events import Event, Feature, Kind
from monitor.method.arrays import Floats, Record
from monitor.method.refine import Dating, refine_volatility

STRETCH = 150
"""The bars in which an onset is looked for."""


def report(state: Record, plan: Record, symbol: str) -> list[Event]:
    """The events of the bar on which `step` has just returned True."""
    news, events = int(state["news"]), []
    if news & ENDED:
        events.append(_event(state, symbol, "ended"))
    if news & BEGAN:
        open_episode(state)
    if news & (BEGAN | ESCALATED):
        # From the previous onset on, so that the same change is not found twice.
        sizes = latest(state, min(int(state["count"] - state["told_row"]), STRETCH))
        # Without a floor, a few bars that all but stood still would pass for the change.
        sizes = np.maximum(sizes, min(state["base"], sizes[-FAST:].mean()) / 5)
        set_onset(state, refine_volatility(sizes, int(state["direction"])), len(sizes))
    if news != ENDED:
        state["told_major"] = state["major"]
        events.append(_event(state, symbol, "began" if news & BEGAN else "escalated"))
    return events


def latest(state: Record, bars: int) -> Floats:
    """The values of the latest `bars` bars, or of all that are remembered, oldest first."""
    count = int(state["count"])
    rows = np.arange(count - min(bars, count, HISTORY), count)
    values: Floats = state["sizes"][rows % HISTORY].astype(np.float64)
    return values


def open_episode(state: Record) -> None:
    state["told_direction"], state["told_base"] = state["direction"], state["base"]
    state["told_began"] = _now(state)


def set_onset(state: Record, dating: Dating, bars: int) -> None:
    """Keep an onset that was found in the latest `bars` bars."""
    rows = np.array(dating.shifted(int(state["count"]) - bars))
    state["told_row"] = rows[0]
    state["told_onset"] = state["times"][rows % HISTORY]


def describe(state: Record, symbol: str, feature: Feature, kind: Kind, ratio: float) -> Event:
    onset, low, high = state["told_onset"].tolist()
    return Event(
        symbol=symbol,
        feature=feature,
        kind=kind,
        direction="rise" if state["told_direction"] == RISE else "fall",
        severity="major" if state["told_major"] else "minor",
        time=_now(state),
        began=int(state["told_began"]),
        onset=onset,
        onset_interval=(low, high),
        ratio=ratio,
    )


def _event(state: Record, symbol: str, kind: Kind) -> Event:
    """Sized by the latest bars since the onset or, once the episode is over, by all of them."""
    bars = int(state["count"] - state["told_row"])
    level = latest(state, bars if kind == "ended" else min(bars, FAST)).mean()
    return describe(state, symbol, "volatility", kind, float(level / state["told_base"]))


def _now(state: Record) -> int:
    return int(state["times"][(state["count"] - 1) % HISTORY])
