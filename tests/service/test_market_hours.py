import numpy as np
import pytest

from monitor.service.runtime.shard import Shard
from monitor.service.web import metrics, risk, serializers
from monitor.service.web.status import StatusView
from monitor.settings import EngineSettings
from monitor.times import DAY, MINUTE, SECOND
from tests.support import sessions as stock
from tests.support.sessions import at

either_way = pytest.mark.parametrize("session", [None, "XNYS"])


def view_at(now, times, delay=0, **settings):
    shard = Shard(EngineSettings(**settings).config())
    shard.update(stock.ticks(times, stock.prices(times)), (times[-1] + MINUTE + delay) / SECOND)
    return StatusView(shard, clock=lambda: at(now) / SECOND)


def condition(view):
    status = serializers.reading(view.status("X"))["status"]
    return status if status in ("closed", "stale") else "open"


@either_way
@pytest.mark.parametrize(
    ("first", "last", "now", "expected"),
    [
        ("04", "20", "20 16:10", "closed"),
        ("04", "20", "21 09:29", "closed"),
        ("04", "20", "21 09:32", "open"),
        ("04", "20", "21 10:00", "stale"),
        ("04", "22", "23 12:00", "closed"),
        ("04", "22", "25 10:00", "stale"),
        ("19", "20", "20 22:00", "closed"),
        ("19", "20", "21 10:00", "stale"),
        ("20", "22", "24 12:00", "closed"),
    ],
)
def test_a_market_is_stale_only_within_its_hours(session, first, last, now, expected):
    times = stock.minutes(f"2024-11-{first}", f"2024-11-{last}")
    assert condition(view_at(f"2024-11-{now}", times, session=session)) == expected


@pytest.mark.parametrize(("last", "now"), [("27", "28 12:00"), ("29", "29 14:00")])
def test_a_holiday_and_a_half_days_afternoon_are_no_outage(last, now):
    times = stock.minutes("2024-11-25", f"2024-11-{last}")
    assert condition(view_at(f"2024-11-{now}", times, session="XNYS")) == "closed"


@either_way
def test_a_delayed_feed_opens_late(session):
    times = stock.minutes(last="2024-11-20")
    assert condition(view_at("2024-11-21 09:44", times, 16 * MINUTE, session=session)) == "closed"


@either_way
def test_a_closed_market_keeps_its_figures_in_the_metrics(session):
    view = view_at("2024-11-21 03:00", stock.minutes(last="2024-11-20"), session=session)
    text = metrics.render(view).decode()
    assert 'volspan_closed{symbol="X"} 1.0' in text
    assert 'volspan_stale{symbol="X"} 0.0' in text
    assert 'volspan_value_at_risk{symbol="X"}' in text


@either_way
@pytest.mark.parametrize(
    ("now", "reason"), [("20 16:10", "closed"), ("21 03:00", "closed"), ("21 10:00", "stale")]
)
def test_the_risk_gate_tells_a_closed_market_from_a_silent_feed(session, now, reason):
    view = view_at(f"2024-11-{now}", stock.minutes(last="2024-11-20"), session=session)
    answer = risk.of_symbol(view, "X")
    assert (answer["usable"], answer["reason"]) == (False, reason)
    assert answer["value_at_risk"] > 0


@either_way
@pytest.mark.parametrize(("now", "expected"), [("23", "closed"), ("25", "open"), ("27", "stale")])
def test_daily_bars_are_closed_at_weekends(session, now, expected):
    days = np.unique(stock.minutes(last="2024-11-22") // DAY * DAY)
    days = days[:-7] if expected == "stale" else days
    assert condition(view_at(f"2024-11-{now} 12:00", days, bar="1d", session=session)) == expected


def test_a_market_that_never_closes_is_stale_at_any_hour():
    times = np.arange(at("2024-11-04 00:00"), at("2024-11-23 00:00"), MINUTE)
    assert condition(view_at("2024-11-23 03:00", times)) == "stale"
