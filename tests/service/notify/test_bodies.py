import json
import re

import pytest

from connectors.notify.receiver import Receiver
from monitor.incidents import messages_for
from monitor.service.notify.bodies import LINK, WEBHOOK_BYTES, body_for, link_to, summary
from monitor.times import HOUR, SECOND
from tests.support.events import event


def bodies(kind, symbols, apart=0):
    events = [
        event(name, n * apart, ratio=60.0 + n, move=-0.12 - n / 1e6)
        for n, name in enumerate(symbols)
    ]
    events += [event(name, HOUR, "subsided") for name in symbols]
    linked = [{**one, LINK: link_to("http://ui/", one)} for one in events]
    receiver = Receiver(kind, kind, "http://127.0.0.1:1/", "key")
    return [body_for(receiver, message) for message in messages_for(linked)]


def test_slack_gets_the_sentence_and_a_link_and_then_the_resolution():
    opened, resolved = (body["text"] for body in bodies("slack", ["BTC"]))
    page = event("BTC", 0, ratio=60.0)
    assert opened == f"{page['summary']} <http://ui/?symbol=BTC&amp;event={page['id']}|Chart>"
    assert resolved.startswith("Resolved. BTC: the storm has subsided")


def test_slack_is_told_not_to_link_a_symbol_that_looks_like_an_address():
    assert {body["parse"] for body in bodies("slack", ["SAP.DE"])} == {"none"}


@pytest.mark.parametrize("others", [0, 9])
def test_a_symbol_stays_text_in_slack(others):
    names = ["<!channel>&\n<http://a|b>"] + [f"<@U{n}>" for n in range(others)]
    for body in bodies("slack", names):
        text = re.sub(r"<http://ui/\?symbol=[\w%]+&amp;event=\w+\|Chart>", "", body["text"])
        assert not set(text) & set("<>")
    assert r"&lt;!channel&gt;&amp;\n&lt;" in bodies("slack", names)[0]["text"]


def test_slack_names_the_largest_movers_first_and_every_one_of_200_symbols():
    names = [f"SYM{n}" for n in range(200)]
    *texts, resolved = (body["text"] for body in bodies("slack", names, apart=SECOND // 4))
    assert texts[-1].startswith("Update: 200 symbols have paged: the largest are SYM199, SYM198")
    assert set(re.findall(r"SYM\d+", " ".join(texts))) == set(names)
    assert resolved.startswith("Resolved. None of the 200 symbols")


@pytest.mark.parametrize("name", ["S", "&" * 5000, "😀" * 300], ids=["short", "escaped", "wide"])
def test_bodies_keep_to_each_service_s_limits(name):
    names = [f"{n}{name}" for n in range(2000)]
    text = bodies("slack", names)[0]["text"]
    assert len(text) <= 4000
    assert re.search(r"and [\d,]+ more$", text)
    trigger = bodies("pagerduty", names)[0]
    assert len(trigger["payload"]["summary"]) <= 1024
    assert len(json.dumps(trigger)) <= 512_000
    opened, resolved = bodies("webhook", names)
    for body in opened, resolved:
        assert len(json.dumps(body)) <= WEBHOOK_BYTES
        assert len(body["events"]) + body["omitted"] == len(names)
    assert opened["events"][-1]["symbol"] == names[-1]  # It is the largest mover.


def test_an_incident_that_the_market_is_part_of_leads_with_it():
    market = event("market", 0, move=-0.04) | {"breadth": 0.8}
    (message,) = messages_for([event("A", 0), market, event("B", 0, move=-0.3)])
    assert summary(message) == f"{market['summary']} The market and 2 symbols have paged: B, A."


def test_pagerduty_gets_one_alert_that_updates_join_and_the_end_resolves():
    first, update, last = bodies("pagerduty", ["A", "B"], apart=10 * SECOND)
    assert [one["event_action"] for one in (first, update, last)] == ["trigger"] * 2 + ["resolve"]
    assert len({(one["dedup_key"], one["routing_key"]) for one in (first, update, last)}) == 1
    payload = update["payload"]
    assert (payload["source"], payload["severity"]) == ("volspan", "critical")
    assert payload["summary"].startswith("Update: 2 symbols have paged: B, A. B fell 12.0%")
    assert payload["custom_details"]["largest"][0]["volatility_since"] == 2.5
    assert update["links"][0] == {
        "href": f"http://ui/?symbol=B&event={event('B', 10 * SECOND)['id']}",
        "text": "B",
    }
