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


def test_a_regime_a_market_and_a_dead_feed_each_notify_once(broker, tmp_path):
    """Two jobs run side by side, since most of the time goes in the shipped waits.

    Two replicas of Prometheus watch them, and neither may add a notification to the other's.
    """
    with ExitStack() as stack:
        enter = stack.enter_context
        lone = enter(closing(Feed(broker, ['<script>"a/b', "CALM"], rising=1)))
        market = enter(closing(Feed(broker, [f"S{n}" for n in range(60)], rising=50)))
        for feed in lone, market:
            feed.send(-HISTORY, 0)
        first, successor = (worker(tmp_path, lone.url, "--bar", "1s") for _ in range(2))
        other = worker(tmp_path, market.url, "--bar", "1s", "--stale-after", "5s")
        jobs = {"lone": [first.address, successor.address], "market": [other.address]}
        alertmanager = enter(Alertmanager(tmp_path))
        prometheus, _ = (enter(Prometheus(tmp_path, jobs, alertmanager, name)) for name in "ab")
        pagerduty = alertmanager.pagerduty
        enter(first)
        enter(other)
        wait_for(lambda: prometheus.values("count(volspan_alert_active)") == [62])

        # At the true pace, so that the symbols reach their pages one after another.
        for bar in range(40):
            for feed in lone, market:
                feed.send(bar, bar + 1)
            time.sleep(1)

        (page,) = wait_for(lambda: alertmanager.sent(job="lone", alertname="VolspanRise"))
        told = page["commonAnnotations"]
        assert page["commonLabels"]["symbol"] == '<script>"a/b'
        assert abs(datetime.fromisoformat(told["onset"]).timestamp() - lone.start / SECOND) <= 5
        assert JUMP / 2 < float(told["ratio"]) < JUMP * 2
        assert told["link"] == f"http://{first.address}/?symbol=%3Cscript%3E%22a%2Fb"
        assert urlopen(told["link"]).status == 200
        assert b'id="volspanrise"' in urlopen(told["runbook"]).read()
        (event,) = first.json("/api/events", page="true")["events"]
        assert told["summary"] == event["summary"]
        wait_for(lambda: event["summary"] in [one["payload"]["summary"] for one in pagerduty])

        first.kill()
        wait_for(lambda: not prometheus.query('volspan_page_ratio{job="lone"}'))
        enter(successor)
        lone.send(40, 50)
        ((labels, _),) = wait_for(lambda: prometheus.query('volspan_page_ratio{job="lone"}'))
        assert labels["instance"] == successor.address
        assert labels["event"] == page["commonLabels"]["event"]
        restarted = time.monotonic()

        (stale,) = wait_for(
            lambda: alertmanager.sent(job="market", alertname="VolspanFeedStale"), 240
        )
        assert stale["status"] == "firing"
        # A page under new labels would take one group_wait to arrive.
        time.sleep(max(0, restarted + 35 - time.monotonic()))

        assert alertmanager.sent(job="lone", alertname="VolspanRise") == [page]
        (paged,) = prometheus.values('count(volspan:page:ratio{job="market"})')
        assert prometheus.values('count(volspan:page:wave{job="market"})') == [paged] > [30]
        (wave,) = (one for one in alertmanager.sent(job="market") if one is not stale)
        assert (wave["status"], wave["commonLabels"]["alertname"]) == (
            "firing",
            "VolspanMarketRise",
        )
        onset = datetime.fromisoformat(wave["commonAnnotations"]["onset"])
        assert abs(onset.timestamp() - market.start / SECOND) <= 5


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
