"""A real crash through `volspan notify`, Prometheus and Alertmanager, with a restart of each."""

import json
import time

from tests.servers import wait_for
from tests.servers.alertmanager import Alertmanager
from tests.servers.crash import notifier
from tests.servers.prometheus import Prometheus
from tests.servers.receiver import Receiver
from tests.support.crashes import panel_events


def test_a_phone_gets_one_incident_across_restarts(broker, data, tmp_path):
    every = panel_events(data, "coins_2021-05.parquet")
    crash = [event for event in every if "2021-05-19T11" <= event["time"] < "2021-05-19T13"]
    first_leg = [event for event in crash if event["time"] < "2021-05-19T12"]
    topic, receiver = broker.create_topic(), Receiver()
    sender = notifier(tmp_path, broker.url(topic), receiver, "--state", tmp_path / "s.db")

    def send(events):
        broker.send(topic, [json.dumps(event).encode() for event in events])

    def alerts():
        return alertmanager.json("/api/v2/alerts", filter='alertname="VolspanIncident"')

    with (
        receiver,
        Alertmanager(tmp_path) as alertmanager,
        Prometheus(tmp_path, {"volspan": [sender.address]}, alertmanager) as prometheus,
    ):
        with sender:
            send(first_leg)
            wait_for(lambda: receiver.accepted and alertmanager.notifications)
        wait_for(lambda: prometheus.values("up") == [0])
        send(crash[len(first_leg) :])
        with sender:
            wait_for(lambda: receiver.accepted[-1]["status"] == "updated")
            alertmanager.restart()
            wait_for(alerts)
            time.sleep(3)  # A repeat would be sent at once.
            (alert,) = alerts()

    (page,) = alertmanager.notifications
    assert page["status"] == "firing"
    assert len(alertmanager.slack) == len(alertmanager.pagerduty) == 1
    assert [body["status"] for body in receiver.accepted].count("opened") == 1
    incidents = {body["incident"] for body in receiver.accepted}
    assert incidents == {page["commonLabels"]["incident"]} == {alert["labels"]["incident"]}
