"""Delay beside the peers at one false alert in 5,000 bars: `python -m benchmarks.alerts_delay`.

Every detector sees the same t(4) noise. Each peer's threshold is set so that it raises as many
false alerts on that noise as volspan does. The peers spend them all on rises, and volspan does not.
"""

from functools import partial
from itertools import product

import numpy as np
from arch import arch_model
from arch.data import sp500
from changepoint_online import Focus, Gamma
from river.drift import ADWIN, PageHinkley
from scipy.signal import lfilter

from benchmarks import alerts_noise as noise
from benchmarks.report import table, verdict
from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.times import DAY

BUDGET, CALM, PATIENCE = 5000, 1000, 300
QUIET = 100
"""Alerts this close together are one, and a run with one this close before the change is void."""
TARGETS = {2: 30, 4: 10}


def sample(seed, runs):
    """Noise with no change, then runs that grow by each factor after CALM bars."""
    random = np.random.default_rng(seed)
    scales = [np.repeat([1, factor], [CALM, PATIENCE]) for factor in TARGETS]
    changed = [random.standard_t(4, (runs, CALM + PATIENCE)) * scale for scale in scales]
    return [random.standard_t(4, (runs // 5, CALM + 10_000)), *changed]


def false_alerts(alerts):
    return sum(np.sum((np.diff(rows, prepend=-QUIET) >= QUIET) & (rows >= CALM)) for rows in alerts)


def delays(alerts):
    """Bars up to the first alert, the changed bar included. A miss counts as PATIENCE + 1."""
    firsts = [np.append(rows[rows >= CALM - QUIET], CALM + PATIENCE)[0] for rows in alerts]
    return np.array([first - CALM + 1 for first in firsts if first >= CALM])


def volspan(returns, direction):
    times = noise.always(returns.shape[1], DAY)
    events = noise.watch(returns, times, DAY, Sensitivity(BUDGET * DAY, min_change=1))
    return noise.beginnings(events, times, len(returns), direction)


def rolling_ratio(fast, slow, power, returns):
    sums = np.cumsum(np.abs(returns) ** power, axis=1)
    now, then, first = (np.roll(sums, ago, axis=1) for ago in (0, fast, fast + slow))
    return np.where(np.arange(sums.shape[1]) >= fast + slow, (now - then) / (then - first), 0)


def ewma(returns):
    return noise.smooth(returns**2, 0.94) / noise.smooth(returns**2, 0.998)


def garch(alpha, beta, returns):
    """The variance forecast over the long-run variance."""
    usual = noise.smooth(returns**2, 0.998)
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
    return false_alerts(alerts(low, 0)), delays(alerts(low, 1)), delays(alerts(low, 2))


def best_ratio_rule():
    """Of 36 rules, the one with the least product of its mean delays, on other noise."""
    series = sample(1, 300)

    def cost(rule):
        allowed = len(series[0]) * 10_000 // BUDGET
        _, doubling, quadrupling = matched(allowed, *above(partial(rolling_ratio, *rule), series))
        return doubling.mean() * quadrupling.mean()

    return min(product((5, 10, 15, 20, 30, 40), (120, 500), (0.5, 1, 2)), key=cost)


def peers(series, allowed):
    rule = best_ratio_rule()
    fit = arch_model(100 * np.log(sp500.load()["Adj Close"]).diff().dropna()).fit(disp="off").params
    statistics = {
        "Rolling ratio, {} bars over {}, of powers {}".format(*rule): partial(rolling_ratio, *rule),
        "EWMA(0.94) over EWMA(0.998)": ewma,
        "GARCH(1,1), fitted to the S&P 500": partial(garch, fit["alpha[1]"], fit["beta[1]"]),
        "FOCuS (gamma)": focus,
    }
    for name, statistic in statistics.items():
        yield name, matched(allowed, *above(statistic, series))
    hinkley = drifts(lambda level: PageHinkley(threshold=level, delta=0.4, mode="up"), series)
    yield "River PageHinkley", matched(allowed, hinkley, 4, 40, rounds=8)
    adwin = drifts(lambda level: ADWIN(delta=np.exp(-level), clock=4), series)
    yield "River ADWIN", matched(allowed, adwin, 0.1, 40, rounds=7)


def main():
    series = sample(0, 500)
    allowed = false_alerts(volspan(series[0], None))
    ours = allowed, *(delays(volspan(returns, "rise")) for returns in series[1:])
    results = {"volspan": ours} | dict(peers(series, allowed))
    bars = len(series[0]) * 10_000
    rows = [
        [name, f"{bars / false:,.0f}", *(f"{d.mean():.1f} ({(d > PATIENCE).sum()})" for d in both)]
        for name, (false, *both) in results.items()
    ]
    header = ["Detector", "Bars between false alerts", "×2", "×4"]
    table(f"Mean delay in bars (runs with no alert in {PATIENCE}, counted as that)", header, rows)

    rows = []
    for part, (factor, most) in enumerate(TARGETS.items(), 1):
        own, *others = (result[part].mean() for result in results.values())
        target = f"at most {most}, and below {min(others):.1f}"
        rows.append(
            [f"×{factor}", f"{own:.1f}", target, verdict(own <= most and own < min(others))]
        )
    table("Against the targets", ["Change", "Mean delay", "Target", ""], rows)


if __name__ == "__main__":
    main()
