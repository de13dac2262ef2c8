"""The values of the notifier's metrics, whose meanings are in `metric_table`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from monitor.service.notify import bodies
from monitor.service.notify.notifier import Notifier
from monitor.service.web.metric_table import Samples, exposition, labels
from monitor.times import SECOND


@dataclass(frozen=True)
class NotifierMetrics:
    notifier: Notifier
    is_ready: bool | None = None
    """Of `volspan notify`. A process that also watches prices has `volspan_ready` instead."""

    def render(self) -> bytes:
        return exposition(self._samples())

    def _samples(self) -> Iterator[Samples]:
        for courier in self.notifier.couriers:
            waiting = self.notifier.waiting(courier.receiver.name)
            age = max(time.time() - waiting[0].time / SECOND, 0) if waiting else 0
            deliveries = {
                "notifications_sent_total": courier.sent,
                "notification_failures_total": courier.failures,
                "notifications_refused_total": courier.refused,
                "notifications_waiting": len(waiting),
                "notification_wait_seconds": age,
            }
            yield labels(receiver=courier.receiver.name), deliveries
        for reason, count in self.notifier.withheld.items():
            yield labels(reason=reason), {"pages_withheld_total": count}
        incidents = self.notifier.incidents()
        for account in incidents or ():
            incident, first = labels(incident=account.incident), account.largest[0]
            told = labels(summary=bodies.summary(account), link=first.get(bodies.LINK) or "")
            yield f"{incident},{told}", {"incident_info": 1}
            yield incident, {"incident_symbols": account.symbols}
        open_now = None if incidents is None else len(self.notifier.state.grouping.incidents)
        yield "", {"incidents_open": open_now, "notifier_ready": self.is_ready}
