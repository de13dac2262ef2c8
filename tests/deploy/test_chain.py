"""Ticks, Kafka, volspan, Prometheus with the shipped rules, Alertmanager and a webhook."""

import time
from contextlib import ExitStack, closing
from datetime import datetime
from urllib.request import urlopen

import numpy as np
import pytest
from arch.data import sp500

from connectors.kafka.address import Topic
from connectors.kafka.publisher import Publisher
from connectors.kafka.settings import KafkaSettings
from connectors.ticks import Ticks
from monitor.times import SECOND
from tests.servers import wait_for
from tests.servers.alertmanager import Alertmanager
from tests.servers.process import VOLSPAN, Server
from tests.servers.prometheus import Prometheus, promtool

HISTORY, JUMP = 4000, 8


class Feed:
    """One-second bars for a topic of its own. From bar 0 on, `rising` symbols are JUMP as wild."""

    def __init__(self, broker, symbols, rising):
        self.url = broker.url(broker.create_topic(partitions=2))
        self.start = time.time_ns() // SECOND * SECOND
        steps = 1e-4 * np.random.default_rng(1).standard_t(4, (HISTORY + 100, len(symbols)))
        steps[HISTORY:, :rising] *= JUMP
        self._ticks = Ticks(
            symbols,
            codes=np.tile(np.arange(len(symbols)), len(steps)),
            times=np.repeat(self.start + np.arange(-HISTORY, 100) * SECOND, len(symbols)),
            prices=100 * np.exp(steps.cumsum(axis=0)).ravel(),
            final=np.ones(steps.size, bool),
        )
        self._publisher = Publisher(Topic.parse(self.url), KafkaSettings())
        self.close = self._publisher.close

    def send(self, first, stop):
        width = len(self._ticks.symbols)
        self._publisher.send(self._ticks[(HISTORY + first) * width : (HISTORY + stop) * width])


def worker(folder, url, *flags):
    return Server(folder, VOLSPAN, "run", url, "--session-timeout", "6s", *flags, "--listen")


def test_a_market_wide_rise_and_a_dead_feed_each_notify_once(broker, tmp_path):
    """Two replicas of Prometheus watch, and neither may add a notification to the other's."""
    with ExitStack() as stack:
        enter = stack.enter_context
        market = enter(closing(Feed(broker, [f'<b>"{n}/b' for n in range(60)], rising=50)))
        market.send(-HISTORY, 0)
        flags = "--bar", "1s", "--stale-after", "5s", "--group", "chain"
        service = enter(worker(tmp_path, market.url, *flags))
        notifier = enter(
            Server(tmp_path, VOLSPAN, "notify", broker.url("chain-events"), "--listen")
        )
        alertmanager = enter(Alertmanager(tmp_path, group_wait="1s"))
        jobs = {"volspan": [service.address, notifier.address]}
        prometheus, _ = (enter(Prometheus(tmp_path, jobs, alertmanager, name)) for name in "ab")
        wait_for(lambda: prometheus.values("count(volspan_alert_active)") == [60])

        # At the true pace, so that the symbols reach their pages one after another.
        for bar in range(30):
            market.send(bar, bar + 1)
            time.sleep(1)

        wait_for(lambda: alertmanager.sent(alertname="VolspanFeedStale"), 240)
        assert prometheus.values("volspan_incident_symbols") > [30]
        (page,) = alertmanager.sent(alertname="VolspanIncident")
        told = page["commonAnnotations"]
        assert '<b>"' in told["summary"]
        assert told["link"].startswith(f"http://{service.address}/?symbol=%3Cb%3E%22")
        assert urlopen(told["link"]).status == 200
        assert b'id="volspanincident"' in urlopen(told["runbook"]).read()
        assert "VolspanWatchdog" in str(alertmanager.json("/api/v2/alerts"))


@pytest.fixture(params=["arch", "market data"])
def daily_file(request, tmp_path):
    if request.param == "market data":
        return request.getfixturevalue("data") / "daily" / "sp500.csv"
    sp500.load()["Close"].to_csv(tmp_path / "sp500.csv")
    return tmp_path / "sp500.csv"


def test_a_file_through_kafka_gives_prometheus_the_span_of_the_file(
    broker, daily_file, tmp_path, volspan
):
    url = broker.url(broker.create_topic())
    assert volspan("publish", daily_file, url).status == 0
    (span,) = volspan("span", daily_file, "--json").json
    (inspected,) = volspan("inspect", daily_file, "--json").json
    last = datetime.fromisoformat(inspected["last"]["time"]).timestamp()
    with (
        worker(tmp_path, url, "--bar", "1d") as service,
        Prometheus(tmp_path, {"volspan": [service.address]}) as prometheus,
    ):
        wait_for(lambda: prometheus.values("volspan_last_tick_timestamp_seconds") == [last])
        for metric, expected in [
            ("u0", span["u0"]),
            ("span_bars", span["bars"]),
            ("volatility", pytest.approx(span["volatility"])),
        ]:
            latest = f'last_over_time(volspan_{metric}{{symbol="sp500"}}[1m])'
            assert prometheus.values(latest) == [expected]
        promtool("check", "metrics", given=service.get("/metrics"))
