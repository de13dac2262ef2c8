"""Score the alerts on real prices, beside a ratio of two rolling means."""

import numpy as np
import pandas as pd

from monitor.method.alert_score import Score, score
from monitor.times import DAY
from tests.support.alerts import replay, watch
from tests.support.calendars import weekdays
from tests.support.market_data import series_in

MOST_A_YEAR, MARGIN = 0.8, 0.02
"""The targets: so many rise alerts a year, with shares held and caught this near the rule's."""

BITCOIN = "btcusdt_1m_2025H1.csv.gz"
NAMED_DAYS = [("01-20",), ("02-03",), ("03-02",), ("04-06", "04-07")]
"""Days of 2025 on which bitcoin must page. They and the default `major` came from that series."""


def halves(data):
    """The daily files on which parameters were chosen, and those on which figures are reported."""
    paths = series_in(data, "daily")
    return paths[0::2], paths[1::2]


def load(path):
    """The times and closes of a file."""
    frame = pd.read_csv(path)
    times = pd.to_datetime(frame.iloc[:, 0], utc=True).dt.as_unit("ns").astype("int64")
    return times.to_numpy(copy=True), frame["close"].to_numpy(float, copy=True)


def rises(events, kinds=("began",)):
    return [event for event in events if event.direction == "rise" and event.kind in kinds]


def ratio_rule(returns):
    """The rows at which a simple peer alerts.

    It alerts when the mean |r| of 20 bars passes 1.9 times that of the 120 before, and not again
    until the ratio has fallen to 1.25.
    """
    sizes = pd.Series(np.abs(returns))
    ratio = sizes.rolling(20).mean() / sizes.shift(20).rolling(120).mean()
    is_open = pd.Series(np.select([ratio > 1.9, ratio > 1.25], [1, np.nan], 0)).ffill()
    return np.flatnonzero(is_open.diff() == 1)


def scores(paths, **sensitivity):
    """Score volspan's `began` events, those with its escalations, and the ratio rule."""
    totals = [Score()] * 3
    for path in paths:
        times, prices = load(path)
        events = replay(times, prices[np.newaxis], DAY, **sensitivity)
        times, returns = times[prices > 0][1:], np.diff(np.log(prices[prices > 0]))
        alerts = [
            np.searchsorted(times, [event.time for event in rises(events, kinds)])
            for kinds in [("began",), ("began", "escalated")]
        ]
        alerts.append(ratio_rule(returns))
        totals = [total + score(returns, rows) for total, rows in zip(totals, alerts, strict=True)]
    return totals


def rates(one):
    """The alerts a year of a daily score, and its shares held and caught, as text."""
    return f"{one.alerts_a_year(252):.2f}", f"{one.held_share:.3f}", f"{one.caught_share:.3f}"


def false_rises():
    """Bars between false rise episodes on daily t(3) noise: volspan's, and the rule's."""
    returns, times = np.random.default_rng(0).standard_t(3, (40, 25_000)), weekdays(25_000)
    ours = len(rises(watch(returns, times, DAY)))
    return returns.size / ours, returns.size / sum(len(ratio_rule(row)) for row in returns)
