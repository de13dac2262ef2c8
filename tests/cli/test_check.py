"""`volspan check`, and the fingerprint that it prints."""

import pickle

import pandas as pd
import pytest

import monitor
from monitor.settings import load
from tests.servers.service import Market, write_csv


def fingerprint(**settings):
    return load(**settings).config().fingerprint


def test_every_door_gives_its_events_the_fingerprint_that_check_prints(volspan, tmp_path):
    (config := tmp_path / "volspan.toml").write_text("confidence = 0.95\nwindow = 300\n")
    days = pd.bdate_range("2020-01-01", periods=600, name="date")
    closes = pd.Series(Market("A", pace=1).advance(600).prices, days, name="close")
    closes.to_csv(file := tmp_path / "A.csv")
    watch = monitor.Monitor(config=config)
    events = watch.feed(closes[:300])
    events += pickle.loads(pickle.dumps(watch)).feed(closes[300:])
    events += monitor.replay(closes, config=config)
    printed = volspan("replay", file, "--config", config, "--json").json
    carried = {event.fingerprint for event in events} | {event["fingerprint"] for event in printed}
    assert printed
    assert carried == {volspan("check", "--config", config).out.strip()}


def test_the_fingerprint_follows_just_what_decides_results():
    changes = [
        {},
        {"bar": "5m"},
        {"confidence": 0.95},
        {"shock": "off"},
        {"features": "volatility,mean"},
        {"overrides": {"A": {"major": 3}}},
        {"splits": "A@2024-06-10=roll"},
        {"splits": "A@2024-06-10=2"},
        {"renames": "A=B"},
        {"limits": "move=0.08"},
        {"market": "*"},
        {"session": "09:30-16:00"},
    ]
    assert len({fingerprint(**change) for change in changes}) == len(changes)
    assert fingerprint(window=1000, bar="60s", stale_after="1h", listen="1") == fingerprint()


@pytest.mark.parametrize(
    ("setting", "texts"),
    [
        ("portfolios", ["symbol,value\nA,1\n", "symbol,value\nA,2\n"]),
        ("calendar", ["date,name\n2025-01-06,jobs\n", "date,name\n2025-01-07,jobs\n"]),
    ],
)
def test_the_fingerprint_follows_what_a_file_holds_and_not_its_name(tmp_path, setting, texts):
    def of(name, text):
        (file := tmp_path / name).write_text(text)
        return fingerprint(**{setting: {"book": file} if setting == "portfolios" else file})

    assert of("a.csv", texts[0]) == of("b.csv", texts[0]) != of("a.csv", texts[1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("confidense = 0.9", "did you mean confidence"),
        ('false_alert_every = "1s"', "false"),
        ('portfolios = { book = "t.csv" }', "t.csv"),
        ('calendar = "absent.csv"', "absent.csv"),
        ('history = "absent.csv"', "absent.csv"),
        ('[web]\ntoken_file = "absent"', "token_file"),
        ('[web]\ncert_file = "t.csv"', "cert_file"),
        ('listen = "0.0.0.0:9464"', "needs a login"),
        ('[[notify]]\nkind = "slack"\nurl_file = "absent"', "url_file"),
        ('[kafka]\nusername = "a"\npassword_file = "absent"', "password_file"),
        ('[message]\nschema_file = "absent.avsc"', "absent.avsc"),
        ('events = "t.csv"\nhistory = "t.csv"', "is taken by --history"),
        ('renames = ["A=B", "B=A"]', "back to itself"),
    ],
)
def test_what_a_start_would_refuse_is_refused(volspan, tmp_path, monkeypatch, text, cause):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "t.csv", Market("A").advance(50))
    (tmp_path / "volspan.toml").write_text(text)
    outcome = volspan("check", "--config", "volspan.toml")
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
