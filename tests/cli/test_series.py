"""Several bar lengths and features, from the settings to the sources and the stored state."""

import json
from contextlib import closing

import numpy as np
import polars as pl
import pytest

from connectors.sqlite import Database, DatabaseStore
from monitor.service.runtime.shard import Shard
from monitor.settings import load
from monitor.times import DAY, MINUTE
from tests.servers import wait_for
from tests.servers.service import START, Market, Service, restored_from

VOLUME = "--feature", "volatility", "--feature", "field:volume"


@pytest.fixture
def quotes():
    """Minutes with a steady price. At row 1200 the volume and the spread grow fivefold."""
    random, grown = np.random.default_rng(0), np.where(np.arange(1500) < 1200, 1, 5)
    close = 100 * np.exp(random.normal(0, 1e-3, 1500).cumsum())
    volume, spread = grown * random.lognormal(0, 0.3, (2, 1500))
    times = np.datetime_as_string((START + MINUTE * np.arange(1500)).view("M8[ns]"), "s", "UTC")
    sides = {"bid": close - spread / 100, "ask": close + spread / 100}
    return pl.DataFrame({"time": times, "symbol": "A", "price": close, "volume": volume, **sides})


@pytest.fixture
def file(quotes, tmp_path):
    quotes.write_csv(tmp_path / "a.csv")
    return tmp_path / "a.csv"


def began(events):
    rises = (one for one in events if (one["kind"], one["direction"]) == ("began", "rise"))
    return {(one["feature"], one["bar"], one["page"]) for one in rises}


def test_a_file_a_variable_and_a_pattern_each_give_lengths_and_features(tmp_path, monkeypatch):
    (path := tmp_path / "volspan.toml").write_text("""
        bar = ["1m", "15m"]
        page_on = ["mean"]
        overrides."X*" = {bar = "1d", features = ["field:spread"]}
        overrides."Y*" = {window = 50}
    """)
    monkeypatch.setenv("VOLSPAN_FEATURES", "volatility, mean")
    settings = load(path)
    a, x, y = map(settings.config().for_symbol, "AXY")
    assert (a.bars, a.features) == ((MINUTE, 15 * MINUTE), ("volatility", "mean"))
    assert (y.bars, y.features, y.paging) == (a.bars, a.features, ("mean",))
    assert (x.bars, x.features, x.paging) == ((DAY,), ("field:spread",), ())
    assert settings.fields == settings.config().fields == ("spread",)


@pytest.mark.parametrize("bars", [("1m", "5m"), ("5m", "1m")])
def test_replay_watches_each_field_at_each_length_and_pages_where_asked(volspan, file, bars):
    flags = *VOLUME, "--feature", "field:spread", "--page-on", "field:spread"
    events = volspan("replay", file, "--bar", bars[0], "--bar", bars[1], *flags, "--json").json
    found = began(events)
    assert {one for one in found if one[0] == "field:volume"} == {
        ("field:volume", bar, False) for bar in bars
    }
    assert {bar for feature, bar, _ in found if feature == "field:spread"} == set(bars)
    assert {one["feature"] for one in events if one["page"]} == {"field:spread"}
    assert len({one["id"] for one in events}) == len(events)


def test_readings_have_a_row_for_each_series(volspan, file):
    rows = volspan("readings", file, "--bar", "1m", "--bar", "5m", *VOLUME, "--json").json
    series = {(one["feature"], one["bar"]) for one in rows}
    assert series == {(name, bar) for name in VOLUME[1::2] for bar in ("1m", "5m")}


@pytest.mark.parametrize("command", ["span", "regimes"])
def test_a_command_of_one_series_takes_the_first_and_says_so(volspan, file, command, monkeypatch):
    expected = volspan(command, file, "--bar", "5m", "--json").json
    monkeypatch.setenv("VOLSPAN_FEATURES", "field:absent")
    outcome = volspan(command, file, "--bar", "5m", "--bar", "1m", "--json")
    assert outcome.json == expected
    assert "with only --bar 1m" in outcome.err


@pytest.mark.parametrize("command", ["span", "regimes"])
def test_nor_does_it_need_the_field_of_an_override(volspan, file, command, tmp_path):
    (config := tmp_path / "volspan.toml").write_text(
        'overrides.A = {features = ["volatility", "field:absent"], page_on = ["field:absent"]}'
    )
    expected = volspan(command, file, "--json").json
    assert volspan(command, file, "--config", config, "--json").json == expected


def test_only_a_history_may_lack_the_field(volspan, quotes, tmp_path):
    quotes[:300].drop("volume").write_csv(past := tmp_path / "past.csv")
    quotes[300:].write_csv(now := tmp_path / "now.csv")
    assert "field:volume needs a column" in volspan("replay", past, *VOLUME).err
    outcome = volspan("replay", now, "--history", past, *VOLUME, "--json")
    assert ("field:volume", "1m", False) in began(outcome.json)
    assert "the history warms up no field" in outcome.err


def test_a_field_reaches_a_worker_through_publish(volspan, file, broker, tmp_path):
    topic, events = broker.url(broker.create_topic()), tmp_path / "events"
    assert volspan("publish", file, topic, *VOLUME).err.endswith(f"{' '.join(VOLUME)}\n")
    expected = volspan("replay", file, *VOLUME, "--json").json
    assert ("field:volume", "1m", False) in began(expected)
    with Service(tmp_path, topic, *VOLUME, "--state", tmp_path / "db", "--events", events):
        wait_for(lambda: events.read_text().count("\n") == len(expected))
    assert [json.loads(line) for line in events.read_text().splitlines()] == expected


def test_adding_or_removing_a_series_keeps_the_others_in_sqlite(tmp_path):
    def by_series(shard):
        now = shard.engine.snapshot("A")
        return {(one.bar // MINUTE, one.feature): one.estimate for one in (now, *now.others)}

    market, undisturbed = Market("A"), Shard(load(bar="1m,2m", features="volatility,mean").config())
    steps = [
        ("1m,2m", "volatility,mean"),
        ("5m,1m,2m", "autocorrelation,volatility,mean"),
        ("2m,5m", "mean"),
    ]
    for bar, features in steps:
        with closing(Database(tmp_path / "db")) as database:
            stored = restored_from(DatabaseStore(database, 0), "feed", bar=bar, features=features)
            for minutes in 700, 2:  # A base, and then a patch.
                undisturbed.update(ticks := market.advance(minutes))
                stored.add(stored.shard.update(ticks).events)
                stored.flush(5)
        found, expected = by_series(stored.shard), by_series(undisturbed)
        kept = [key for key in expected if f"{key[0]}m" in bar and key[1] in features]
        assert all(expected[key] for key in kept)
        assert [found[key] for key in kept] == [expected[key] for key in kept] != []
