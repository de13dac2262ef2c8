"""The cost of one bar on the live path, beside River's ADWIN and FOCuS."""

import time

import numpy as np
from changepoint_online import Focus, Gamma
from river.drift import ADWIN

from benchmarks.report import best_time, table, verdict
from monitor.live.fleet import Fleet
from monitor.live.rules import Rules
from monitor.live.times import MINUTE
from monitor.method.refine import refine_volatility

SYMBOLS = [f"S{i}" for i in range(1000)]
DAY = 1440
rng = np.random.default_rng(0)


def noise(*shape):
    return 1e-3 * rng.standard_t(4, shape)


class Market:
    """Minute bars with a daily rhythm, interleaved as on a stream."""

    def __init__(self):
        self.minute, self.levels = 0, np.zeros(len(SYMBOLS))

    def batch(self, bars):
        minutes = self.minute + np.arange(bars)
        rhythm = 1 + 0.5 * np.sin(2 * np.pi * minutes / DAY)
        levels = self.levels + np.cumsum(noise(bars, len(SYMBOLS)) * rhythm[:, None], axis=0)
        self.minute, self.levels = self.minute + bars, levels[-1]
        codes = np.tile(np.arange(len(SYMBOLS)), bars)
        times = np.repeat(minutes * MINUTE, len(SYMBOLS))
        return SYMBOLS, codes, times, np.exp(levels).ravel(), np.ones(len(codes), bool)


def update_cost(fleet, market, bars, batches):
    """Mean seconds a bar: screening, profile and its refit, sums, rank test, dating of events."""
    total = 0.0
    for _ in range(batches):
        batch = market.batch(bars)
        start = time.perf_counter()
        fleet.update(*batch)
        total += time.perf_counter() - start
    return total / (batches * bars * len(SYMBOLS))


def peer_cost(make, count, step=lambda detector, x: detector.update(x)):
    def run(values):
        detector = make()
        for x in values:
            step(detector, x)

    return best_time(run, lambda: np.abs(noise(count)).tolist()) / count


def focus_step(detector, x):
    detector.update(x)
    detector.statistic()


def main():
    fleet, market = Fleet(Rules()), Market()
    update_cost(fleet, market, DAY // 4, 16)  # Four days, so that the profile is in use.
    # 15 batches are a day, so each round pays for one refit of every profile.
    # The two take turns, so that both meet the same load.
    rounds = [(update_cost(fleet, market, 100, 15), peer_cost(ADWIN, 100_000)) for _ in range(5)]
    batched, adwin = map(min, zip(*rounds, strict=True))
    single = min(update_cost(fleet, market, 1, 100) for _ in range(3))
    spans = best_time(lambda _: fleet.readings(), lambda: fleet.update(*market.batch(1)))
    fit = best_time(refine_volatility, lambda: noise(256) * np.repeat([1, 3], [236, 20]), 20)
    focus = peer_cost(lambda: Focus(Gamma()), 10_000, focus_step)

    def row(name, seconds, target=""):
        ratios = f"{seconds / adwin:,.2f}", f"{focus / seconds:,.1f}"
        return [name, f"{seconds * 1e6:,.3f}", *ratios, target]

    met = verdict(batched <= adwin), verdict(focus >= 30 * batched)
    table(
        "One bar on the live path, 1,000 symbols",
        ["Work", "µs", "× ADWIN's time", "× FOCuS's speed", "Target"],
        [
            row("volspan, 100 bars a symbol in a batch", batched, "≤ 1: {}; ≥ 30: {}".format(*met)),
            row("volspan, 1 bar a symbol in a batch", single),
            row("River ADWIN", adwin),
            row("FOCuS (gamma), update and statistic", focus),
            row("One symbol's span and forecast, when read", spans / len(SYMBOLS)),
            row("One onset fit, at an event", fit),
        ],
    )


if __name__ == "__main__":
    main()
