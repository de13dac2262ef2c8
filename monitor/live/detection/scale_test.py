"""The sequential test for a change of scale, which decides the episodes of volatility.

Ranks give the evidence that the level has moved, and means of |r| say whether it matters. Whole
bars are ranked where there are any. The means are always of closes, so that no fault of a high or a
low can raise an event that the closes do not support.

A leg is one move within an episode: a rise that rises again has two.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.detection import episodes, levels, price_grid
from monitor.live.detection.episode_events import SequentialTest
from monitor.live.detection.episodes import FALL, RISE, WARM_UP
from monitor.live.detection.evidence import (
    FALL_WEIGHT,
    RECENT,
    adjust_for_zero_returns,
    choose_measure,
    measure,
    observe,
    restart,
    switch,
    weigh,
)
from monitor.live.detection.levels import FAST, beyond, mean
from monitor.live.detection.ranks import REFERENCE
from monitor.live.detection.thresholds import adjust_for_trading_hours
from monitor.live.events import Kind
from monitor.live.state_table import Section
from monitor.method.refine.onset import OnsetInterval, refine_volatility

_STATE = np.dtype(
    [
        *episodes.FIELDS,
        ("unit", "<f8"),  # The first |r| above zero. All values are multiples of it.
        ("baseline", "<f8"),  # The long mean of |r| that severity is measured against.
        ("active", "<i8"),  # Which reference is the present regime. The other is the one before.
        ("filled", "<i8", (2,)),
        ("recent_rise", "<f8", (2,)),  # Shiryaev-Roberts sums.
        ("regime_rise", "<f8", (2,)),
        ("regime_fall", "<f8", (2,)),
        ("age", "<i8"),  # Bars since the latest leg began.
        ("leg_total", "<f8"),  # The sum of |r| in that leg.
        ("reversion_cusum", "<f8"),  # The evidence that the level is back at `base`.
        *price_grid.FIELDS,
        ("whole", "<i8"),  # The latest bars in a row that had a size.
        ("ranks_whole", "<i8"),  # Whether those sizes are ranked, in place of |r|.
        ("whole_sizes", "<f4", (episodes.HISTORY,)),
        ("recent", "<i2", (RECENT,)),
        ("references", "<i2", (2, REFERENCE)),
    ]
)

ONSET_BARS = 150
"""The latest bars, in which an onset is looked for."""

SEED = 10
"""A leg starts with the bars that raised it."""

LEG, BEFORE_LEG, LEG_CHANGE = 15, 40, 1.5
"""For a further leg, the latest 15 bars must be 1.5 times beyond up to 40 bars before them."""

FURTHER = 2000.0
"""However loose the budget, a further leg takes this much evidence, since it can page again."""

RENEWAL, FADED = 0.2, 1.08
"""An episode has faded when its level is within FADED times the smallest change. A further move
then begins a new episode, and the evidence within the regime need only be RENEWAL thresholds."""

SETTLED = 140
"""After this many bars the levels that are compared both lie in the leg: it is the new normal."""

BACK, NEAR = 6.0, 1.25
"""An episode ends at this log-likelihood ratio for the old level, if 20 bars are this near it."""

DOUBT_SHARE = 0.6
"""A major rise must also be this share of major against the busiest time within an hour of now."""

NEVER_MINOR = 5.0
"""An event whose ratio is this many times the major multiple is major, however few its bars."""


@inlined
def _scan(states: Records, plan: Record, bars: Records, first: int) -> int:
    for i in range(first, len(bars)):
        bar = bars[i]
        if step(states[bar["row"]], plan, bar["time"], bar["value"], bar["doubt"], bar["size"]):
            return i
    return len(bars)


@inlined
def step(state: Record, plan: Record, time: int, r: float, doubt: float, whole: float) -> bool:
    """Take one finite, deseasonalised return, and say whether the episode made a transition.

    The return may be `doubt` times too large, if the seasonality is not what was learned.
    `whole` is the size of its whole bar, or NaN.
    """
    size = measure(state, r)
    threshold = adjust_for_zero_returns(state, plan["threshold"])
    # On a coarse grid a range is mostly the flicker between two grid lines.
    ranked = choose_measure(state, size, whole, not price_grid.is_coarse(state), threshold)
    observe(state, ranked, threshold, state["count"])
    episodes.record(state, plan, time, size)
    price_grid.observe(state, math.copysign(size, r))
    rise, fall, further = weigh(state, plan["recent_weight"])
    levels.follow_baseline(state, plan)
    # Most bars stop here, on a bound that is never above the threshold on the calendar.
    weak = max(rise, fall) * state["mean_spacing"] <= plan["threshold"] * plan["bar"]
    if (weak and state["direction"] == 0) or state["count"] < WARM_UP:
        return False
    return _decide(state, plan, size, (rise, fall, further), max(DOUBT_SHARE * doubt, 1.0))


@compiled
def _decide(
    state: Record, plan: Record, size: float, evidence: tuple[float, float, float], margin: float
) -> bool:
    rise, fall, further = evidence
    is_credible = not price_grid.is_coarse(state) or price_grid.has_travelled(state)
    if price_grid.is_coarse(state):  # A fall cannot be told from a rest between two grid lines.
        rise, fall, further = rise * is_credible, 0.0, further * is_credible
    threshold = adjust_for_zero_returns(
        state, adjust_for_trading_hours(state, plan, plan["threshold"])
    )
    state["transitions"] = 0
    if state["direction"] != RISE and rise > threshold:
        _try_to_begin(state, plan, RISE, threshold)
    if state["direction"] == 0 and fall > threshold:
        _try_to_begin(state, plan, FALL, threshold)
    if state["direction"] != 0 and not state["transitions"]:
        _follow(state, plan, size)
    if state["direction"] == RISE and not state["transitions"]:
        _try_another_leg(state, plan, rise, further, threshold, margin)
    if state["direction"] == FALL and not state["transitions"]:
        _try_another_leg(state, plan, fall, fall, threshold, margin)
    if state["direction"] == RISE and is_credible:
        _grade(state, plan, margin)
    return bool(state["transitions"])


@compiled
def _try_to_begin(state: Record, plan: Record, direction: int, threshold: float) -> None:
    needed = threshold if direction == RISE else threshold / FALL_WEIGHT
    base, now = levels.before_and_now(state, plan, needed)
    if base == 0 or not beyond(now, base, direction, plan["min_change"]):
        return
    if state["direction"] == 0:
        switch(state)
    episodes.begin(state, direction, base)
    _start_leg(state)


@compiled
def _start_leg(state: Record) -> None:
    restart(state, SEED)
    state["age"], state["reversion_cusum"] = 0, 0.0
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
    state["reversion_cusum"] = max(
        0.0, state["reversion_cusum"] + math.log(ratio) - size / base * (1 - 1 / ratio)
    )
    if state["reversion_cusum"] > BACK and not beyond(
        mean(state, FAST, 0, math.inf), base, direction, NEAR
    ):
        switch(state)
        episodes.end(state)
    elif state["age"] >= SETTLED:
        state["recent_rise"][:] = 0  # What it holds is about the episode that ends.
        if beyond(mean(state, BEFORE_LEG, 0, math.inf), base, direction, LEG_CHANGE):
            episodes.settle(state)
        else:
            episodes.end(state)


@compiled
def _try_another_leg(
    state: Record, plan: Record, evidence: float, further: float, threshold: float, margin: float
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
    elif further > max(threshold, FURTHER) and (
        not state["major"] or levels.is_major(state, plan, margin)
    ):
        episodes.escalate(state)
        _start_leg(state)


@compiled
def _grade(state: Record, plan: Record, margin: float) -> None:
    if not state["major"] and levels.is_major(state, plan, margin):
        # It is a leg of its own, so that the same move cannot page twice.
        if not state["transitions"]:
            _start_leg(state)
        episodes.turn_major(state)


def _find_onset(state: Record) -> OnsetInterval:
    # From the previous onset on, so that the same change is not found twice.
    bars = min(episodes.bars_since_onset(state), ONSET_BARS)
    sizes = episodes.latest(state, bars, "whole_sizes" if state["ranks_whole"] else "values")
    # Without a floor, a few bars that all but stood still would pass for the change.
    sizes = np.maximum(sizes, min(state["base"], sizes[-FAST:].mean()) / 5)
    if state["ranks_whole"]:  # Squared, they scatter about as much as the returns that it expects.
        sizes = sizes**2
    found = refine_volatility(sizes, int(state["direction"]))
    return found.shifted(int(state["count"]) - len(sizes))


def _ratio(state: Record, kind: Kind) -> float:
    """Sized by the latest bars since the onset or, once the episode is over, by all of them."""
    bars = episodes.bars_since_onset(state)
    level = episodes.latest(state, bars if kind == "ended" else min(bars, FAST)).mean()
    return float(level / state["reported_base"])


def _regrade(state: Record, plan: Record) -> None:
    if state["direction"] == RISE and _ratio(state, "began") >= NEVER_MINOR * plan["major"]:
        state["major"] = 1


TEST = SequentialTest(Section(_STATE), _scan, _find_onset, _ratio, _regrade)
