"""Feed returns straight to the alerts. Bar i has the time i days, so events give rows back."""

from functools import cache

import numba
import numpy as np

from monitor.live.alerts import episodes
from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.times import DAY, YEAR

STRICT = {"false_alert_every": 100 * YEAR, "min_change": 1.5}
"""Leaves a test of a regime free of false alerts."""


def regimes(*parts, seed=0, calm=600):
    """t(4) returns: `calm` bars at scale 1, then so many bars at each scale."""
    bars, scales = zip((calm, 1), *parts, strict=True)
    return np.random.default_rng(seed).standard_t(4, sum(bars)) * np.repeat(scales, bars)


@cache
def _runner(step):
    @numba.njit
    def advance(states, plans, times, values, first):
        for row in range(first, len(values)):
            if step(states[0], plans[0], times[row], values[row]):
                return row
        return len(values)

    return advance


def events(values, test=episodes, times=None, state=None, **sensitivity):
    times = np.arange(len(values)) * DAY if times is None else times
    states = np.zeros(1, test.STATE) if state is None else state
    plans = np.array([test.plan(DAY, Sensitivity(**sensitivity))])
    found, row = [], -1
    while (row := _runner(test.step)(states, plans, times, values, row + 1)) < len(values):
        found += test.report(states[0], plans[0], "X")
    return found


def story(found):
    return [f"{event.severity} {event.direction} {event.kind}" for event in found]
