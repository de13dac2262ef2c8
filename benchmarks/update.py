"""The cost of one bar on the live path, beside River's ADWIN and FOCuS."""

import time

import numpy as np
from changepoint_online import Focus, Gamma
from river.drift import ADWIN

from benchmarks.report import best_time, table, verdict
from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.method.refine.onset import refine_volatility
from monitor.times import MINUTE

SYMBOLS = [f"S{i}" for i in range(1000)]
DAY = 1440
rng = np.random.default_rng(0)


def noise(*shape):
    return 1e-3 * rng.standard_t(4, shape)


class Market:
    """Minute bars with a daily rhythm, interleaved as on a stream."""

    def __init__(self, whole=False):
        self.whole = whole
        self.minute, self.levels = 0, np.zeros(len(SYMBOLS))

    def batch(self, bars):
        minutes = self.minute + np.arange(bars)
        rhythm = 1 + 0.5 * np.sin(2 * np.pi * minutes / DAY)
        moves = noise(bars, len(SYMBOLS)) * rhythm[:, None]
        levels = self.levels + np.cumsum(moves, axis=0)
        self.minute, self.levels = self.minute + bars, levels[-1]
        codes = np.tile(np.arange(len(SYMBOLS)), bars)
        times = np.repeat(minutes * MINUTE, len(SYMBOLS))
        closes, fields = np.exp(levels).ravel(), {}
        if self.whole:
            opens = np.exp(levels - moves).ravel()
            above, below = np.exp(np.abs(noise(2, *moves.shape) * rhythm[:, None]) / 3).reshape(
                2, -1
            )
            highs, lows = np.maximum(opens, closes) * above, np.minimum(opens, closes) / below
            fields = {
                "open": opens,
                "high": highs,
                "low": lows,
                "volume": 1e6 * np.log(highs / lows),
            }
        return Ticks(SYMBOLS, codes, times, closes, np.ones(len(codes), bool), fields)


def update_cost(engine, market, bars, batches):
    """Mean seconds a bar: every stage, with the daily refit and the dating of events."""
    total = 0.0
    for _ in range(batches):
        batch = market.batch(bars)
        start = time.perf_counter()
        engine.update(batch)
        total += time.perf_counter() - start
    return total / (batches * bars * len(SYMBOLS))


def adwin_cost():
    def run(values):
        update = ADWIN().update
        for x in values:
            update(x)

    return best_time(run, lambda: np.abs(noise(100_000)).tolist()) / 100_000


def focus_cost():
    def run(values):
        detector = Focus(Gamma())
        for x in values:
            detector.update(x)
            detector.statistic()

    return best_time(run, lambda: np.abs(noise(10_000)).tolist()) / 10_000


def further_series():
    """The cost of whole bars, and what each further series adds to it."""
    configs = {"Whole bars (target: 2)": SymbolConfig()}
    for feature in ("mean", "autocorrelation", "field:volume"):
        configs[f"And {feature}"] = SymbolConfig(features=("volatility", feature))
    configs["And bars of 5m"] = SymbolConfig(further_bars=(5 * MINUTE,))
    rows = []
    for name, config in configs.items():
        engine, market = Engine(EngineConfig(config)), Market(whole=True)
        update_cost(engine, market, DAY // 4, 12)
        rounds = [(update_cost(engine, market, 100, 15), adwin_cost()) for _ in range(3)]
        ours, adwin = map(min, zip(*rounds, strict=True))
        rows.append([name, f"{ours / adwin:.2f}", f"{len(engine.dump(SYMBOLS[0])) / 1000:.0f}"])
    table("Whole bars and further series", ["Work", "× ADWIN's time", "kB stored"], rows)


def main():
    engine, market = Engine(EngineConfig()), Market()
    update_cost(engine, market, DAY // 4, 16)  # Four days, so that the profile is in use.
    # 15 batches are a day, so each round pays for one refit of every profile.
    # The two take turns, so that both meet the same load.
    rounds = [(update_cost(engine, market, 100, 15), adwin_cost()) for _ in range(5)]
    batched, adwin = map(min, zip(*rounds, strict=True))
    single = min(update_cost(engine, market, 1, 100) for _ in range(3))
    spans = best_time(lambda _: engine.snapshots(), lambda: engine.update(market.batch(1)))
    fit = best_time(refine_volatility, lambda: noise(256) * np.repeat([1, 3], [236, 20]), 20)
    focus = focus_cost()

    def row(name, seconds, target=""):
        ratios = f"{seconds / adwin:,.2f}", f"{focus / seconds:,.1f}"
        return [name, f"{seconds * 1e6:,.3f}", *ratios, target]

    met = verdict(batched <= 1.5 * adwin), verdict(focus >= 30 * batched)
    table(
        "One bar on the live path, 1,000 symbols",
        ["Work", "µs", "× ADWIN's time", "× FOCuS's speed", "Target"],
        [
            row(
                "volspan, 100 bars a symbol in a batch", batched, "≤ 1.5: {}; ≥ 30: {}".format(*met)
            ),
            row("volspan, 1 bar a symbol in a batch", single),
            row("River ADWIN", adwin),
            row("FOCuS (gamma), update and statistic", focus),
            row("One symbol's span and forecast, when read", spans / len(SYMBOLS)),
            row("One onset fit, at an event", fit),
        ],
    )


if __name__ == "__main__":
    main()
    further_series()
