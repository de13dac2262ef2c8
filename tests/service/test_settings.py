import math
import re
from pathlib import Path

import pytest

from monitor.cli.options.settings import FLAGS, spelling
from monitor.live.config import EngineConfig, Split
from monitor.settings import EngineSettings, Keywords, Override, Settings, load
from monitor.times import DAY, MINUTE, SECOND

REFERENCE = Path(__file__).parents[2] / "docs" / "settings.md"


@pytest.fixture
def config(tmp_path):
    def write(text):
        (path := tmp_path / "volspan.toml").write_text(text)
        return path

    return write


def test_with_nothing_set_the_settings_are_the_defaults_on_loopback():
    assert load().config() == EngineConfig()
    assert load().listen == load(listen="9464").listen == ("127.0.0.1", 9464)


def test_a_flag_beats_a_variable_which_beats_the_file(config, monkeypatch):
    file = config('bar = "1d"\nwindow = 200\nmajor = 3\n[kafka]\nusername = "me"')
    monkeypatch.setenv("VOLSPAN_BAR", "5m")
    monkeypatch.setenv("VOLSPAN_WINDOW", "300")
    monkeypatch.setenv("VOLSPAN_KAFKA__PASSWORD", "[123]")
    monkeypatch.setenv("VOLSPAN_PORT", "tcp://set.by.kubernetes:9464")
    settings = load(file, bar="1s")
    assert (settings.bar, settings.window, settings.major) == ((SECOND,), 300, 3)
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
    assert flags.config().splits == (Split("A", 19724 * DAY, 4),)


def test_an_override_amends_the_default_and_the_first_match_wins(config):
    text = 'window=200\nmajor=3\n[overrides."BTC*"]\nbar="1s"\n[overrides."*USD"]\nmajor=9'
    config = load(config(text)).config(bar=5 * MINUTE)
    found = [config.for_symbol(symbol) for symbol in ("BTC-USD", "ETH-USD", "SPY")]
    assert [(one.bar, one.window, one.sensitivity.major) for one in found] == [
        (SECOND, 200, 3),
        (5 * MINUTE, 200, 9),
        (5 * MINUTE, 200, 3),
    ]


def test_shocks_returns_and_the_measure_can_be_set_by_pattern(config):
    text = """
        shock = 12
        measure = "close"
        overrides."DE*" = { shock = "off", returns = "difference", measure = "auto" }
        overrides."US*" = { window = 200 }
    """
    found = map(load(config(text)).config().for_symbol, ("DE10Y", "US10Y", "SPY"))
    assert [(one.sensitivity.shock, one.log, one.whole_bars) for one in found] == [
        (math.inf, False, True),
        (12, True, False),
        (12, True, False),
    ]


def test_a_roll_is_declared_as_a_split_is():
    (roll,) = load(splits=["ZC=F@2024-01-02=roll"]).config().splits
    assert (roll.symbol, roll.time, math.isnan(roll.ratio)) == ("ZC=F", 19724 * DAY, True)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("windw = 5", "there is no setting 'windw': did you mean window"),
        ('[overrides."A"]\nlisten = "1"', "there is no setting overrides.A.listen"),
        ("bar = 60", "setting bar: '60' is not a duration"),
        ("shock = 1", "setting shock: .* give a number above 1, or off"),
        ('shock = "nan"', "setting shock"),
        ('returns = "simple"', "setting returns: .*'log' or 'difference'"),
        ('measure = "range"', "setting measure: .*'auto' or 'close'"),
        ('splits = ["A@2024-01-01=nan"]', "SYMBOL@TIME=roll"),
        ("major = nan", "setting major"),
        ('timezone = "Mars/Olympus"', "is no time zone"),
        ('splits = ["A@soon=2"]', "write SYMBOL@TIME=RATIO"),
        ('splits = ["A@2024-01-01=0"]', "write SYMBOL@TIME=RATIO"),
        ('splits = ["A@9999-01-01=2"]', "write SYMBOL@TIME=RATIO"),
        ('baskets = ["A,B"]', "NAME=SYMBOL,SYMBOL"),
        ('bar = ["1m", "60s"]', "setting bar: the bar 1m is given twice"),
        ("bar = []", "setting bar: give a length"),
        ('features = ["drift"]', "setting features: unknown feature 'drift'"),
        ("features = []", "setting features: there must be a feature"),
        ('horizons = "1,x"', "setting horizons: .*as in 1,10"),
        ("horizons = [0]", "setting horizons: .*from 1 to 10,000"),
        ("horizons = [1.5]", "setting horizons"),
        ("confidence = 99", "setting confidence: .*such as 0.99"),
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


def test_the_library_has_a_keyword_for_every_setting_that_decides_results():
    assert Keywords.__annotations__.keys() == {*EngineSettings.model_fields, "config", "feature"}


def flag_cell(name):
    return f"`{spelling(name)} {FLAGS[name].form}`".replace("|", r"\|") if name in FLAGS else ""


def test_the_reference_lists_every_setting_with_its_flag_and_default():
    text = REFERENCE.read_text()
    rows = re.findall(r"^\| \[?`(\w+)`\S* \| (.*) \| (.*) \|$", text, re.MULTILINE)
    assert [row[:2] for row in rows] == [(name, flag_cell(name)) for name in Settings.model_fields]
    for name, _, default in rows:
        described = re.search(r"Default: (.*)\.$", Settings.model_fields[name].description)
        assert not described or default.lower() == described[1].lower()
    first, *_, last = Override.model_fields
    assert f"may set any of those from `{first}` to `{last}`" in text
