"""The commands, the service, the library and a Monitor give one answer."""

import io
import json
import pickle
import re
import warnings
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import typer.main

import monitor
from connectors.files.infer.column_roles import Role, parse_name
from monitor.cli.main import build
from monitor.live.engine import Engine
from tests.connectors.files import test_formats as layouts
from tests.servers.crash import notifying, paged
from tests.servers.receiver import Receiver

DAYS = pd.bdate_range("2018-01-01", periods=700, name="date")
SPLIT = 300
SETTINGS = f"""
    splits = ["AAA@{DAYS[SPLIT]:%F}=4"]
    fleet_size = 50
    baskets.pair = ["AAA", "CCC"]
    listen = "127.0.0.1:0"
    overrides."B*" = {{ shock = "off", window = 200, major = 1.5 }}
"""


@pytest.fixture(scope="module")
def prices():
    """Three symbols with a storm. AAA has a split that the settings declare."""
    sizes = np.repeat([0.01, 0.04, 0.01, 0.025], [400, 100, 130, 70])[:, None]
    moves = np.random.default_rng(3).normal(size=(len(DAYS), 3)) * sizes
    moves[400] = -0.15
    moves[SPLIT, 0] -= np.log(4)
    return pd.DataFrame(100 * np.exp(moves.cumsum(0)), DAYS, ["AAA", "BBB", "CCC"]).round(4)


@pytest.fixture
def save(tmp_path):
    def write(content, name="prices.csv"):
        (path := tmp_path / name).write_text(
            content if isinstance(content, str) else content.to_csv()
        )
        return path

    return write


@pytest.fixture
def once(volspan, tmp_path, monkeypatch):
    """Run the service once, and return the events and the readings that it wrote."""
    monkeypatch.setattr("monitor.service.app.load_kernels", lambda config: None)

    def run(*arguments):
        sinks = tmp_path / "events.jsonl", tmp_path / "readings.jsonl"
        for sink in sinks:
            sink.write_text("")
        outcome = volspan("run", *arguments, "--once", "--events", sinks[0], "--readings", sinks[1])
        assert outcome.status == 0, outcome.err
        events, readings = ([*map(json.loads, sink.read_text().splitlines())] for sink in sinks)
        return events, by_bar(readings)

    return run


def by_bar(readings):
    readings = json.loads(json.dumps([reading for reading in readings if reading]))
    return {(reading["symbol"], reading["time"]): reading for reading in readings}


def ids(events):
    return [event["id"] if isinstance(event, dict) else event.id for event in events]


def test_four_doors_give_the_same_events_and_readings(volspan, once, save, prices):
    path, config = save(prices), save(SETTINGS, "volspan.toml")
    expected = volspan("replay", path, "--config", config, "--json").json
    readings = by_bar(volspan("readings", path, "--config", config, "--json").json)
    assert {event["symbol"] for event in expected} >= {"AAA", "BBB", "CCC"}
    assert {symbol for symbol, _ in readings} == {"AAA", "BBB", "CCC", "pair"}

    assert once(path, "--config", config) == (expected, readings)

    assert ids(monitor.replay(prices, config=config)) == ids(expected)
    table = monitor.readings(prices, config=config)
    assert len(table) == len(readings)
    for row in table[table["symbol"] != "pair"].itertuples():
        reading = readings[row.symbol, f"{row.time:%FT%TZ}"]
        assert (row.u0, row.forecast_5) == (reading["u0"], reading["forecast"]["5"])

    watch, events, live = monitor.Monitor(config=config, bar="1d"), [], []
    config.unlink()  # A pickle holds the settings, and not the name of their file.
    for row, (day, closes) in enumerate(prices.iterrows()):
        if row == 420:
            watch = pickle.loads(pickle.dumps(watch))
        for symbol, close in closes.items():
            events += watch.update(symbol, day, close, final=True)
            live += [watch.reading(symbol), watch.reading("pair")]
    assert (ids(events), by_bar(live)) == (ids(expected), readings)


@pytest.mark.parametrize("name", ["splits", "fleet_size", "overrides"])
@pytest.mark.filterwarnings("ignore:.*split")
def test_each_of_those_settings_changes_the_events(save, prices, name):
    config = save(SETTINGS, "volspan.toml")
    without = "\n".join(line for line in SETTINGS.splitlines() if name not in line)
    assert ids(monitor.replay(prices, config=config)) != ids(
        monitor.replay(prices, config=save(without, "other.toml"))
    )


def test_a_keyword_beats_the_file_and_no_variable_counts(save, prices, monkeypatch):
    monkeypatch.setenv("VOLSPAN_HORIZONS", "7")
    table = monitor.readings(
        prices["BBB"], config=save("horizons = 2\nwindow = 50", "v.toml"), window=60
    )
    assert (table["bars"].max(), list(table.filter(like="forecast"))) == (60, ["forecast_2"])


@pytest.mark.parametrize("in_file", [False, True])
def test_an_unnamed_history_warms_up_the_same_symbol(volspan, once, save, prices, in_file):
    closes = prices["BBB"].rename("close")
    old, new = save(closes[:380], "old.csv"), save(closes[380:], "new.csv")
    config = save(f"history = [{json.dumps(str(old))}]", "volspan.toml")
    flags, keywords = (
        (["--config", config], {"config": config})
        if in_file
        else (["--history", old], {"history": old})
    )
    whole = monitor.replay(closes, symbol="new")
    expected = [event for event in whole if event.time >= DAYS[380]]
    assert ids(volspan("replay", new, *flags, "--json").json) == ids(expected) != []
    assert ids(once(new, *flags)[0]) == ids(expected)
    with pytest.warns(UserWarning, match="old is read as the earlier prices of new"):
        assert monitor.replay(closes[380:], symbol="new", **keywords) == expected
    with pytest.warns(UserWarning, match="old is read as"):
        assert ids(monitor.Monitor(**keywords).feed(closes[380:], symbol="new")) == ids(expected)


def test_a_grown_file_gives_just_what_is_new_though_a_close_came_late(once, save, prices, tmp_path):
    prices, state = prices[["BBB", "CCC"]], ["--state", tmp_path / "state.db"]
    events, readings = once(save(prices))
    early = prices[:401].copy()
    early.iloc[-1, 1] = np.nan
    first, second = once(save(early), *state), once(save(prices), *state)
    assert ("CCC", f"{DAYS[400]:%FT%TZ}") in second[1]
    assert sorted(ids(first[0] + second[0])) == sorted(ids(events)) != []
    assert (first[1] | second[1], first[1].keys() & second[1].keys()) == (readings, set())
    assert once(save(prices), *state) == ([], {})


def test_rows_that_were_held_or_dropped_are_not_read_again(
    once, save, prices, tmp_path, monkeypatch
):
    closes, state = prices["BBB"][:200].copy(), ["--state", tmp_path / "state.db"]
    closes.iloc[-2:] = 0, 1e6
    once(save(closes), *state)
    monkeypatch.setattr(Engine, "update", lambda *_, **__: pytest.fail("a row was read again"))
    assert once(save(closes), *state) == ([], {})


def test_once_has_told_of_new_pages_by_its_end(once, save, prices, tmp_path):
    with Receiver() as receiver:
        flags = "--state", tmp_path / "state.db", *notifying(tmp_path, receiver)
        once(save(prices[["BBB"]][:400]), *flags)
        assert receiver.accepted == []
        once(save(prices[["BBB"]][:402]), *flags)
        assert paged(receiver) == ["prices"]


def test_once_is_refused_for_a_source_without_an_end(volspan):
    outcome = volspan("run", "kafka://127.0.0.1:1/ticks", "--once")
    assert (outcome.status, "--once is for an input that ends" in outcome.err) == (2, True)


def test_the_zone_of_a_frame_is_the_default_timezone(volspan, save):
    hours = pd.date_range("2020-01-01", periods=24 * 160, freq="h", tz="Asia/Tokyo", name="time")
    moves = np.random.default_rng(0).normal(0, 0.002, len(hours))
    closes = pd.Series(100 * np.exp(moves.cumsum()), hours, name="close").round(4)
    flags = "--bar=1d", "--timezone=Asia/Tokyo", "--json"
    expected = volspan("readings", save(closes), *flags).json
    table = monitor.readings(closes, bar="1d")
    assert set(table["time"].dt.hour) == {0}
    assert table["volatility"].tolist() == [reading["volatility"] for reading in expected]

    fed, ticked = monitor.Monitor(bar="1d"), monitor.Monitor(bar="1d", timezone="Asia/Tokyo")
    for part in closes[:-30], closes[-30:-29], closes[-29:]:
        fed.feed(part)
    ticked.feed(closes[:-60].tz_localize(None))
    for time, close in closes[-60:].tz_localize(None).items():
        ticked.update("prices", time, close)
    assert by_bar([fed.reading("prices")]) == by_bar(expected[-1:])
    assert ticked.reading("prices") == fed.reading("prices")


def test_a_volume_beside_wide_prices_is_no_symbol(volspan, save, prices):
    wide = prices[["BBB", "CCC"]].assign(volume=np.random.default_rng(0).integers(1e3, 1e6, 700))
    with warnings.catch_warnings(action="ignore"):
        events = monitor.replay(wide)
    assert ids(events) == ids(volspan("replay", save(wide), "--json").json)
    assert {event.symbol for event in events} == {"BBB", "CCC"}


def test_the_commands_take_the_same_flags_for_what_decides_results():
    def watching(name):
        options = typer.main.get_command(build(name)).commands[name].params
        return {
            o.opts[0] for o in options if o.rich_help_panel == "Watching" or o.name == "features"
        }

    assert watching("run") == watching("span") == watching("replay") == watching("readings")
    assert {"--history", "--basket", "--feature"} < watching("run")


def test_the_librarys_event_has_every_field_of_the_json(volspan, save, prices):
    printed = volspan("replay", save(prices["BBB"]), "--json").json[0]
    assert {field.name for field in fields(monitor.replay(prices["BBB"])[0])} == printed.keys()


def test_a_replay_plays_each_tick_once(volspan, save, prices, monkeypatch):
    update, counts = Engine.update, []

    def counted(engine, ticks, *arguments):
        counts.append(len(ticks))
        return update(engine, ticks, *arguments)

    monkeypatch.setattr(Engine, "update", counted)
    assert "QLIKE" in volspan("replay", save(prices)).out
    assert sum(counts) == prices.size


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_layout_reaches_the_engine_alike(volspan, once, save, monkeypatch, layout):
    """These files are too short for an event, so what the engine is given stands for it."""
    update, given = Engine.update, []

    def recorded(engine, ticks, *arguments, **keywords):
        columns = (
            ticks.times,
            ticks.prices,
            ticks.final,
            *map(ticks.column, ("open", "high", "low")),
        )
        rows = zip(*(np.nan_to_num(column).tolist() for column in columns), strict=True)
        given[-1] += [(engine.config.default.bar, *row) for row in rows]
        return update(engine, ticks, *arguments, **keywords)

    monkeypatch.setattr(Engine, "update", recorded)
    path = save(text := layouts.table(*layouts.LAYOUTS[layout]))
    doors = [lambda: volspan("replay", path, "--json"), lambda: once(path)]
    frame = as_frame(layout, text)
    if layout == "no header, quotes":  # In a frame, two columns without names are two symbols.
        frame.columns = ["symbol", "bid", "ask"]
    doors += [lambda: monitor.replay(frame), lambda: monitor.Monitor().feed(frame)]
    for door in doors:
        given.append([])
        door()
    assert [row[2] for row in given[0]] == pytest.approx(layouts.CLOSES)
    assert given[1:] == [given[0]] * 3


def as_frame(layout, text):
    """The cells of a file as a frame of text. Its dates are parsed, if no name marks them."""
    lines = text.splitlines()
    rows = lines[-len(layouts.BARS) :]
    heads = lines[: -len(rows)]
    top = layout in ("metadata under the header", "three header rows", "no prices at first")
    header = [] if "no header" in layout else [heads[0 if top else -1].lstrip("# ")]
    separator = next((mark for mark in "\t|^;," if mark in rows[0]), r"\s+")
    cells = pd.read_csv(
        io.StringIO("\n".join(header + [row.removesuffix(",") for row in rows])),
        sep=separator,
        header=0 if header else None,
        dtype=str,
        skipinitialspace=True,
    )
    if any(parse_name(str(name)).role is Role.TIME for name in cells):
        return cells
    dated = [
        name for name in cells if re.search(r"2024|^45293$|^1704153", str(cells[name].iloc[0]))
    ]
    return cells.drop(columns=dated).set_axis(pd.DatetimeIndex(layouts.TIMES))
