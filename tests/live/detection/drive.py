"""Feed returns straight to a series. Bar i has the time i days, so events give rows back."""

import numpy as np

from monitor.live.bars.returns import Return
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.constants import CONSTANTS
from monitor.live.detection import scale_test, share_test
from monitor.live.detection.episodes import Thresholds
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.detection.thresholds import thresholds_for
from monitor.live.engine import Engine
from monitor.live.events import Event
from monitor.live.series.ring import Sample
from monitor.times import DAY, YEAR
from tests.live.feed import clock, send, walk
from tests.support import plain

STRICT = {"false_alert_every": 100 * YEAR, "min_change": 1.5}
"""Leaves a test of a regime free of false alerts."""

_TESTS = {"volatility": scale_test.TEST, "correlation": share_test.TEST}


def regimes(*parts, seed=0, calm=600):
    """t(4) returns: `calm` bars at scale 1, then so many bars at each scale."""
    bars, scales = zip((calm, 1), *parts, strict=True)
    return np.random.default_rng(seed).standard_t(4, sum(bars)) * np.repeat(scales, bars)


def fresh(feature="volatility"):
    return _TESTS[feature].state.fresh()


def events(values, feature="volatility", times=None, state=None, **sensitivity):
    """The events of these values. A `state` that is given is used, and advanced."""
    times = np.arange(len(values)) * DAY if times is None else times
    if feature == "correlation":
        bars = Sample.fresh(len(times))
        bars["time"], bars["value"] = times, plain.agreement(values)
        bars = bars[~np.isnan(bars["value"])]
    else:
        bars = Return.fresh(len(values))
        bars["time"], bars["value"], bars["season_error"], bars["size"] = times, values, 1, np.nan
    state, test = fresh(feature) if state is None else state, _TESTS[feature]
    thresholds, changes, at = Thresholds.fresh(), [], -1
    thresholds[0] = thresholds_for(DAY, Sensitivity(**sensitivity))
    while (at := test.scan(state, thresholds, CONSTANTS.detection, bars, at + 1)) < len(bars):
        changes += test.changes(state[0], thresholds[0])
    series = {"symbol": "X", "feature": feature, "bar": DAY}
    return [Event(**series, known_at=change.time, **change._asdict()) for change in changes]


def episodes_of(returns, **sensitivity):
    """As `events`, through the whole engine, in which the regime also ends an episode."""
    config = SymbolConfig(DAY, sensitivity=Sensitivity(**sensitivity, shock=np.inf))
    return send(
        Engine(EngineConfig(config)), clock(len(returns) + 1, DAY, -DAY), walk(returns / 1000)
    )


def story(found):
    return [f"{event.severity} {event.direction} {event.kind}" for event in found]
