"""A partition of many symbols commits its results without waiting for a checkpoint."""

import json

import numpy as np
import pytest

from monitor.service.checkpoint.checkpointer import FEW_SYMBOLS
from tests.servers import wait_for
from tests.servers.service import Market, Service, event_ids, send, spans, undisturbed

FLAGS = "--checkpoint-every", "1h", "--session-timeout", "4s"


class Run:
    """A worker that was killed with the state of its first event, and the results of many more."""

    def __init__(self, broker, folder, partitions, *flags, **settings):
        self.broker, self.partitions, self.settings = broker, partitions, settings
        self.topic, self.sent = broker.create_topic(partitions=partitions), []
        self.market = Market([str(number) for number in range(partitions * (FEW_SYMBOLS + 5))])
        self.arguments = folder, broker.url(self.topic), *FLAGS, *flags
        self.arguments += "--events", broker.url(f"{self.topic}-out")
        self.arguments += "--readings", broker.url(f"{self.topic}-readings")
        with Service(*self.arguments):
            earlier, later = self.go_on(170), self.go_on(20)
        assert len(later) > len(earlier) + 5

    def go_on(self, minutes):
        """Send more ticks, and wait until the topic holds each event of them all just once."""
        self.sent.append(self.market.advance(minutes))
        send(self.broker, self.topic, self.sent[-1], lambda symbol: int(symbol) % self.partitions)
        self.spans, events = undisturbed(*self.sent, **self.settings)
        wait_for(lambda: event_ids(self.broker, f"{self.topic}-out") == events, 60)
        return events

    def written(self, name):
        return [json.loads(x.value) for x in self.broker.records(f"{self.topic}-{name}")]


@pytest.mark.parametrize("partitions", [1, 2])
def test_results_come_once_though_a_crash_left_the_state_behind_them(broker, tmp_path, partitions):
    run = Run(broker, tmp_path, partitions, "--market", "*", market="*")
    with Service(*run.arguments) as worker:
        events = run.go_on(20)
        wait_for(lambda: spans(worker.symbols()) == run.spans, 60)
        assert worker.metric("volspan_ticks_total") >= len(run.sent[1]) + len(run.sent[2])
        assert worker.stop() == 0
    assert event_ids(broker, f"{run.topic}-out") == events
    readings = run.written("readings")
    for symbol in "0", "1", "market":
        times = [x["time"].removesuffix("Z") for x in readings if x["symbol"] == symbol]
        assert len(times) > 50
        assert set(np.diff(np.array(times, "M8[m]")).astype(int)) == {1}


def test_other_settings_after_such_a_crash_lose_none_of_their_events(broker, tmp_path):
    run = Run(broker, tmp_path, 1)
    with Service(*run.arguments, "--limit", "move=0.5%"):
        wait_for(lambda: any(event["kind"] == "limit" for event in run.written("out")), 60)
