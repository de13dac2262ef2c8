"""The shipped routes and inhibitions in a real Alertmanager."""

import json
from urllib.request import Request, urlopen

import pytest
import yaml

from tests.servers import wait_for
from tests.servers.alertmanager import Alertmanager


@pytest.fixture(scope="module")
def alertmanager(tmp_path_factory):
    with Alertmanager(tmp_path_factory.mktemp("alertmanager"), group_wait="1s") as server:
        yield server


def fire(alertmanager, job, *alerts, **fields):
    common = {"job": job, "severity": "critical"}
    body = [{"labels": common | labels, **fields} for labels in alerts]
    url = f"http://{alertmanager.address}/api/v2/alerts"
    urlopen(Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})).close()


def test_each_incident_is_a_notification_of_its_own(alertmanager):
    for count, incident in enumerate(["first", "second"], 1):
        fire(alertmanager, "two", {"alertname": "VolspanIncident", "incident": incident})
        wait_for(lambda count=count: len(alertmanager.sent(job="two")) == count)
    told = [one["commonLabels"]["incident"] for one in alertmanager.sent(job="two")]
    assert told == ["first", "second"]


@pytest.mark.parametrize(
    ("cause", "symptoms"),
    [
        ("SourceDown", ["FeedStale", "SymbolsStale", "NoSymbols", "Lag"]),
        ("InputFailing", ["FeedStale", "SymbolsStale", "NoSymbols", "Rejecting"]),
        ("FeedStale", ["SymbolsStale"]),
    ],
)
def test_a_cause_inhibits_its_symptoms_in_its_own_job_and_never_a_page(
    alertmanager, cause, symptoms
):
    others = [{"alertname": f"Volspan{name}"} for name in [*symptoms, "Incident"]]
    fire(alertmanager, cause, {"alertname": f"Volspan{cause}"}, *others)
    fire(alertmanager, f"not {cause}", others[0])

    def audible(job):
        alerts = alertmanager.json("/api/v2/alerts", filter=f'job="{job}"', inhibited="false")
        return {alert["labels"]["alertname"].removeprefix("Volspan") for alert in alerts}

    wait_for(lambda: audible(cause) == {cause, "Incident"})
    assert audible(f"not {cause}") == {symptoms[0]}


def told(alertmanager, words):
    """The latest Slack attachment and PagerDuty event that hold these words."""

    def latest(messages):
        return wait_for(lambda: [one for one in messages if words in json.dumps(one)])[-1]

    return latest(alertmanager.slack)["attachments"][0], latest(alertmanager.pagerduty)


def test_a_page_reads_as_its_summary_with_its_links_and_is_resolved(alertmanager):
    labels = {"alertname": "VolspanIncident", "incident": "i"}
    summary, link = "<!channel> fell 9.1%.", "http://w/?symbol=%3C%21channel%3E"
    notes = {"summary": summary, "link": link, "runbook": "http://w/runbook#volspanincident"}
    fire(alertmanager, "told", labels, annotations=notes, startsAt="2020-01-01T00:00:00Z")
    slack, pagerduty = told(alertmanager, "fell 9.1%")
    assert (slack["title"], slack["title_link"]) == ("VolspanIncident", link)
    assert slack["fallback"] == "&lt;!channel&gt; fell 9.1%."
    assert slack["text"] == (
        f"{slack['fallback']}\n<{link}|Open in volspan> · <{notes['runbook']}|Runbook>"
    )
    assert (pagerduty["payload"]["summary"], pagerduty["client_url"]) == (summary, link)
    assert pagerduty["links"] == [{"href": notes["runbook"], "text": "Runbook"}]
    with pytest.raises(yaml.YAMLError):  # Newer versions would make a map of "Paged: 40".
        yaml.safe_load(pagerduty["payload"]["custom_details"]["firing"])

    fire(alertmanager, "told", labels, annotations=notes, endsAt="2020-01-01T00:01:00Z")
    slack, resolved = told(alertmanager, "Resolved. ")
    assert slack["title"] == "Resolved: VolspanIncident"
    assert (resolved["event_action"], resolved["dedup_key"]) == ("resolve", pagerduty["dedup_key"])
