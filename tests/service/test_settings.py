import re
from pathlib import Path

import pytest

from monitor.cli.tuning import FLAGS, spelling
from monitor.live.rules import Rules, Split
from monitor.live.times import DAY, MINUTE, SECOND
from monitor.service.settings import Override, Settings, load

REFERENCE = Path(__file__).parents[2] / "docs" / "settings.md"


@pytest.fixture
def config(tmp_path):
    def write(text):
        (path := tmp_path / "volspan.toml").write_text(text)
        return path

    return write


def test_with_nothing_set_the_rules_are_the_defaults_on_loopback():
    assert load().rules() == Rules()
    assert load().listen == load(listen="9464").listen == ("127.0.0.1", 9464)


def test_a_flag_beats_a_variable_which_beats_the_file(config, monkeypatch):
    file = config('bar = "1d"\nwindow = 200\nmajor = 3\n[kafka]\nusername = "me"')
    monkeypatch.setenv("VOLSPAN_BAR", "5m")
    monkeypatch.setenv("VOLSPAN_WINDOW", "300")
    monkeypatch.setenv("VOLSPAN_KAFKA__PASSWORD", "[123]")
    monkeypatch.setenv("VOLSPAN_PORT", "tcp://set.by.kubernetes:9464")
    settings = load(file, bar="1s")
    assert (settings.bar, settings.window, settings.major) == (SECOND, 300, 3)
    assert (settings.kafka.username, settings.kafka.password.get_secret_value()) == ("me", "[123]")


def test_lists_read_the_same_from_flags_variables_and_the_file(config, monkeypatch):
    flags = load(
        splits=["A@2024-01-02=4"], baskets=["x=A,GC=F"], history=["a b.csv"], symbols="A,B"
    )
    text = 'splits=["A@2024-01-02=4"]\nhistory="a b.csv"\nsymbols=["A","B"]\nbaskets.x=["A","GC=F"]'
    assert load(config(text)) == flags
    monkeypatch.setenv("VOLSPAN_SPLITS", "A@2024-01-02=4")
    monkeypatch.setenv("VOLSPAN_BASKETS", "x=A,GC=F")
    monkeypatch.setenv("VOLSPAN_HISTORY", '["a b.csv"]')
    monkeypatch.setenv("VOLSPAN_SYMBOLS", "A, B")
    assert load() == flags
    assert flags.splits == (Split("A", 19724 * DAY, 4),)


def test_an_override_amends_the_default_and_the_first_match_wins(config):
    text = 'window=200\nmajor=3\n[overrides."BTC*"]\nbar="1s"\n[overrides."*USD"]\nmajor=9'
    rules = load(config(text)).rules(bar=5 * MINUTE)
    found = [rules.tuning(symbol) for symbol in ("BTC-USD", "ETH-USD", "SPY")]
    assert [(one.bar, one.window, one.sensitivity.major) for one in found] == [
        (SECOND, 200, 3),
        (5 * MINUTE, 200, 9),
        (5 * MINUTE, 200, 3),
    ]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("windw = 5", "there is no setting 'windw': did you mean window"),
        ('[overrides."A"]\nlisten = "1"', "there is no setting overrides.A.listen"),
        ("bar = 60", "setting bar: '60' is not a duration"),
        ("major = nan", "setting major"),
        ('timezone = "Mars/Olympus"', "is no time zone"),
        ('splits = ["A@soon=2"]', "write SYMBOL@TIME=RATIO"),
        ('splits = ["A@2024-01-01=0"]', "write SYMBOL@TIME=RATIO"),
        ('baskets = ["A,B"]', "NAME=SYMBOL,SYMBOL"),
        ('listen = "localhost"', "write HOST:PORT"),
        ('listen = "localhost:99999"', "write HOST:PORT"),
        ('session_timeout = "10ms"', "setting session_timeout"),
        ("bar = ", r"volspan.toml is not TOML: .*"),
    ],
)
def test_a_bad_setting_is_named(config, text, complaint):
    with pytest.raises(ValueError, match=complaint):
        load(config(text))


def test_a_secret_is_in_no_message(config):
    with pytest.raises(ValueError, match="SASL needs both") as caught:
        load(config('[kafka]\npassword = "hunter2"'))
    assert "hunter2" not in str(caught.value)


def reference_row(name):
    flag = f"`{spelling(name)} {FLAGS[name].form}`" if name in FLAGS else ""
    return f"| `{name}` | {flag} | {Settings.model_fields[name].description} |"


def test_the_reference_lists_every_setting_as_the_code_describes_it():
    text = REFERENCE.read_text()
    rows = re.findall(r"^\| `\w+` \|(?: `--|  \|).*", text, re.MULTILINE)
    assert rows == [reference_row(name) for name in Settings.model_fields]
    (sentence,) = re.findall(r"An override may set ([^.]*)\.", text)
    assert re.findall(r"`(\w+)`", sentence) == list(Override.model_fields)
