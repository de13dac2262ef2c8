"""A scrape with every span out of date, beside prometheus-client rendering the same series."""

from types import SimpleNamespace

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.report import best_time, table, verdict
from connectors.ticks import Ticks
from monitor.live.config import EngineConfig
from monitor.service.runtime.shard import Shard
from monitor.service.web.metrics import render
from monitor.service.web.status import StatusView
from monitor.times import MINUTE

TARGET = 3


class Market:
    """Heavy-tailed one-minute bars, fed to one shard."""

    def __init__(self, size):
        self.symbols = [f"SYM-{number:05}" for number in range(size)]
        self.shard = Shard(EngineConfig())
        self.random = np.random.default_rng(0)
        self.level, self.bars = np.zeros(size), 0

    def advance(self, bars):
        size = len(self.symbols)
        levels = self.level + 1e-3 * self.random.standard_t(4, (bars, size)).cumsum(axis=0)
        times = np.repeat(self.bars + np.arange(bars), size) * MINUTE
        codes, final = np.tile(np.arange(size), bars), np.ones(bars * size, bool)
        self.shard.update(Ticks(self.symbols, codes, times, 100 * np.exp(levels).ravel(), final))
        self.level, self.bars = levels[-1], self.bars + bars


def measure(size):
    market = Market(size)
    for _ in range(11):
        market.advance(100)
    view = StatusView(market.shard)
    families = list(text_string_to_metric_families(render(view).decode()))
    (spans,) = (family.samples for family in families if family.name == "volspan_u0")
    assert len(spans) == size

    # The peer is handed its samples ready made, so it does nothing but write them out.
    ready_made = SimpleNamespace(collect=lambda: families)
    peer = best_time(lambda: generate_latest(ready_made))
    fresh = best_time(lambda _: render(view), prepare=lambda: market.advance(1))
    cached = best_time(lambda: render(view))
    return [
        f"{size:,}",
        f"{sum(len(family.samples) for family in families):,}",
        *(f"{1000 * seconds:,.0f} ms" for seconds in (peer, cached, fresh)),
        f"{fresh / peer:.2f}",
        f"at most {TARGET}: {verdict(fresh <= TARGET * peer)}",
    ]


def main():
    header = ["Symbols", "Series", "prometheus-client", "Spans cached", "Spans out of date"]
    rows = [measure(size) for size in (1000, 10_000)]
    table("One scrape, with windows of 1,000 bars", [*header, "Ratio", "Target"], rows)


if __name__ == "__main__":
    main()
