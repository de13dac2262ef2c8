"""The sequential test for a change in the mean of a share, which lies between 0 and 1.

Its levels are odds, so that the smallest change is a ratio here too. No change is major.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.detection import episodes
from monitor.live.detection.episode_events import SequentialTest
from monitor.live.detection.episodes import FALL, HISTORY, RISE, WARM_UP
from monitor.live.detection.evidence import HEADROOM
from monitor.live.detection.levels import beyond
from monitor.live.detection.ranks import REFERENCE, key, rank_in, update_sr_down, update_sr_up
from monitor.live.detection.thresholds import adjust_for_trading_hours
from monitor.live.events import Kind
from monitor.live.state_table import Section
from monitor.method.refine.onset import OnsetInterval, refine_mean

_STATE = np.dtype(
    [
        *episodes.FIELDS,
        ("filled", "<i8"),  # Bars since the latest change.
        ("rise", "<f8", (2,)),  # Shiryaev-Roberts sums.
        ("fall", "<f8", (2,)),
        ("stretch", "<i8"),  # The latest bars that hold the latest change and no other.
        ("reference", "<i2", (REFERENCE,)),
    ]
)

SHORTEST = 10
"""Bars on either side of a change."""


@inlined
def _scan(states: Records, plan: Record, bars: Records, first: int) -> int:
    for i in range(first, len(bars)):
        if _step(states[bars[i]["row"]], plan, bars[i]["time"], bars[i]["value"]):
            return i
    return len(bars)


@compiled
def _step(state: Record, plan: Record, time: int, share: float) -> bool:
    episodes.record(state, plan, time, share)
    # Shares take few values, which the table does not cover. This bound holds for any: the sums
    # grow by one a bar on average, so reaching a level takes at least that many bars.
    threshold = adjust_for_trading_hours(state, plan, plan["bars"])
    rank = rank_in(state["reference"], state["filled"], share, share)
    rise = update_sr_up(state["rise"], rank, HEADROOM * threshold)
    fall = update_sr_down(state["fall"], rank, HEADROOM * threshold)
    state["reference"][state["filled"] % REFERENCE] = key(share)
    state["filled"] += 1
    state["transitions"] = 0
    if state["count"] >= WARM_UP and (rise + fall) / 2 > threshold:
        _try_change(state, plan, RISE if rise > fall else FALL)
    if state["direction"] and state["filled"] >= REFERENCE:
        episodes.settle(state)
    return bool(state["transitions"])


@compiled
def _try_change(state: Record, plan: Record, direction: int) -> None:
    stretch = min(state["filled"], HISTORY)
    bars, old, new = best_split(state, stretch, direction)
    if not bars or not beyond(new, old, direction, plan["min_change"]):
        return
    if state["direction"] == direction:
        episodes.escalate(state)
    elif state["direction"] and not beyond(new, state["base"], direction, 2 * plan["min_change"]):
        episodes.end(state)
    else:
        episodes.begin(state, direction, old)
    # The bars that raised the event were picked for being extreme, so they are no reference.
    state["reference"][:] = 0
    state["rise"][:] = 0
    state["fall"][:] = 0
    state["stretch"], state["filled"] = stretch, 0


@compiled
def best_split(state: Record, stretch: int, direction: int) -> tuple[int, float, float]:
    """The least-squares step in the latest bars: the bars since, and the odds before and after."""
    total = 0.0
    for ago in range(1, stretch + 1):
        total += state["values"][(state["count"] - ago) % HISTORY]
    best, found, since = 0.0, (0, 1.0, 1.0), 0.0
    for bars in range(1, stretch - SHORTEST + 1):
        since += state["values"][(state["count"] - bars) % HISTORY]
        fit = direction * (since - total * bars / stretch) / math.sqrt(bars * (stretch - bars))
        if bars >= SHORTEST and fit > best:
            best, found = fit, (bars, odds(total - since, stretch - bars), odds(since, bars))
    return found


@compiled
def odds(together: float, bars: int) -> float:
    """The odds that a pair moves together. Half a bar either way keeps them finite."""
    return (together + 0.5) / (bars - together + 0.5)


def present_share(state: Record) -> float:
    """The mean share over at most 256 bars since the latest change."""
    calm = max(int(state["filled"]), 2 * SHORTEST)
    bars = episodes.bars_since_onset(state) if state["direction"] else calm
    return float(episodes.latest(state, bars).mean())


def _find_onset(state: Record) -> OnsetInterval:
    shares = episodes.latest(state, int(state["stretch"]))
    return refine_mean(shares).shifted(int(state["count"]) - len(shares))


def _ratio(state: Record, _: Kind) -> float:
    shares = episodes.latest(state, episodes.bars_since_onset(state))
    return float(odds(shares.sum(), len(shares)) / state["reported_base"])


TEST = SequentialTest(Section(_STATE), _scan, _find_onset, _ratio)
