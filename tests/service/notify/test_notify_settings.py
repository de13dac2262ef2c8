from datetime import datetime

import pytest

from connectors.notify.receiver import open_receivers
from monitor.settings import load
from monitor.times import DAY, from_datetime
from tests.support.events import event


def at(text):
    return from_datetime(datetime.fromisoformat(text))


def test_secrets_come_from_files_or_a_variable_and_are_never_shown(tmp_path, monkeypatch):
    (file := tmp_path / "url").write_text("http://127.0.0.1:1/hunter2\n")
    tables = f'[{{"kind": "slack", "url_file": "{file}"}}, '
    tables += '{"kind": "pagerduty", "routing_key": "hunter2", "url": "http://127.0.0.1:1/"}]'
    monkeypatch.setenv("VOLSPAN_NOTIFY", tables)
    slack, pagerduty = receivers = open_receivers((settings := load()).notify)
    assert (slack.url, pagerduty.routing_key) == ("http://127.0.0.1:1/hunter2", "hunter2")
    assert "hunter2" not in repr(receivers) + repr(settings)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"kind": "mail", "url": "hunter2"}, "'webhook', 'slack' or 'pagerduty'"),
        ({"kind": "slack"}, "slack needs url or url_file"),
        ({"kind": "pagerduty", "url": "hunter2"}, "needs routing_key"),
        ({"kind": "slack", "url": "hunter2", "url_file": "x"}, "not both"),
        ({"kind": "slack", "uri": "hunter2"}, "there is no setting notify.uri"),
        ({"kind": "slack", "url": "hunter2"}, "not a web address"),
        ({"kind": "slack", "url": "http://127.0.0.1:hunter2/"}, "not a web address"),
        ({"kind": "slack", "url_file": "hunter2"}, "url_file cannot be read: No such file"),
    ],
)
def test_a_bad_receiver_is_named_without_its_secret(table, complaint):
    with pytest.raises(ValueError, match=complaint) as caught:
        open_receivers(load(notify=[table]).notify)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("symbol", "time", "silenced"),
    [
        ("ORCL", "2025-09-09T19:59Z", False),
        ("ORCL", "2025-09-09T20:00Z", True),
        ("ORCL", "2025-09-11T23:59-04:00", True),
        ("ORCL", "2025-09-12T00:00-04:00", False),
        ("MSFT", "2025-09-10T12:00Z", False),
        ("7203.T", "2025-09-11T23:59+09:00", True),
        ("7203.T", "2025-09-12T00:00+09:00", False),
    ],
)
def test_a_silence_covers_its_symbols_to_the_end_of_their_last_day(
    tmp_path, symbol, time, silenced
):
    (file := tmp_path / "v.toml").write_text("""
        timezone = "America/New_York"
        overrides."*.T".timezone = "Asia/Tokyo"
        silence = [{ symbols = ["ORCL", "*.T"], from = 2025-09-09T20:00:00Z, to = "2025-09-11" }]
    """)
    assert load(file).is_silenced(event(symbol, at(time))) is silenced


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Tokyo"])
def test_a_silence_of_one_day_covers_the_daily_bar_of_that_date_alone(zone):
    settings = load(timezone=zone, silence=[{"from": "2025-09-10", "to": "2025-09-10"}])
    days = [at(f"2025-09-{day}") for day in ("09", "10", "11")]
    bars = [event("A", day, bar=DAY, known_at=day + DAY) for day in days]
    assert list(map(settings.is_silenced, bars)) == [False, True, False]


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"symbols": "A"}, "setting silence.to: Field required"),
        ({"to": "Friday"}, "setting silence.to: 'Friday' is not a time"),
        ({"from": "2025-09-11", "to": "2025-09-10"}, "from must be before to"),
        ({"symbols": "", "to": "2025-09-10"}, "setting silence.symbols"),
    ],
)
def test_a_bad_silence_is_named(table, complaint):
    with pytest.raises(ValueError, match=complaint):
        load(silence=[table])
