"""Measure the delay of an alert beside peers, at equal rates of false alerts.

Every detector sees the same t(4) noise. Each peer's threshold is set so that it raises as many
false alerts on that noise as volspan does. A peer's false alerts are all rises, while volspan's
include falls, which favours the peers.
"""

from functools import partial
from itertools import product

import numpy as np
from arch import arch_model
from arch.data import sp500
from changepoint_online import Focus, Gamma
from river.drift import ADWIN, PageHinkley
from scipy.signal import lfilter

from benchmarks.report import table, verdict
from monitor.times import DAY, MINUTE
from tests.support.alerts import watch
from tests.support.calendars import always

CALM, PATIENCE = 1000, 300
"""The bars before a change, and the bars after it in which an alert counts."""
QUIET = 100
"""Alerts this close together are one, and a run with one this close before the change is void."""
FACTORS = (1.5, 2, 3, 4)
"""The rank test is built for 2 and 4. The others show how it does away from those."""
MATCHED = "One false alert in 5,000 bars, min_change 1"
SETTINGS = {
    "The defaults for minute bars": (MINUTE, {}),
    "The defaults for daily bars": (DAY, {}),
    MATCHED: (DAY, {"false_alert_every": 5000 * DAY, "min_change": 1}),
}
TARGETS = {2: 30, 4: 10}
"""The longest mean delay for each factor, under the setting `MATCHED`."""


def sample(seed, runs):
    """Noise with no change, then runs that grow by each factor after CALM bars."""
    random = np.random.default_rng(seed)
    scales = [np.repeat([1, factor], [CALM, PATIENCE]) for factor in FACTORS]
    changed = [random.standard_t(4, (runs, CALM + PATIENCE)) * scale for scale in scales]
    return [random.standard_t(4, (runs // 2, CALM + 10_000)), *changed]


def false_alerts(alerts):
    return sum(np.sum((np.diff(rows, prepend=-QUIET) >= QUIET) & (rows >= CALM)) for rows in alerts)


def delays(alerts):
    """Bars up to the first alert, the changed bar included. A miss counts as PATIENCE + 1."""
    firsts = [np.append(rows[rows >= CALM - QUIET], CALM + PATIENCE)[0] for rows in alerts]
    return np.array([first - CALM + 1 for first in firsts if first >= CALM])


def volspan(returns, direction, bar, sensitivity):
    """For each row of `returns`, the columns at which an episode began."""
    times, found = always(returns.shape[1], bar), [[] for _ in returns]
    for event in watch(returns, times, bar, **sensitivity):
        if event.kind == "began" and direction in (None, event.direction):
            found[int(event.symbol)].append(np.searchsorted(times, event.time))
    return [np.array(columns, int) for columns in found]


def rolling_ratio(fast, slow, power, returns):
    sums = np.cumsum(np.abs(returns) ** power, axis=1)
    now, then, first = (np.roll(sums, ago, axis=1) for ago in (0, fast, fast + slow))
    return np.where(np.arange(sums.shape[1]) >= fast + slow, (now - then) / (then - first), 0)


def smooth(values, decay):
    """An exponential moving average along each row, with no bias at the start."""
    return lfilter([1], [1, -decay], values) / lfilter([1], [1, -decay], np.ones(values.shape[-1]))


def ewma(power, returns):
    sizes = np.abs(returns) ** power
    return smooth(sizes, 0.94) / smooth(sizes, 0.998)


def garch(alpha, beta, returns):
    """The variance forecast over the long-run variance."""
    usual = smooth(returns**2, 0.998)
    return lfilter([1], [1, -beta], (1 - alpha - beta) * usual + alpha * returns**2) / usual


def focus(returns):
    statistics = []
    for row in returns:
        detector = Focus(Gamma(shape=0.5), side="right")
        statistics.append([detector.update(x) or detector.statistic() for x in (row**2).tolist()])
    return np.array(statistics)


def above(statistic, series):
    """The alerts of a statistic at any level, and two levels that bracket the one to be found."""
    paths = [statistic(returns) for returns in series]

    def alerts(level, part):
        return [np.flatnonzero(row > level) for row in paths[part]]

    settled = paths[0][:, CALM:]
    return alerts, np.quantile(settled, 0.9), settled.max()


def drifts(make, series):
    """A River detector on |r|, which is of order one, as its bounds assume."""

    def alerts(level, part):
        found = []
        for row in np.abs(series[part]).tolist():
            detector = make(level)
            found.append(
                np.flatnonzero([detector.update(x) or detector.drift_detected for x in row])
            )
        return found

    return alerts


def matched(allowed, alerts, low, high, rounds=12):
    """The false alerts and the delays at the highest level that raises at least `allowed`."""
    for _ in range(rounds):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if false_alerts(alerts(middle, 0)) >= allowed else (low, middle)
    return false_alerts(alerts(low, 0)), *(delays(alerts(low, 1 + i)) for i in range(len(FACTORS)))


def best_ratio_rule(run_length):
    """Of 36 rules, the one with the least product of its mean delays, on other noise."""
    series = sample(1, 200)
    allowed = len(series[0]) * 10_000 / run_length

    def cost(rule):
        _, *each = matched(allowed, *above(partial(rolling_ratio, *rule), series))
        return np.prod([bars.mean() for bars in each])

    return min(product((5, 10, 15, 20, 30, 40), (120, 500), (0.5, 1, 2)), key=cost)


def peers(series):
    """For each peer, the arguments of `matched`."""
    fit = arch_model(100 * np.log(sp500.load()["Adj Close"]).diff().dropna()).fit(disp="off").params
    statistics = {
        "EWMA(0.94) over EWMA(0.998), of absolute returns": partial(ewma, 1),
        "The same, of squared returns": partial(ewma, 2),
        "GARCH(1,1), fitted to the S&P 500": partial(garch, fit["alpha[1]"], fit["beta[1]"]),
        "FOCuS (gamma)": focus,
    }
    hinkley = drifts(lambda level: PageHinkley(threshold=level, delta=0.4, mode="up"), series)
    adwin = drifts(lambda level: ADWIN(delta=np.exp(-level), clock=4), series)
    return {name: above(statistic, series) for name, statistic in statistics.items()} | {
        "River PageHinkley": (hinkley, 4, 40, 8),
        "River ADWIN": (adwin, 0.1, 40, 8),
    }


def compare(title, series, detectors):
    """Print the delays under one of `SETTINGS`, and return them by detector."""
    setting, bars = SETTINGS[title], len(series[0]) * 10_000
    allowed = false_alerts(volspan(series[0], None, *setting))
    ours = allowed, *(delays(volspan(returns, "rise", *setting)) for returns in series[1:])
    rule = best_ratio_rule(bars / allowed)
    ratio = above(partial(rolling_ratio, *rule), series)
    detectors = {"Rolling ratio, {} bars over {}, of powers {}".format(*rule): ratio} | detectors
    results = {"volspan": ours} | {name: matched(allowed, *one) for name, one in detectors.items()}
    rows = [
        [name, f"{bars / false:,.0f}", *(f"{d.mean():.1f} ({np.median(d):.0f})" for d in each)]
        for name, (false, *each) in results.items()
    ]
    header = ["Detector", "Bars between false alerts", *(f"×{factor}" for factor in FACTORS)]
    table(f"{title}: mean (median) delay in bars, at most {PATIENCE + 1}", header, rows)
    return results


def main():
    series = sample(0, 400)
    detectors = peers(series)
    results = {title: compare(title, series, detectors) for title in SETTINGS}[MATCHED]
    rows = []
    for factor, most in TARGETS.items():
        own, *others = (result[1 + FACTORS.index(factor)].mean() for result in results.values())
        met = verdict(own <= most and own < min(others))
        rows.append(
            [f"×{factor}", f"{own:.1f}", f"at most {most}, and below {min(others):.1f}", met]
        )
    table(f"{MATCHED}: the targets", ["Change", "Mean delay", "Target", ""], rows)


if __name__ == "__main__":
    main()
