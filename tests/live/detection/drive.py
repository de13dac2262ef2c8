"""Feed returns straight to a series. Bar i has the time i days, so events give rows back."""

import numpy as np

from monitor.live.bars.returns import RETURN
from monitor.live.detection import scale_test, share_test
from monitor.live.detection.episode_events import scan
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.detection.thresholds import plan
from monitor.live.features import correlation
from monitor.times import DAY, YEAR

STRICT = {"false_alert_every": 100 * YEAR, "min_change": 1.5}
"""Leaves a test of a regime free of false alerts."""

_TESTS = {"volatility": scale_test.TEST, "correlation": share_test.TEST}


def regimes(*parts, seed=0, calm=600):
    """t(4) returns: `calm` bars at scale 1, then so many bars at each scale."""
    bars, scales = zip((calm, 1), *parts, strict=True)
    return np.random.default_rng(seed).standard_t(4, sum(bars)) * np.repeat(scales, bars)


def fresh(feature="volatility"):
    return _TESTS[feature].section.fresh.copy()


def events(values, feature="volatility", times=None, state=None, **sensitivity):
    """The events of these values. A `state` that is given is used, and advanced."""
    times = np.arange(len(values)) * DAY if times is None else times
    if feature == "correlation":
        bars = correlation.samples(times, values)
    else:
        bars = np.zeros(len(values), RETURN)
        bars["time"], bars["value"], bars["doubt"], bars["size"] = times, values, 1, np.nan
    state, thresholds = (
        fresh(feature) if state is None else state,
        plan(DAY, Sensitivity(**sensitivity)),
    )
    return [event for _, event in scan(_TESTS[feature], state, thresholds, bars, ["X"], feature)]


def story(found):
    return [f"{event.severity} {event.direction} {event.kind}" for event in found]
