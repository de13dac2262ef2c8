"""Score the alerts on real daily and minute prices, at the defaults."""

import numpy as np
import pandas as pd

from benchmarks.report import data_folder, require, table, verdict
from monitor.times import DAY, HOUR, MINUTE, WEEK
from tests.support.alerts import replay
from tests.support.markets import (
    BITCOIN,
    MARGIN,
    MOST_A_YEAR,
    NAMED_DAYS,
    false_rises,
    halves,
    load,
    rates,
    rises,
    scores,
)


def daily(data):
    scored = dict(zip(("Tuning", "Reporting"), map(scores, halves(data)), strict=True))
    names = ["volspan, episodes", "volspan, escalations too", "Ratio rule"]
    rows = [
        [half, name, *rates(one), f"{one.mean_delay:.1f}"]
        for half, three in scored.items()
        for name, one in zip(names, three, strict=True)
    ]
    header = ["Half", "Alerts", "A year", "Held", "Caught", "Mean delay in bars"]
    table("Daily series. Parameters were chosen on the first, third, fifth… file", header, rows)

    *ours, rule = scored["Reporting"]
    rows = []
    for name, one in zip(names, ours, strict=False):
        yearly = one.alerts_a_year(252)
        rows += [
            [
                f"{name}: a year",
                f"{yearly:.2f}",
                f"at most {MOST_A_YEAR}",
                verdict(yearly <= MOST_A_YEAR),
            ],
            _at_least(f"{name}: held", one.held_share, rule.held_share - MARGIN),
            _at_least(f"{name}: caught", one.caught_share, rule.caught_share - MARGIN),
        ]
    our_gap, rule_gap = false_rises()
    rows.append(_at_least("Bars between false rises on t(3) noise", our_gap, 2 * rule_gap, 0))
    table("The reporting half against its targets", ["Figure", "Measured", "Target", ""], rows)


def _at_least(name, got, aim, digits=3):
    return [name, f"{got:,.{digits}f}", f"at least {aim:,.{digits}f}", verdict(got >= aim)]


def bitcoin(times, events):
    pages = pd.to_datetime([event.time for event in events if event.page])
    weekly, days = len(pages) * (WEEK / (times[-1] - times[0])), set(pages.strftime("%m-%d"))
    rows = [["Pages a week", f"{weekly:.2f}", "at most 2", verdict(weekly <= 2)]]
    for named in NAMED_DAYS:
        paged = bool(days.intersection(named))
        rows.append([f"Paged on {' or '.join(named)}", paged, True, verdict(paged)])
    table("BTC minutes of 2025 (in-sample)", ["Figure", "Measured", "Target", ""], rows)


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
    cells = f"{hour:02}:00", counts[hour], f"{multiple:.1f}", f"{chance:.0%}"
    return len(alerts), *cells, verdict(multiple <= 2)


def intraday(data):
    rows = []
    for path in sorted((data / "intraday").glob("*.csv.gz")):
        times, prices = load(path)
        events = replay(times, prices[np.newaxis], MINUTE)
        if path.name == BITCOIN:
            bitcoin(times, events)
        pages = sum(event.page for event in events)
        rows.append([path.name.split("_")[0], pages, *busiest_hour(times, events)])
    header = ["Series", "Pages", "Rise episodes", "Busiest hour (UTC)", "In it", "Over its share"]
    title = "Rise episodes by hour of the day (at most twice its share, unless news explains it)"
    table(title, [*header, "Chance of that if even", ""], rows)


if __name__ == "__main__":
    data = data_folder(__doc__)
    require(data, "daily", "intraday")
    daily(data)
    intraday(data)
