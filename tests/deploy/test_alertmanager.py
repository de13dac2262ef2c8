"""The shipped routes and inhibitions in a real Alertmanager."""

import json
from urllib.request import Request, urlopen

import pytest

from tests.servers import wait_for
from tests.servers.alertmanager import Alertmanager


@pytest.fixture(scope="module")
def alertmanager(tmp_path_factory):
    with Alertmanager(tmp_path_factory.mktemp("alertmanager"), group_wait="1s") as server:
        yield server


def fire(alertmanager, job, *alerts):
    body = [{"labels": {"job": job, "severity": "critical"} | labels} for labels in alerts]
    url = f"http://{alertmanager.address}/api/v2/alerts"
    urlopen(Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})).close()


def test_each_leg_of_an_episode_is_a_notification_of_its_own(alertmanager):
    for count, event in enumerate(["first", "second"], 1):
        fire(alertmanager, "legs", {"alertname": "VolspanRise", "symbol": "A", "event": event})
        wait_for(lambda count=count: len(alertmanager.sent(job="legs")) == count)
    told = [
        [alert["labels"]["event"] for alert in one["alerts"]]
        for one in alertmanager.sent(job="legs")
    ]
    assert told == [["first"], ["second"]]


@pytest.mark.parametrize(
    ("cause", "symptoms"),
    [
        ("SourceDown", ["FeedStale", "SymbolsStale", "NoSymbols", "Lag"]),
        ("FeedStale", ["SymbolsStale"]),
    ],
)
def test_a_cause_inhibits_its_symptoms_in_its_own_job_and_never_a_page(
    alertmanager, cause, symptoms
):
    others = [{"alertname": f"Volspan{name}"} for name in [*symptoms, "Rise"]]
    fire(alertmanager, cause, {"alertname": f"Volspan{cause}"}, *others)
    fire(alertmanager, f"not {cause}", others[0])

    def audible(job):
        alerts = alertmanager.json("/api/v2/alerts", filter=f'job="{job}"', inhibited="false")
        return {alert["labels"]["alertname"].removeprefix("Volspan") for alert in alerts}

    wait_for(lambda: audible(cause) == {cause, "Rise"})
    assert audible(f"not {cause}") == {symptoms[0]}
