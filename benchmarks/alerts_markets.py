"""Alerts on real prices, at the defaults: `python -m benchmarks.alerts_markets`."""

import numpy as np
import pandas as pd

from benchmarks import alerts_noise as noise
from benchmarks.report import DATA, table, verdict
from monitor.library.score import Score, score
from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.fleet import Fleet
from monitor.live.rules import Rules, Tuning
from monitor.live.times import DAY, HOUR, MINUTE, WEEK

NAMED_DAYS = [("01-20",), ("02-03",), ("03-02",), ("04-06", "04-07")]
"""The days of 2025 on which bitcoin must page."""


def load(path):
    frame = pd.read_csv(path)
    times = pd.to_datetime(frame.iloc[:, 0], utc=True).dt.as_unit("ns").astype("int64")
    return times.to_numpy(copy=True), frame["close"].to_numpy(float, copy=True)


def replay(times, prices, bar):
    codes, final = np.zeros(len(times), np.int64), np.ones(len(times), bool)
    return Fleet(Rules(Tuning(bar))).update(["0"], codes, times, prices, final)


def rises(events, kinds=("began",)):
    return [event for event in events if event.direction == "rise" and event.kind in kinds]


def ratio_rule(returns):
    """Alert where the mean |r| of 20 bars passes 1.9 times that of the 120 before, and not again
    until it has been down to 1.25 times."""
    sizes = pd.Series(np.abs(returns))
    ratio = sizes.rolling(20).mean() / sizes.shift(20).rolling(120).mean()
    is_open = pd.Series(np.select([ratio > 1.9, ratio > 1.25], [1, np.nan], 0)).ffill()
    return np.flatnonzero(is_open.diff() == 1)


def scores(paths):
    """For episodes, for episodes and their escalations, and for the rule."""
    totals = [Score()] * 3
    for path in paths:
        times, prices = load(path)
        events = replay(times, prices, DAY)
        times, returns = times[prices > 0][1:], np.diff(np.log(prices[prices > 0]))
        alerts = [
            np.searchsorted(times, [event.time for event in rises(events, kinds)])
            for kinds in [("began",), ("began", "escalated")]
        ]
        alerts.append(ratio_rule(returns))
        totals = [total + score(returns, rows) for total, rows in zip(totals, alerts, strict=True)]
    return totals


def false_rises():
    """Bars between false rise episodes on daily t(3) noise: volspan's, and the rule's."""
    returns, times = np.random.default_rng(0).standard_t(3, (40, 25_000)), noise.weekdays(25_000)
    ours = len(rises(noise.watch(returns, times, DAY, Sensitivity())))
    return returns.size / ours, returns.size / sum(len(ratio_rule(row)) for row in returns)


def daily():
    paths = sorted((DATA / "daily").glob("*.csv"))
    halves = {"Tuning": scores(paths[0::2]), "Reporting": scores(paths[1::2])}
    names = ["volspan, episodes", "volspan, escalations too", "Ratio rule"]
    rows = [
        [half, name, *_figures(one)]
        for half, three in halves.items()
        for name, one in zip(names, three, strict=True)
    ]
    header = ["Half", "Alerts", "A year", "Held", "Caught", "Mean delay in bars"]
    table("Daily series. Parameters were chosen on the first, third, fifth… file", header, rows)

    *ours, rule = halves["Reporting"]
    rows = []
    for name, one in zip(names, ours, strict=False):
        yearly = one.alerts_a_year(252)
        rows += [
            [f"{name}: a year", f"{yearly:.2f}", "at most 0.8", verdict(yearly <= 0.8)],
            _at_least(f"{name}: held", one.held_share, rule.held_share - 0.02),
            _at_least(f"{name}: caught", one.caught_share, rule.caught_share - 0.02),
        ]
    our_gap, rule_gap = false_rises()
    rows.append(_at_least("Bars between false rises on t(3) noise", our_gap, 2 * rule_gap, 0))
    table("The reporting half against its targets", ["Figure", "Measured", "Target", ""], rows)


def _at_least(name, got, aim, digits=3):
    return [name, f"{got:,.{digits}f}", f"at least {aim:,.{digits}f}", verdict(got >= aim)]


def _figures(one):
    shares = f"{one.held_share:.3f}", f"{one.caught_share:.3f}"
    return f"{one.alerts_a_year(252):.2f}", *shares, f"{one.mean_delay:.1f}"


def bitcoin(times, events):
    pages = pd.to_datetime([event.time for event in events if event.pages])
    weekly, days = len(pages) * (WEEK / (times[-1] - times[0])), set(pages.strftime("%m-%d"))
    rows = [["Pages a week", f"{weekly:.2f}", "at most 2", verdict(weekly <= 2)]]
    for named in NAMED_DAYS:
        paged = bool(days.intersection(named))
        rows.append([f"Paged on {' or '.join(named)}", paged, True, verdict(paged)])
    table("BTC minutes of 2025", ["Figure", "Measured", "Target", ""], rows)


def busiest_hour(times, events):
    """The hour that holds the most rise episodes for its share of the bars, from the fourth day."""
    start = np.unique(times // DAY)[3] * DAY
    alerts = np.array([event.time for event in rises(events) if event.time >= start])
    bars = np.bincount(times[times >= start] % DAY // HOUR, minlength=24)
    counts, shares = np.bincount(alerts % DAY // HOUR, minlength=24), bars / bars.sum()
    whole = bars >= bars.max() / 4
    expected = np.where(whole, len(alerts) * shares, np.inf)
    hour = np.argmax(counts / expected)
    multiple = counts[hour] / expected[hour]
    # With few alerts, some hour holds twice its share by chance alone.
    even = np.random.default_rng(0).multinomial(len(alerts), shares, 10_000)
    chance = np.mean((even / expected).max(axis=1) >= multiple)
    figures = f"{hour:02}:00", counts[hour], f"{multiple:.1f}", f"{chance:.0%}"
    return len(alerts), *figures, verdict(multiple <= 2)


def intraday():
    rows = []
    for path in sorted((DATA / "intraday").glob("*.csv.gz")):
        times, prices = load(path)
        events = replay(times, prices, MINUTE)
        if path.name.startswith("btc"):
            bitcoin(times, events)
        pages = sum(event.pages for event in events)
        rows.append([path.name.split("_")[0], pages, *busiest_hour(times, events)])
    header = ["Series", "Pages", "Rise episodes", "Busiest hour (UTC)", "In it", "Over its share"]
    title = "Rise episodes by hour of the day (at most twice its share, unless news explains it)"
    table(title, [*header, "Chance of that if even", ""], rows)


if __name__ == "__main__":
    if DATA.is_dir():
        daily()
        intraday()
    else:
        print(f"{DATA} is absent, and this benchmark needs its prices")
