"""A portfolio and the market through the commands, the library and the service."""
# ruff: noqa: F811

import pickle
from contextlib import closing

import pandas as pd
import pytest

import monitor
from connectors.sqlite import Database
from monitor.service.web.metrics import render
from monitor.service.web.status import StatusView
from tests.service.test_checkpoint import contents, restored, rows, store
from tests.support.portfolios import names_of, panel, prices_of, ticks_of
from tests.test_doors import by_bar, ids, once, save  # noqa: F401

DAYS = pd.bdate_range("2018-01-01", periods=330, name="date")
BOOK = "Symbol,Quantity,From\nA,100,\nB,-40,\nC,50,2018-10-01\n"


@pytest.fixture(scope="module")
def prices():
    returns = panel(len(DAYS), 3)
    returns[280] = -0.2
    return pd.DataFrame(prices_of(returns), DAYS, list("ABC")).round(4)


def test_every_door_gives_the_same_results_through_a_restart(volspan, once, save, prices, tmp_path):
    path, book = save(prices), save(BOOK, "my book.csv")
    flags, keywords = ("--portfolio", f"book={book}", "--market", "*"), {"market": "*"}
    keywords["portfolios"] = {"book": book}
    events = volspan("replay", path, *flags, "--json").json
    readings = by_bar(volspan("readings", path, *flags, "--json").json)
    assert {event["symbol"] for event in events if event["drivers"]} == {"book", "market"}
    assert ids(monitor.replay(prices, **keywords)) == ids(events)
    table = monitor.readings(prices, **keywords).dropna(subset="coverage")
    assert sorted(table["value_at_risk"]) == sorted(
        reading["value_at_risk"] for reading in readings.values() if "coverage" in reading
    )

    service = *flags, "--state", tmp_path / "state.db", "--listen", "127.0.0.1:0"
    first = once(save(prices[:281], "live.csv"), *service)
    second = once(save(prices, "live.csv"), *service)
    assert (first[0] + second[0], first[1] | second[1]) == (events, readings)

    watch, raised, live = monitor.Monitor(bar="1d", **keywords), [], []
    book.unlink()  # A pickle holds the positions, and not the name of their file.
    for row, (day, closes) in enumerate(prices.iterrows()):
        if row in (100, 281):
            watch = pickle.loads(pickle.dumps(watch))
        for symbol, close in closes.items():
            raised += watch.update(symbol, day, close, final=True)
        live += map(watch.reading, [*"ABC", "book", "market"])
    assert (ids(raised), by_bar(live)) == (ids(events), readings)


def test_span_gives_the_contributions_and_names_what_has_no_price(volspan, save, prices):
    arguments = "span", save(prices), "--portfolio", f"book={save(BOOK + 'TYPO,5,', 'book.csv')}"
    outcome = volspan(*arguments, "--json")
    *symbols, book = outcome.json
    assert not any("coverage" in symbol for symbol in symbols)
    parts = [part["value_at_risk"] or 0 for part in book["contributions"]]
    assert sum(parts) == pytest.approx(book["value_at_risk"])
    assert (book["coverage"], book["missing"], "TYPO" in outcome.err) == (0.75, ["TYPO"], True)
    assert "with prices for 75%" in " ".join(volspan(*arguments).out.split())


def test_a_replay_scores_and_plots_a_portfolio(volspan, save, prices, tmp_path):
    book, plot = f"book={save(BOOK, 'book.csv')}", tmp_path / "plot.html"
    outcome = volspan("replay", save(prices), "--portfolio", book, "--plot", plot)
    assert outcome.status == 0
    assert "book" in outcome.out.rpartition("Notifications")[2]
    assert '"book"' in plot.read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("symbol,value,currency\nA,1,USD\nB,2,EUR\n", "currencies"), ("symbol,value\nA,0\n", "is 0")],
)
def test_a_book_that_cannot_be_watched_is_refused(volspan, save, prices, text, cause):
    outcome = volspan("span", save(prices), "--portfolio", f"book={save(text, 'book.csv')}")
    assert outcome.status != 0
    assert cause in outcome.err


def test_a_wide_book_is_stored_in_blocks_and_may_change_at_a_restart(save, tmp_path):
    def flags(members):
        text = "symbol,value\n" + "".join(f"{name},1000\n" for name in names_of(members))
        return {"portfolios": f"book={save(text, 'book.csv')}", "bar": "1d", "window": 200}

    ticks = ticks_of(prices_of(panel(170, 70)))
    with closing(Database(tmp_path / "state.db")) as database:
        checkpointer = store(store(restored(database, **flags(70)), ticks[:-100]), ticks[-100:-30])
        assert contents(restored(database, **flags(70))) == contents(checkpointer)
        assert len(rows(database)["book", "patch.1"]) < len(rows(database)["book", "base.1"]) / 4

        shard = restored(database, **flags(35)).shard
        text = render(StatusView(shard)).decode()
        assert 'volspan_portfolio_coverage_ratio{symbol="book"} 1' in text
        assert text.count('volspan_position_value_at_risk{symbol="book"') == 20
        now, before = (x.engine.snapshot("book") for x in (shard, checkpointer.shard))
        ratio = now.reading()["value_at_risk"] / before.reading()["value_at_risk"]
        assert ratio == pytest.approx(0.5, abs=0.1)
        store(restored(database, **flags(35)), ticks[-30:])
        assert ("book", "base.1") not in rows(database)
