"""A portfolio's loss is no share of a price, and a portfolio is no symbol of the market."""

import pytest

from connectors.notify.receiver import open_receivers
from monitor.incidents import messages_for
from monitor.service.notify.bodies import body_for, summary
from monitor.service.notify.metrics import NotifierMetrics
from monitor.service.notify.notifier import Notifier
from monitor.settings import load
from monitor.times import HOUR, MINUTE, SECOND
from tests.support.events import event

BOOK = event("book", 0, move=-90_000, breadth=0.5) | {"summary": "book lost 90,000."}
CRASH = [event(f"S{n:03}", 0, move=-(n + 1) / 1000) for n in range(200)]


def notified(events, **settings):
    notifier = Notifier(load(**settings), lambda: 0)
    with notifier.running(None):
        notifier.send(events)
        notifier.step(SECOND)
        notifier.step(MINUTE)
    return notifier


def body(kind, message):
    (receiver,) = open_receivers(load(notify=[{"kind": kind, "url": "http://127.0.0.1/"}]).notify)
    return body_for(receiver, message)


@pytest.mark.parametrize("group", [messages_for, lambda events: notified(events).incidents()])
def test_a_loss_in_money_is_named_beside_the_largest_movers_and_not_as_the_largest(group):
    (message,) = group([BOOK, *CRASH])
    assert summary(message).startswith(
        "The portfolio book and 200 symbols have paged: "
        "the largest are S199, S198, S197, S196, S195. S199 fell 20.0%"
    )
    assert "• book lost 90,000." in body("slack", message)["text"]


def test_the_metrics_lead_with_the_largest_mover_too():
    exposed = NotifierMetrics(notified([BOOK, CRASH[99]])).render().decode()
    assert 'summary="The portfolio book and 1 symbol have paged: S099. S099 fell 10.0%' in exposed


def test_a_webhook_that_omits_events_keeps_the_portfolio():
    sent = body("webhook", *messages_for([*CRASH, BOOK]))
    assert sent["omitted"]
    assert [page["symbol"] for page in sent["events"][-2:]] == ["S199", "book"]


def test_portfolios_alone_rank_by_how_unusual_their_moves_are():
    hedge = event("hedge", 0, move=-500, breadth=0.5, ratio=95.0)
    ends = [event(name, HOUR, "subsided") for name in ("book", "hedge")]
    opened, resolved = map(summary, messages_for([BOOK, hedge, *ends]))
    assert opened.startswith("The portfolio hedge and the portfolio book have paged. hedge ")
    assert resolved == "Resolved. The portfolio hedge and the portfolio book have stopped paging."


def test_series_in_different_units_rank_by_how_unusual_their_moves_are():
    pages = [event("SPREAD", 0, move=40), event("US[10]", 0, move=0.3, ratio=95.0), CRASH[0]]
    overrides = {name: {"returns": "difference"} for name in ("SPREAD", "US[10]")}
    (account,) = notified(pages, overrides=overrides).incidents()
    assert [page["symbol"] for page in account.largest] == ["S000", "US[10]", "SPREAD"]


def test_one_stock_and_the_portfolios_that_hold_it_do_not_hide_a_later_page():
    holders = [event(f"book {n}", 0, breadth=0.1) for n in range(9)]
    messages = messages_for([event("A", 0), *holders, event("B", 2 * HOUR)])
    assert [message.status for message in messages] == ["opened", "opened"]
