"""Count false alerts on noise, and episodes on simulated regimes."""

from functools import partial

import numpy as np

from benchmarks.report import table, verdict
from monitor.live.detection.thresholds import default_budget
from monitor.times import DAY, MINUTE, YEAR
from tests.support import noise
from tests.support.alerts import CONTINUOUS, LEARNING, NOISES, spent, watch
from tests.support.calendars import always, sessions, weekdays

NO_TARGET = {"Price grid of 8σ": partial(noise.coarse, grid=8), "GARCH(1,1)": noise.garch}


def defaults(random):
    cases = [
        (MINUTE, always(220_000, MINUTE), slice(LEARNING, None)),
        (DAY, weekdays(10_000), slice(None)),
    ]
    rows = []
    for name, make in CONTINUOUS.items():
        shares = [
            spent(random, make, times, bar, default_budget(bar), None, 40, counted)
            for bar, times, counted in cases
        ]
        rows.append([name, *(f"{share:.2f}" for share in shares), verdict(max(shares) <= 1.5)])
    header = ["Noise", "Minute bars", "Daily bars", "At most 1.5"]
    table("False alerts over the budget, with every setting at its default", header, rows)


def false_alerts(random):
    times, every = always(43_200, MINUTE), 5000 * MINUTE
    rows = []
    for name, make in (NOISES | NO_TARGET).items():
        symbols = 40 if name in NOISES else 10
        bare, usual = (
            spent(random, make, times, MINUTE, every, change, symbols, slice(LEARNING, None))
            for change in (1, None)
        )
        least = 0.5 if name in CONTINUOUS else 0
        met = verdict(least <= bare <= 1.5 and usual <= 1.5) if name in NOISES else ""
        target = f"{least} to 1.5" if name in NOISES else "none"
        rows.append([name, f"{bare:.2f}", f"{usual:.2f}", target, met])
    header = ["Noise", "No smallest change", "Default smallest change", "Target", ""]
    table("False alerts over the budget of one in 5,000 minutes, on days 4 to 30", header, rows)


def calendars(random):
    cases = [
        ("Days, 365 a year", always(30_000, DAY), DAY, 5 * YEAR, "5y"),
        ("Days, 261 a year", weekdays(30_000), DAY, 5 * YEAR, "5y"),
        ("Minutes, 1,440 a day", always(200_000, MINUTE), MINUTE, 30 * DAY, "30d"),
        ("Minutes, 390 on weekdays", sessions(60_000), MINUTE, 30 * DAY, "30d"),
    ]
    rows = []
    for name, times, bar, every, budget in cases:
        share = spent(random, noise.student(4), times, bar, every, 1, 20 if bar == DAY else 30)
        rows.append([name, budget, f"{share:.2f}", "0.5 to 1.5", verdict(0.5 <= share <= 1.5)])
    header = ["Calendar", "Budget", "False alerts over it", "Target", ""]
    table("The budget in time, on t(4) noise with no smallest change", header, rows)


def regimes(random, runs=300, calm=700):
    shapes = {"×2": [2, 2], "×4": [4, 4], "×10": [10, 10], "×3, then ×9": [3, 9], "×0.5": [0.5] * 2}
    rows = []
    for bar, label in (MINUTE, "1m"), (DAY, "1d"):
        for name, scales in shapes.items():
            scale = np.repeat([1, *scales], [calm, 60, 140])
            times = always(len(scale), bar)
            returns = random.standard_t(4, (runs, len(scale))) * scale
            events = watch(returns, times, bar)
            direction = "rise" if scales[0] > 1 else "fall"
            events = [e for e in events if e.time >= times[calm] and e.direction == direction]
            rows.append([label, name, *_shares(events, times[calm], runs)])
    header = ["Bar", "Regime", "No episode", "One", "More", "Paged", "Interval holds the onset"]
    table("Episodes in the 200 bars of one regime, on t(4) noise at the defaults", header, rows)


def _shares(events, onset, runs):
    began = [event for event in events if event.kind == "began"]
    counts = np.bincount([int(event.symbol) for event in began], minlength=runs)
    first = {event.symbol: event.onset_interval for event in reversed(began)}
    covered = np.mean([low <= onset <= high for low, high in first.values()])
    paged = len({event.symbol for event in events if event.page}) / runs
    shares = np.mean(counts == 0), np.mean(counts == 1), np.mean(counts > 1), paged, covered
    return [f"{share:.0%}" for share in shares]


def basket_events(returns, times, **sensitivity):
    baskets = {"basket": tuple(str(row) for row in range(len(returns)))}
    events = watch(returns, times, MINUTE, baskets=baskets, **sensitivity)
    return [event for event in events if event.feature == "correlation"]


def baskets(random, runs=50, calm=700):
    rows = []
    for members, freedom in (2, None), (2, 4), (5, None), (5, 4):
        long, every = always(50_000, MINUTE), 1000 * MINUTE
        returns = noise.correlated(random, np.full(len(long), 0.2), members, freedom)
        events = basket_events(returns, long, false_alert_every=every, min_change=1)
        share = sum(event.kind == "began" for event in events) * every / (long[-1] - long[0])

        correlations, times = np.repeat([0.2, 0.8], [calm, 400]), always(calm + 400, MINUTE)
        found = []
        for _ in range(runs):
            returns = noise.correlated(random, correlations, members, freedom)
            found.append(basket_events(returns, times))
        single = [events[0] for events in found if len(events) == 1]
        delay = np.median([event.time - times[calm] for event in single]) / MINUTE
        error = np.median([abs(event.onset - times[calm]) for event in single]) / MINUTE
        name = f"{members}, t({freedom})" if freedom else f"{members}, Gaussian"
        figures = f"{share:.2f}", f"{len(single) / runs:.0%}", f"{delay:.0f}", f"{error:.0f}"
        rows.append([name, *figures, verdict(share <= 1.5 and len(single) >= 0.9 * runs)])
    header = ["Members", "False alerts over the budget", "Exactly one event", "Median delay"]
    title = "Baskets: no change (at most 1.5), then a correlation from 0.2 to 0.8 (at least 90%)"
    table(title, [*header, "Median error of the onset", ""], rows)


if __name__ == "__main__":
    for part in defaults, false_alerts, calendars, regimes, baskets:
        part(np.random.default_rng(0))
