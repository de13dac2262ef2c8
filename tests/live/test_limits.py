"""A limit pages once, until its figure has come back."""

import pickle

import numpy as np
import pandas as pd
import pytest

import monitor
from connectors.errors import InputError
from monitor.incidents import messages_for
from monitor.live.engine import Engine
from monitor.settings import load
from tests.support import sessions

DAYS = pd.bdate_range("2020-01-01", periods=900)


def closes(moves=(), wild=slice(0)):
    returns = np.random.default_rng(0).normal(0, 0.01, len(DAYS))
    returns[wild] *= 4
    for row, move in moves:
        returns[row] = np.log1p(move)
    return pd.Series(100 * np.exp(returns.cumsum()), DAYS, name="X")


def limit_events(prices, **settings):
    return [e for e in monitor.replay(prices, symbol="X", **settings) if e.kind == "limit"]


def test_a_move_pages_on_either_side_and_again_only_after_a_bar_within_the_limit():
    prices = closes([(5, 0.09), (300, -0.09), (301, -0.1), (400, -0.079)])
    events = limit_events(prices, limits="move=8%")
    expected = [(DAYS[5], True), (DAYS[6], False), (DAYS[300], True), (DAYS[302], False)]
    assert [(event.time, event.page) for event in events] == expected
    assert events[2].summary == "X fell 9.0% in a bar, beyond its limit of 8.0%."
    assert events[3].episode == events[2].id
    readings = monitor.readings(prices, limits={"move": 0.08}, shock="off", major=99).set_index(
        "time"
    )
    assert readings["paging"][DAYS[299:303]].tolist() == [False, True, True, False]
    assert readings["status"][DAYS[300]] == "major"


@pytest.mark.parametrize(("figure", "level"), [("volatility", 0.4), ("value_at_risk", 0.06)])
def test_an_estimate_pages_at_the_first_reading_beyond_its_limit(figure, level):
    prices = closes(wild=slice(500, 560))
    readings = monitor.readings(prices).set_index("time")[figure]
    breach, back = limit_events(prices, limits={figure: level})
    assert (breach.time, breach.cause, breach.page) == ((readings > level).idxmax(), figure, True)
    assert (breach.level_since, breach.level_before) == (readings[breach.time], level)
    assert (back.page, readings[back.time :].max() < level) == (False, True)


def test_a_move_pages_before_its_bar_has_closed_and_once_through_a_restart():
    watch, pages = monitor.Monitor(bar="1d", limits={"move": 0.05}), []
    for hour, price in enumerate([100] * 24 + [99, 97.5, 96, 94.5, 94, 93.5, 93]):
        watch = pickle.loads(pickle.dumps(watch))
        events = watch.update("X", DAYS[0] + pd.Timedelta(hours=hour), price)
        pages += [hour for event in events if event.page]
    assert pages == [28]  # The second price beyond the limit confirms the first.


def test_an_override_changes_one_limit_and_keeps_the_others():
    limits = {"move": 0.08, "volatility": 0.9}
    config = load(limits=limits, overrides={"B": {"limits": "move=off"}}).config()
    assert dict(config.for_symbol("A").limits) == limits
    assert dict(config.for_symbol("B").limits) == {"volatility": 0.9}


def test_a_portfolio_has_its_limit_in_money(tmp_path):
    (path := tmp_path / "book.csv").write_text("symbol,value\nX,1000000\n")
    overrides = {"book": {"limits": {"move": 70_000}}}
    events = limit_events(closes([(300, -0.09)]), portfolios={"book": path}, overrides=overrides)
    assert [(e.symbol, e.time) for e in events if e.page] == [("book", DAYS[300])]
    assert events[0].summary.startswith("book lost 90,000 in a bar, beyond its limit of 70,000;")


def minute_pages(limit, wild_from="2025-01-01", **settings):
    """The times at which a limit on a stock's value at risk pages, and its highest reading."""
    times = sessions.minutes(last="2024-11-22")
    moves = np.diff(np.log(sessions.prices(times)), prepend=np.log(100))
    prices = 100 * np.exp(np.cumsum(moves * np.where(times < sessions.at(wild_from), 1, 4)))
    engine = Engine(load(limits={"value_at_risk": limit}, **settings).config())
    output = engine.update(sessions.ticks(times, prices), readings=True)
    highest = max(part.columns()["value_at_risk"].max() for part in output.readings)
    return [event.time for event in output.events if event.kind == "limit" and event.page], highest


@pytest.mark.parametrize("session", [None, "XNYS"])
@pytest.mark.parametrize(("horizon", "limit"), [(1, 0.006), (15, 0.018)])
def test_a_usual_night_passes_no_limit_and_a_wild_afternoon_does(session, horizon, limit):
    wild = "2024-11-22 15:00"
    times, _ = minute_pages(limit, wild, session=session, risk_horizon=horizon)
    assert [time >= sessions.at(wild) for time in times] == [True]
    times, highest = minute_pages(limit, session=session, risk_horizon=horizon)
    assert (times, highest > limit) == ([], True)


def test_a_limit_on_a_whole_day_counts_its_night():
    _, highest = minute_pages(1, risk_horizon=390)
    assert minute_pages(0.999 * highest, risk_horizon=390)[0]


def test_a_night_of_earnings_passes_a_limit(tmp_path):
    (path := tmp_path / "calendar.csv").write_text(
        "symbol,time,name\nX,2024-11-20 16:30,earnings\n"
    )
    times, _ = minute_pages(0.006, calendar=[str(path)], timezone=sessions.NEW_YORK)
    assert times == [sessions.at("2024-11-20 15:59")]


def test_an_incident_is_resolved_when_every_limit_has_come_back():
    engine = Engine(
        load(bar="1d", shock="off", major=99, limits="move=.08 value_at_risk=.05").config()
    )
    events = [
        event.to_json()
        for day, price in closes([(300, -0.12)]).items()
        for event in engine.take("X", day.value, price, True, {})
    ]
    last = messages_for(events)[-1]
    assert (last.status, last.events[0]["cause"]) == ("resolved", "value_at_risk")


@pytest.mark.parametrize("limits", ["moves=0.1", "move", "move=-1", "move=x", "move=1 move=2"])
def test_a_wrong_limit_is_refused(limits):
    with pytest.raises(InputError, match="limit"):
        monitor.Monitor(limits=limits)
