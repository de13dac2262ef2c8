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
        ("InputFailing", ["FeedStale", "SymbolsStale", "NoSymbols", "Rejecting"]),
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


def told(alertmanager, words):
    """The latest Slack attachment and PagerDuty event that hold these words."""

    def latest(messages):
        return wait_for(lambda: [one for one in messages if words in json.dumps(one)])[-1]

    return latest(alertmanager.slack)["attachments"][0], latest(alertmanager.pagerduty)


def test_a_page_reads_as_its_summary_with_its_links_and_is_resolved(alertmanager):
    labels = {"alertname": "VolspanRise", "symbol": "<!channel>", "event": "e"}
    summary, link = "<!channel> fell 9.1%.", "http://w/?symbol=%3C%21channel%3E"
    notes = {"summary": summary, "link": link, "runbook": "http://w/runbook#volspanrise"}
    fire(alertmanager, "told", labels, annotations=notes, startsAt="2020-01-01T00:00:00Z")
    slack, pagerduty = told(alertmanager, "fell 9.1%")
    assert (slack["title"], slack["title_link"]) == ("&lt;!channel&gt;", link)
    assert slack["fallback"] == "&lt;!channel&gt; fell 9.1%."
    assert slack["text"] == (
        f"{slack['fallback']}\n<{link}|Open in volspan> · <{notes['runbook']}|Runbook>"
    )
    assert (pagerduty["payload"]["summary"], pagerduty["client_url"]) == (summary, link)
    assert pagerduty["links"] == [{"href": notes["runbook"], "text": "Runbook"}]

    fire(alertmanager, "told", labels, annotations=notes, endsAt="2020-01-01T00:01:00Z")
    slack, resolved = told(alertmanager, "Resolved. ")
    assert slack["title"] == "Resolved: &lt;!channel&gt;"
    assert (resolved["event_action"], resolved["dedup_key"]) == ("resolve", pagerduty["dedup_key"])


def test_a_wave_names_its_largest_movers(alertmanager):
    notes = {"summary": "Paged: 40", "largest": "B ×9.0, C ×7.0", "details": "B fell.\nC fell."}
    fire(alertmanager, "wave", {"alertname": "VolspanMarketRise"}, annotations=notes)
    slack, pagerduty = told(alertmanager, "Paged: 40")
    assert slack["title"] == "The market is moving"
    assert slack["text"].startswith("Paged: 40\nThe largest: B ×9.0, C ×7.0\nB fell.\nC fell.\n")
    assert pagerduty["payload"]["summary"] == "Paged: 40. The largest: B ×9.0, C ×7.0"
    assert pagerduty["payload"]["custom_details"]["largest"] == f"> {notes['details']}"
    for detail in "largest", "firing":  # Newer versions would make a map of "Paged: 40".
        with pytest.raises(yaml.YAMLError):
            yaml.safe_load(pagerduty["payload"]["custom_details"][detail])
