"""A basket's episodes: the rank test on the share of its pairs that move the same way.

Only signs count, so no tail and no change of a member's volatility can pass for a change of
correlation. For elliptical returns with correlation ρ, that share has the mean ½ + arcsin(ρ)/π.
"""

import math

import numpy as np

from monitor.live.alerts.budget import keep_pace, on_calendar, plan
from monitor.live.alerts.dating import describe, latest, open_episode, set_onset
from monitor.live.alerts.episodes import warmth
from monitor.live.alerts.evidence import HEADROOM
from monitor.live.alerts.levels import WARM_UP, beyond
from monitor.live.alerts.ranks import key, standing, weigh_fall, weigh_rise
from monitor.live.alerts.record import BEGAN, ENDED, ESCALATED, FALL, HISTORY, POOL, RISE, TOLD
from monitor.live.events import Event, Kind
from monitor.method.arrays import Floats, Record
from monitor.method.compiled import compiled
from monitor.method.refine import refine_mean

__all__ = ["STATE", "level", "plan", "report", "step", "warmth"]

STATE = np.dtype(
    [
        ("count", "i8"),
        ("pace", "f8"),  # The mean time from bar to bar.
        ("filled", "i8"),  # Bars since the latest change.
        ("rise", "f8", (2,)),  # Shiryaev-Roberts sums.
        ("fall", "f8", (2,)),
        ("direction", "i8"),  # Of the open episode, or 0.
        ("base", "f8"),  # The odds of moving together before the episode.
        ("stretch", "i8"),  # The latest bars that hold the latest change and no other.
        ("news", "i8"),
        *TOLD,
        ("sizes", "f4", (HISTORY,)),  # The shares. Rings: bar i is at i modulo the length.
        ("pool", "i2", (POOL,)),
        ("times", "i8", (HISTORY,)),
    ],
    align=True,
)

SHORTEST = 10
"""Bars on either side of a change."""


@compiled
def agreement(returns: Floats) -> float:
    """Of the pairs in which both members moved, the share that moved the same way, or NaN."""
    up = down = 0
    for r in returns:
        up += r > 0
        down += r < 0
    pairs = (up + down) * (up + down - 1)
    return (up * (up - 1) + down * (down - 1)) / pairs if pairs else math.nan


@compiled
def step(state: Record, plan: Record, time: int, returns: Floats) -> bool:
    """Take the members' returns on one shared bar, and say whether there is something to report."""
    share = agreement(returns)
    if math.isnan(share):
        return False
    count = state["count"]
    keep_pace(state, plan, state["times"][(count - 1) % HISTORY], time)
    # Shares take few values, which the table does not cover. This bound holds for any: the sums
    # grow by one a bar on average, so reaching a level takes at least that many bars.
    threshold = on_calendar(state, plan, plan["bars"])
    rank = standing(state["pool"], state["filled"], share, share)
    rise = weigh_rise(state["rise"], rank, HEADROOM * threshold)
    fall = weigh_fall(state["fall"], rank, HEADROOM * threshold)
    state["times"][count % HISTORY] = time
    state["sizes"][count % HISTORY] = share
    state["pool"][state["filled"] % POOL] = key(share)
    state["count"] += 1
    state["filled"] += 1
    state["news"] = 0
    if state["count"] >= WARM_UP and (rise + fall) / 2 > threshold:
        _try_change(state, plan, RISE if rise > fall else FALL)
    if state["direction"] and state["filled"] >= POOL:  # The new level has become normal.
        state["direction"], state["news"] = 0, ENDED
    return bool(state["news"])


@compiled
def _try_change(state: Record, plan: Record, direction: int) -> None:
    stretch = min(state["filled"], HISTORY)
    bars, old, new = best_split(state, stretch, direction)
    if not bars or not beyond(new, old, direction, plan["min_change"]):
        return
    if state["direction"] == direction:
        state["news"] = ESCALATED
    elif state["direction"] and not beyond(new, state["base"], direction, 2 * plan["min_change"]):
        state["direction"], state["news"] = 0, ENDED
    else:
        state["news"] = BEGAN | ENDED if state["direction"] else BEGAN
        state["direction"], state["base"] = direction, old
    # The bars that raised the event were picked for being extreme, so they are no reference.
    state["pool"][:] = 0
    state["rise"][:] = 0
    state["fall"][:] = 0
    state["stretch"], state["filled"] = stretch, 0


@compiled
def best_split(state: Record, stretch: int, direction: int) -> tuple[int, float, float]:
    """The least-squares step in the latest bars: the bars since, and the odds before and after."""
    total = 0.0
    for ago in range(1, stretch + 1):
        total += state["sizes"][(state["count"] - ago) % HISTORY]
    best, found, since = 0.0, (0, 1.0, 1.0), 0.0
    for bars in range(1, stretch - SHORTEST + 1):
        since += state["sizes"][(state["count"] - bars) % HISTORY]
        fit = direction * (since - total * bars / stretch) / math.sqrt(bars * (stretch - bars))
        if bars >= SHORTEST and fit > best:
            best, found = fit, (bars, odds(total - since, stretch - bars), odds(since, bars))
    return found


@compiled
def odds(together: float, bars: int) -> float:
    """The odds that a pair moves together. Half a bar either way keeps them finite."""
    return (together + 0.5) / (bars - together + 0.5)


def report(state: Record, plan: Record, symbol: str) -> list[Event]:
    """The events of the bar on which `step` has just returned True. None of them is major."""
    news, events = int(state["news"]), []
    if news & ENDED:
        events.append(_event(state, symbol, "ended"))
    if news & BEGAN:
        open_episode(state)
    if news != ENDED:
        shares = latest(state, int(state["stretch"]))
        set_onset(state, refine_mean(shares), len(shares))
        events.append(_event(state, symbol, "began" if news & BEGAN else "escalated"))
    return events


def level(state: Record) -> float:
    """The mean correlation of the pairs, over at most 256 bars since the latest change."""
    bars = int(state["count"] - state["told_row"])
    shares = latest(state, bars if state["direction"] else max(int(state["filled"]), 2 * SHORTEST))
    return math.sin(math.pi * (shares.mean() - 0.5)) if len(shares) else math.nan


def _event(state: Record, symbol: str, kind: Kind) -> Event:
    shares = latest(state, int(state["count"] - state["told_row"]))
    ratio = odds(shares.sum(), len(shares)) / state["told_base"]
    return describe(state, symbol, "correlation", kind, float(ratio))
