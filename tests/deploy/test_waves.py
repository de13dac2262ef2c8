"""The market rules on real events at the pace of one-minute bars, too slow for a live test."""

from collections import defaultdict

import numpy as np
import pytest
import yaml

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig
from monitor.service.runtime.shard import Shard
from monitor.service.web.metrics import render
from monitor.service.web.status import StatusView
from monitor.times import MINUTE
from tests.servers.prometheus import SHIPPED, promtool

SYMBOLS, RISING, HISTORY, BEFORE, AFTER = 60, 50, 3000, 30, 70
READ = ("volspan_page_", "volspan_episode_ratio", "volspan_alert_active")


def scrapes(jump):
    """The series that the rules read, scraped after each bar, in promtool's notation."""
    bars = HISTORY + BEFORE + AFTER
    steps = 1e-3 * np.random.default_rng(0).standard_t(4, (bars, SYMBOLS))
    steps[-AFTER:, :RISING] *= jump
    ticks = Ticks(
        [f"S{number}" for number in range(SYMBOLS)],
        codes=np.tile(np.arange(SYMBOLS), bars),
        times=np.repeat(np.arange(bars), SYMBOLS) * MINUTE,
        prices=100 * np.exp(steps.cumsum(axis=0)).ravel(),
        final=np.ones(steps.size, bool),
    )
    shard, series = Shard(EngineConfig()), defaultdict(lambda: ["stale"] * (BEFORE + AFTER))
    shard.preload(ticks[: HISTORY * SYMBOLS])
    for minute, bar in enumerate(range(HISTORY, bars)):
        shard.update(ticks[bar * SYMBOLS : (bar + 1) * SYMBOLS])
        for line in render(StatusView(shard)).decode().splitlines():
            if line.startswith(READ):
                name, value = line.rsplit(maxsplit=1)
                series[name.replace("{", '{job="v",')][minute] = value
    return [{"series": name, "values": " ".join(values)} for name, values in series.items()]


@pytest.mark.parametrize(("jump", "ahead"), [(6, 0), (12, 1)], ids=["stragglers", "a front runner"])
def test_fifty_symbols_that_rise_together_make_one_wave(tmp_path, jump, ahead):
    """Only a shock that comes before any sign of the market pages alone."""
    waves = 'count(count_over_time(ALERTS{alertname="VolspanMarketRise"}[2h]))'
    alone = "count(count_over_time(((volspan:page:ratio unless volspan:page:wave){})[2h:1m]))"
    expected = {
        "count(count by (symbol) (volspan:page:ratio)) > bool 45": 1,
        waves: 1,
        f"({alone.format('')} or vector(0)) <= bool {ahead}": 1,
        f"{alone.format(' and on () volspan:page:wave')} or vector(0)": 0,
    }
    checks = [
        {
            "eval_time": f"{BEFORE + AFTER - 1}m",
            "expr": expression,
            "exp_samples": [{"labels": "{}", "value": value}],
        }
        for expression, value in expected.items()
    ]
    case = {"interval": "1m", "input_series": scrapes(jump), "promql_expr_test": checks}
    tests = {"rule_files": [str(SHIPPED / "market.rules.yml")], "tests": [case]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(tests))
    promtool("test", "rules", tmp_path / "test.yml")
