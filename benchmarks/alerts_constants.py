"""Score values around each of the volatility test's constants and defaults, on the tuning data."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.report import data_folder, require, table
from monitor.live.constants import CONSTANTS
from monitor.live.detection.thresholds import default_budget, default_major, default_min_change
from monitor.times import DAY, MINUTE, WEEK, iso
from tests.support import markets, noise
from tests.support.alerts import LEARNING, replay, spent, watch
from tests.support.calendars import always

EPISODE_CONSTANTS = {
    "first_bars": (5, 20),
    "step_bars": (10, 20),
    "before_step": (20, 80),
    "step_ratio": (1.25, 2.0),
    "step_evidence": (500.0, 8000.0),
    "renewal": (0.05, 0.8),
    "faded": (1.0, 1.25),
    "settled_bars": (100, 200),
    "end_evidence": (3.0, 12.0),
    "end_ratio": (1.1, 1.5),
}
"""The values to try beside those in detection/constants.py."""
GRID_POWERS = (0.0, 0.0625, 0.125, 0.25)
GRIDS = (1, 2, 4)
"""In standard deviations. The power is fitted on these."""
DAILY = [
    "Began: a year",
    "Held",
    "Caught",
    "With escalations: a year",
    "Held",
    "Caught",
    "Pages a year",
]


def tuning_half(data, **sensitivity):
    """The cells of `DAILY`."""
    paths = markets.halves(Path(data))[0]
    *scores, _ = markets.scores(paths, **sensitivity)
    pages = sum(
        event.page
        for times, prices in map(markets.load, paths)
        for event in replay(times, prices[np.newaxis], DAY, **sensitivity)
    )
    cells = [cell for score in scores for cell in markets.rates(score)]
    return [*cells, f"{252 * pages / scores[0].bars:.2f}"]


def episodes(data):
    """The cells of `DAILY`, and the share of simulated doublings that raise exactly one episode."""
    times, runs = always(900, DAY), 300
    returns = np.random.default_rng(3).standard_t(4, (runs, 900)) * np.repeat([1, 2], [700, 200])
    rises = [e for e in markets.rises(watch(returns, times, DAY)) if e.time >= times[700]]
    counts = np.bincount([int(event.symbol) for event in rises], minlength=runs)
    return [*tuning_half(data), f"{np.mean(counts == 1):.0%}"]


def grids(_):
    """False alerts over the budget on each of `GRIDS`."""
    times, counted = always(43_200, MINUTE), slice(LEARNING, None)
    makers = (partial(noise.coarse, grid=grid) for grid in GRIDS)
    random = np.random.default_rng(3)
    return [spent(random, make, times, MINUTE, 5000 * MINUTE, 1, 40, counted) for make in makers]


def with_constant(name, value, measure, data):
    """Return `measure(data)` as it is with another value of one constant."""
    shipped, CONSTANTS.detection[name] = CONSTANTS.detection[name], value
    try:
        return measure(data)
    finally:
        CONSTANTS.detection[name] = shipped


def daily_defaults(data):
    yield ["As shipped", *tuning_half(data)]
    for factor in 1 / 3, 3:
        every = round(factor * default_budget(DAY))
        yield [f"false_alert_every = {every // DAY}d", *tuning_half(data, false_alert_every=every)]
    for name, shipped, step in (
        ("min_change", default_min_change(DAY), 0.15),
        ("major", default_major(DAY), 0.5),
    ):
        for value in shipped - step, shipped + step:
            yield [f"{name} = {value:g}", *tuning_half(data, **{name: value})]


def minute_defaults(data):
    times, prices = markets.load(data / "intraday" / markets.BITCOIN)
    weeks = (times[-1] - times[0]) / WEEK
    tried = [{}]
    tried += [{"false_alert_every": round(f * default_budget(MINUTE))} for f in (1 / 3, 3)]
    tried += [{"min_change": default_min_change(MINUTE) + step} for step in (-0.25, 0.25)]
    tried += [{"major": default_major(MINUTE) + step} for step in (-1, 1)]
    for sensitivity in tried:
        events = replay(times, prices[np.newaxis], MINUTE, **sensitivity)
        pages = [iso(event.time)[5:10] for event in events if event.page]
        named = sum(not set(days).isdisjoint(pages) for days in markets.NAMED_DAYS)
        name = "".join(f"{k} = {f'{v // DAY}d' if v > DAY else v}" for k, v in sensitivity.items())
        rates = len(markets.rises(events)) / weeks, len(pages) / weeks
        yield [name or "As shipped", *(f"{rate:.2f}" for rate in rates), named]


def episode_constants(data):
    yield ["As shipped", *episodes(data)]
    for name, values in EPISODE_CONSTANTS.items():
        for value in values:
            cells = with_constant(name, value, episodes, data)
            yield [f"{name} = {value:g}, for {CONSTANTS.detection[name]:g}", *cells]


def grid_power(data):
    shares = {power: with_constant("grid_power", power, grids, data) for power in GRID_POWERS}
    rows = [[power, *(f"{share:.2f}" for share in each)] for power, each in shares.items()]
    header = ["Power", *(f"Grid of {grid}σ" for grid in GRIDS)]
    table("False alerts over the budget on price grids", header, rows)
    fitted = min((power for power, each in shares.items() if max(each) <= 1.5), default="none")
    print(f"\nThe smallest power that keeps within 1.5 times the budget: {fitted}")


def main():
    data = data_folder(__doc__)
    require(data, "daily", "intraday")
    table("The defaults for daily bars", ["Setting", *DAILY], daily_defaults(data))
    header = ["Setting", "Rises a week", "Pages a week", "Named days paged, of 4"]
    table("The defaults for minute bars, on bitcoin", header, minute_defaults(data))
    grid_power(data)
    header = ["Constant", *DAILY, "Simulated doublings with one episode"]
    table("The constants of episodes", header, episode_constants(data))


if __name__ == "__main__":
    main()
