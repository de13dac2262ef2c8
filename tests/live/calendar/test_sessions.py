import pickle
import sys

import numpy as np
import pytest

from connectors.errors import InputError
from monitor.live.engine import Engine
from monitor.settings import EngineSettings, sessions
from monitor.times import DAY, HOUR, MINUTE
from tests.support import sessions as stock
from tests.support.sessions import NEW_YORK, at


def engine_of(**settings):
    return Engine(EngineSettings(**settings).config())


@pytest.mark.parametrize("first", ["2024-11-04", stock.HALF_DAY])
def test_a_half_day_has_the_night_ahead_of_it(first):
    columns = stock.readings(times := stock.minutes(first), stock.prices(times), session="XNYS")
    assert stock.risk_ratio(columns, "2024-11-29 12:59", "2024-11-29 11:59") >= 2


def test_a_year_has_the_exchanges_minutes():
    times = stock.minutes(last="2024-11-04")
    per_year = stock.readings(times, stock.prices(times), session="XNYS")["bars_per_year"]
    assert set(per_year) == {252 * 390 - 3 * 180}  # 2024 had three half days.


@pytest.mark.parametrize("final", [True, False])
@pytest.mark.parametrize("session", ["XNYS", "09:30-16:00"])
def test_ticks_outside_the_session_change_nothing_and_are_counted(session, final):
    inside = stock.minutes(last="2024-11-08")
    times = np.arange(at("2024-11-04 04:00"), inside[-1] + 1, MINUTE)
    closes, kept = stock.prices(times), np.isin(times, inside)
    settings = {"session": session, "timezone": NEW_YORK, "features": "volatility,field:volume"}
    whole, clean = engine_of(**settings), engine_of(**settings)
    whole.update(stock.ticks(times, closes, final, volume=closes))
    clean.update(stock.ticks(inside, closes[kept], final, volume=closes[kept]))
    shown, expected = whole.snapshot("X"), clean.snapshot("X")
    assert shown.faults["outside_session"] == len(times) - len(inside)
    assert shown.estimate == expected.estimate is not None
    assert shown.others[0].estimate == expected.others[0].estimate


def test_a_session_may_be_set_or_lifted_by_override():
    overrides = {"BTC": {"session": "off"}, "VOD": {"timezone": "Europe/London"}}
    config = EngineSettings(session="9:30-16:00", overrides=overrides).config()
    assert config.for_symbol("BTC").session is None
    assert config.for_symbol("VOD").session.zone == "Europe/London"
    assert pickle.loads(pickle.dumps(config.default)) == config.default


@pytest.mark.parametrize("hour", [0, 21, 23])
def test_daily_closes_count_whatever_their_time_of_day(hour):
    days = np.unique(stock.minutes() // DAY * DAY)
    engine = engine_of(session="XNYS", bar="1d")
    engine.update(stock.ticks(days + hour * HOUR, stock.prices(days), final=False))
    assert engine.snapshot("X").faults == {}


def test_a_daily_bar_of_trades_closes_with_its_session():
    times = np.arange(at("2024-11-04 09:30"), at("2024-11-12 09:35"), 5 * MINUTE)
    closes, engine = stock.prices(times), engine_of(session="XNYS", bar="1d")
    bars = engine.update(stock.ticks(times, closes, final=False), keep_bars=True).bars["X"]
    lasts = [at(f"2024-11-{day:02} 15:55") for day in (4, 5, 6, 7, 8, 11)]
    assert bars["close"].tolist() == closes[np.isin(times, lasts)].tolist()


def test_a_table_goes_on_with_the_usual_week_where_the_holidays_end():
    shanghai = sessions.find("XSHG", "UTC")
    monday = int(np.datetime64("2090-01-02", "ns").astype(int))
    assert shanghai.open_between(monday, monday + 7 * DAY) == 5 * 4 * HOUR
    assert shanghai.is_open(monday + 2 * HOUR)
    assert not shanghai.is_open(monday + 4 * HOUR)


def test_hours_that_pass_midnight_open_on_sunday():
    currencies = sessions.find("17:00-17:00", NEW_YORK)
    assert currencies.open_between(at("2024-11-08 16:00"), at("2024-11-10 18:00")) == 2 * HOUR


@pytest.mark.parametrize(
    ("text", "message"),
    [("XNYZ", "did you mean XNYS"), ("9-16", "write 09:30-16:00"), ("", "write 09:30-16:00")],
)
def test_a_wrong_session_is_refused_with_the_way_out(text, message):
    with pytest.raises(InputError, match=message):
        sessions.checked(text)


def test_only_an_exchange_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    assert sessions.checked("09:30-16:00") == "09:30-16:00"
    with pytest.raises(InputError, match=r"pip install 'volspan\[sessions\]'"):
        sessions.checked("XNYS")
