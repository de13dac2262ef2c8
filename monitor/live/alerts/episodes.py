"""One symbol's episodes: when one begins, escalates and ends.

`step` makes every decision. `report`, which is far slower, only dates and describes them.
"""

import math

from monitor.live.alerts import levels
from monitor.live.alerts.budget import keep_pace, on_calendar, plan
from monitor.live.alerts.dating import report
from monitor.live.alerts.evidence import (
    FALL_WEIGHT,
    measure,
    observe,
    on_grid,
    restart,
    switch,
    weigh,
)
from monitor.live.alerts.levels import FAST, WARM_UP, beyond, mean
from monitor.live.alerts.record import (
    BEGAN,
    ENDED,
    ESCALATED,
    FALL,
    HISTORY,
    RISE,
    STATE,
    WORSENED,
)
from monitor.method.arrays import Record
from monitor.method.compiled import compiled, inlined

__all__ = ["STATE", "plan", "report", "step", "warmth"]

SEED = 10
"""A leg starts with the bars that raised it."""

LEG, BEFORE_LEG, LEG_CHANGE = 15, 40, 1.5
"""A further leg is these latest bars against at most these before them, and this much beyond."""

FURTHER = 2000.0
"""However loose the budget, a further leg takes this much evidence, since it can page again."""

RENEWAL, FADED = 0.2, 1.08
"""A move begins a new episode, at this share of the threshold, if the open one had faded to this
many times the smallest change."""

SETTLED = 140
"""After this many bars the levels that are compared both lie in the leg: it is the new normal."""

BACK, NEAR = 6.0, 1.25
"""A return to the old level takes this log-likelihood ratio, and twenty bars this near to it."""


def warmth(state: Record, plan: Record) -> float:
    """From 0 to 1. Below 1 there are no events."""
    return min(int(state["count"]) / WARM_UP, 1.0)


@inlined
def step(state: Record, plan: Record, time: int, r: float) -> bool:
    """Take one finite return in market time, and say whether there is something to report."""
    count = state["count"]
    keep_pace(state, plan, state["times"][(count - 1) & (HISTORY - 1)], time)
    state["times"][count & (HISTORY - 1)] = time
    size = measure(state, r)
    observe(state, size, on_grid(state, plan["threshold"]))
    rise, fall, further = weigh(state, plan["recent_weight"])
    levels.follow_baseline(state, plan)
    # Most bars stop here, on a bound that is never above the threshold on the calendar.
    weak = max(rise, fall) * state["pace"] <= plan["threshold"] * plan["bar"]
    if (weak and state["direction"] == 0) or state["count"] < WARM_UP:
        return False
    return _decide(state, plan, size, rise, fall, further)


@compiled
def _decide(
    state: Record, plan: Record, size: float, rise: float, fall: float, further: float
) -> bool:
    threshold = on_grid(state, on_calendar(state, plan, plan["threshold"]))
    state["news"] = 0
    if state["direction"] != RISE and rise > threshold:
        _try_to_begin(state, plan, RISE, threshold)
    if state["direction"] == 0 and fall > threshold:
        _try_to_begin(state, plan, FALL, threshold)
    if state["direction"] != 0 and not state["news"]:
        _follow(state, plan, size)
    if state["direction"] == RISE and not state["news"]:
        _try_another_leg(state, plan, rise, further, threshold)
    if state["direction"] == FALL and not state["news"]:
        _try_another_leg(state, plan, fall, fall, threshold)
    if state["direction"] == RISE:
        _grade(state, plan)
    return bool(state["news"])


@compiled
def _try_to_begin(state: Record, plan: Record, direction: int, threshold: float) -> None:
    needed = threshold if direction == RISE else threshold / FALL_WEIGHT
    base, now = levels.before_and_now(state, plan, needed)
    if base == 0 or not beyond(now, base, direction, plan["min_change"]):
        return
    if state["direction"] == 0:
        switch(state)
    state["news"] = BEGAN | ENDED if state["direction"] else BEGAN
    state["direction"], state["major"], state["base"] = direction, 0, base
    _start_leg(state)


@compiled
def _start_leg(state: Record) -> None:
    restart(state, SEED)
    state["age"], state["back"] = 0, 0.0
    state["leg_total"] = SEED * mean(state, SEED, 0, math.inf)


@compiled
def _follow(state: Record, plan: Record, size: float) -> None:
    """End the episode if the old level is back, or the new one has become normal."""
    state["age"] += 1
    state["leg_total"] += size
    direction, base = state["direction"], state["base"]
    ratio = state["leg_total"] / (state["age"] + SEED) / base
    least = max(plan["min_change"], LEG_CHANGE)
    ratio = max(ratio, least) if direction == RISE else min(max(ratio, 0.1), 1 / least)
    # The log-likelihood ratio of the old level against the leg's, for Laplace returns.
    state["back"] = max(0.0, state["back"] + math.log(ratio) - size / base * (1 - 1 / ratio))
    if state["back"] > BACK and not beyond(mean(state, FAST, 0, math.inf), base, direction, NEAR):
        switch(state)
        state["direction"], state["news"] = 0, ENDED
    elif state["age"] >= SETTLED:
        state["recent_rise"][:] = 0  # What it holds is about the episode that ends.
        state["direction"], state["news"] = 0, ENDED


@compiled
def _try_another_leg(
    state: Record, plan: Record, evidence: float, further: float, threshold: float
) -> None:
    """A further move escalates the episode. If that had faded first, the move is a new one."""
    if state["age"] < LEG or further <= RENEWAL * threshold:
        return
    direction = state["direction"]
    prior = mean(state, min(max(state["age"] - LEG, SEED), BEFORE_LEG), LEG, math.inf)
    if not beyond(mean(state, LEG, 0, math.inf), prior, direction, LEG_CHANGE):
        return
    if not beyond(prior, state["base"], direction, max(FADED * plan["min_change"], NEAR)):
        if evidence > threshold:
            _try_to_begin(state, plan, direction, threshold)
    elif further > max(threshold, FURTHER) and (not state["major"] or levels.is_major(state, plan)):
        state["news"] = ESCALATED
        _start_leg(state)


@compiled
def _grade(state: Record, plan: Record) -> None:
    if not state["major"] and levels.is_major(state, plan):
        state["major"] = 1
        if not state["news"]:  # As a leg of its own, so that the same move cannot page twice.
            state["news"] = WORSENED
            _start_leg(state)
