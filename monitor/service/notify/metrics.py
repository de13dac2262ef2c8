"""The notifier's Prometheus metrics. The table in docs/notifications.md is checked against them."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from monitor.service.notify.notifier import Notifier
from monitor.times import SECOND


@dataclass(frozen=True)
class NotifierMetrics:
    notifier: Notifier
    is_ready: bool | None = None
    """Of `volspan notify`. A process that also watches prices has `volspan_ready` instead."""

    def render(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        couriers = {one.receiver.name: one for one in self.notifier.couriers}
        waiting = {name: self.notifier.waiting(name) for name in couriers}
        yield _family(
            "notifications_sent_total",
            "Messages that the receiver has confirmed.",
            {name: one.sent for name, one in couriers.items()},
        )
        yield _family(
            "notification_failures_total",
            "Attempts that have failed.",
            {name: one.failures for name, one in couriers.items()},
        )
        yield _family(
            "notifications_refused_total",
            "Messages that the receiver has refused for good, and that are dropped.",
            {name: one.refused for name, one in couriers.items()},
        )
        yield _family(
            "notifications_waiting",
            "Messages that are not delivered yet.",
            {name: len(messages) for name, messages in waiting.items()},
        )
        yield _family(
            "notification_wait_seconds",
            "Age of the oldest of those, or 0.",
            {
                name: max(time.time() - messages[0].time / SECOND, 0) if messages else 0
                for name, messages in waiting.items()
            },
        )
        yield _family(
            "pages_withheld_total",
            "Pages that woke no one, because of a backlog or a silence.",
            self.notifier.withheld,
            label="reason",
        )
        incidents = len(self.notifier.state.grouping.incidents)
        yield GaugeMetricFamily("volspan_incidents_open", "Incidents not yet resolved.", incidents)
        if self.is_ready is not None:
            meaning = "1 while `volspan notify` can read events and store its state, or else 0."
            yield GaugeMetricFamily("volspan_notifier_ready", meaning, self.is_ready)


def _family(
    name: str, meaning: str, values: Mapping[str, float], label: str = "receiver"
) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"volspan_{name}", meaning, labels=[label])
    for text, value in values.items():
        family.add_metric([text], value)
    return family
