import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from connectors.sqlite import Database, DatabaseStore
from monitor.live.storage.codec import StateError
from monitor.service.checkpoint import checkpointer as checkpointing
from monitor.service.checkpoint import delta_codec
from monitor.service.runtime.shard import Shard, SymbolMeta
from monitor.settings import load
from monitor.times import DAY
from tests.servers.service import Market, restored_from


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "state.db")) as opened:
        yield opened


def restored(database, sinks=(), source="feed", **flags):
    return restored_from(DatabaseStore(database, 0), source, sinks, **flags)


def store(checkpointer, ticks):
    events = checkpointer.shard.update(ticks).events
    checkpointer.add(events, (checkpointer.offset or 0) + len(ticks))
    checkpointer.flush(5)
    return checkpointer


def contents(checkpointer):
    shard = checkpointer.shard
    dumps = {name: shard.engine.dump(name) for name in shard.engine.symbols()}
    return dumps, shard.meta, checkpointer.offset


def rows(database):
    with closing(sqlite3.connect(database.path)) as reader:
        return {(s, p): v for s, p, v in reader.execute("SELECT symbol, part, value FROM state")}


def spoil(database, part, change):
    value = change(rows(database)["A", part])
    with database.connection() as connection:
        connection.execute("UPDATE state SET value=? WHERE symbol='A' AND part=?", (value, part))


def test_each_checkpoint_restores_exactly(database):
    market, checkpointer = Market("ABC", dirty=True), restored(database, baskets="pair=A,B")
    for minutes in [1, 200, 1, 3, 700, 1, 150, 150, 150, 2000, 5]:
        store(checkpointer, market.advance(minutes))
        again = restored(database, baskets="pair=A,B")
        assert contents(again) == contents(checkpointer)
        checkpointer = again if minutes % 2 else checkpointer
    assert checkpointer.shard.meta["A"].events


def test_a_bar_writes_a_small_patch_and_only_for_its_symbol(database):
    market = Market("AB")
    checkpointer = store(restored(database), market.advance(1500))
    before, ticks = rows(database), market.advance(1)
    store(checkpointer, ticks[ticks.codes == 0])
    after = rows(database)
    assert {key for key in after if after[key] != before[key]} == {("A", "patch"), ("", "position")}
    assert len(after["A", "patch"]) < len(after["A", "base"]) / 4


def test_the_database_keeps_every_event_once(database):
    ticks = Market("A").advance(9000)
    events = Shard(load().config()).update(ticks).events
    store(restored(database), ticks)
    store(restored(database, resets="A"), ticks)
    with database.connection() as connection:
        ids = [row[0] for row in connection.execute("SELECT id FROM events ORDER BY time")]
    assert len(events) > 20
    assert sorted(ids) == sorted(event.id for event in events)


def test_a_full_database_keeps_what_it_had_and_catches_up_once_there_is_room(database):
    market = Market("ABCDEF")
    ticks = market.advance(400)
    checkpointer = store(restored(database), ticks[ticks.codes < 2])
    before = contents(restored(database))
    with database.connection() as connection:
        connection.execute("PRAGMA max_page_count=1")
    with pytest.raises(OSError, match="disk is full"):
        store(checkpointer, market.advance(900))
    assert contents(restored(database)) == before
    waiting = len(checkpointer._events)
    with database.connection() as connection:
        connection.execute("PRAGMA max_page_count=1000000")
    checkpointer.flush(5)
    assert (checkpointer.problem, contents(restored(database))) == (None, contents(checkpointer))
    with database.connection() as connection:
        assert connection.execute("SELECT count(*) FROM events").fetchone()[0] >= waiting > 0


def test_a_new_window_and_sensitivity_keep_the_bars(database):
    old = store(restored(database), Market("A").advance(800)).shard.engine.window_snapshot("A")
    new = restored(database, window=300, min_change=3).shard.engine.window_snapshot("A")
    assert new.prices.tolist() == old.prices[-300:].tolist()


def test_an_offset_is_not_applied_to_another_source(database):
    store(restored(database), Market("A").advance(10))
    checkpointer = restored(database, source="other")
    assert (checkpointer.offset, list(checkpointer.shard.meta)) == (None, ["A"])


@pytest.mark.parametrize(
    ("part", "change", "cause"),
    [
        ("base", lambda old: old[:999] + b"!" + old[1000:], "damaged"),
        ("base", lambda old: old[:99], "damaged"),
        ("patch", lambda old: old[:-2] + b"!!", "damaged"),
        ("patch", lambda old: b"", "cut short"),
        ("events", lambda old: old + b" ", "damaged"),
    ],
)
def test_bad_state_is_left_alone_and_the_way_out_works(database, part, change, cause):
    store(restored(database), Market("AB").advance(300))
    spoil(database, part, change)
    before = rows(database)
    with pytest.raises(StateError, match=f"state.db: cannot restore A: .*{cause}.*--reset A=1"):
        restored(database)
    assert rows(database) == before
    assert list(restored(database, resets="A=1").shard.meta) == ["B"]


@pytest.mark.parametrize(
    ("flags", "advice"),
    [({"bar": "5m"}, "run with --bar 1m"), ({"returns": "difference"}, "run with --returns log")],
)
def test_a_forgotten_flag_is_named_and_no_reset_is_advised(database, flags, advice):
    store(restored(database), Market("A").advance(10))
    with pytest.raises(StateError, match=advice) as raised:
        restored(database, **flags)
    assert "reset" not in str(raised.value)
    assert restored(database, resets="*", **flags).shard.meta == {}


def test_a_reset_keeps_a_copy_that_can_be_brought_back(database):
    market = Market("AB")
    before = contents(store(restored(database), market.advance(300)))[0]["A"]
    restored(database, resets="A").flush(5)
    store(restored(database, resets="A"), market.advance(10))
    assert contents(restored(database))[0]["A"] != before
    restored(database, resets="A=0").flush(5)
    assert contents(restored(database))[0]["A"] == before
    assert {part for name, part in rows(database) if name == "A"} == {"base", "patch", "events"}


@pytest.mark.parametrize("restarts", [False, True])
def test_an_expired_stock_that_reopens_far_lower_goes_on_as_if_it_had_stayed(
    database, monkeypatch, restarts
):
    flags = {"bar": "1d", "baskets": "pair=A,B"}
    ticks = Market("AB", pace=1).advance(403)
    days = np.repeat(np.r_[:400, 440:443], 2) * DAY
    ticks = replace(ticks, times=days, final=~ticks.final)
    ticks.prices[800:] *= 0.4
    checkpointer, stayed = (
        store(restored(database, **flags), ticks[:800]),
        Shard(load(**flags).config()),
    )
    stayed.update(ticks[:800])
    now = time.time()
    for later in 0, 40 * 86_400:
        monkeypatch.setattr(time, "time", lambda later=later: now + later)
        checkpointer.shard.maybe_expire(None)
    checkpointer.flush(5)
    shard = restored(database, **flags).shard if restarts else checkpointer.shard
    assert (shard.engine.symbols(), shard.meta, len(shard.unread(ticks))) == ([], {}, 6)
    events = shard.update(ticks[800:]).events
    assert events == stayed.update(ticks[800:]).events
    assert any(event.page for event in events)
    assert shard.engine.dump("pair") == stayed.engine.dump("pair")


def test_a_reset_happens_once_for_each_larger_number(database):
    market = Market("AB")
    store(restored(database), market.advance(300))
    store(restored(database, resets="A"), market.advance(11))
    store(restored(database), market.advance(10))
    engine = restored(database, resets="A").shard.engine
    assert (engine.snapshot("A").bars, engine.snapshot("B").bars) == (19, 319)
    assert list(restored(database, resets="A=2").shard.meta) == ["B"]


def test_newer_state_asks_for_an_upgrade_and_a_forgotten_reset_does_not_wipe_it(database):
    store(restored(database, resets="A"), Market("A").advance(10))
    spoil(database, "patch", lambda old: b"\x09" + old[1:])
    with pytest.raises(StateError, match="newer volspan: upgrade") as raised:
        restored(database, resets="A")
    assert "--reset" not in str(raised.value)


def test_a_dropped_symbol_leaves_no_rows(database):
    checkpointer = store(restored(database), Market("AB").advance(10))
    checkpointer.shard.drop("A")
    checkpointer.flush(5)
    assert {symbol for symbol, _ in rows(database)} == {"", "B"}


def test_a_basket_that_is_not_watched_is_logged_and_kept(database, caplog):
    store(restored(database, baskets="pair=A,B"), Market("ABC").advance(10))
    assert "pair" in restored(database, baskets="pair=A,B").shard.meta
    assert "not used" not in caplog.text
    assert "pair" not in restored(database, baskets="pair=A,C").shard.meta
    assert "the stored state of pair is kept, but not used" in caplog.text
    before, without = contents(restored(database, baskets="pair=A,B")), restored(database)
    with database.connection() as connection:
        connection.execute("DELETE FROM state")
    without.rewrite()
    without.flush(5)
    assert contents(restored(database, baskets="pair=A,B")) == before


@pytest.mark.parametrize("length", [1, 700, 769, 900, 1000, 1024, 1025, 5000])
def test_a_dump_of_another_format_comes_back_whole_over_an_old_base(length):
    content, meta = np.random.default_rng(0).bytes(5000), SymbolMeta(0.0, 0.0)
    parts, _ = delta_codec.encode(b"1" + content[1:900], meta, None)
    dump = b"2" + content[1:length]
    update, _ = delta_codec.encode(dump, meta, delta_codec.decode(parts)[2])
    assert ("base" in update) == (not 768 < length <= 1024)
    assert delta_codec.decode(parts | update)[0] == dump


@pytest.mark.parametrize("can_reread", [True, False])
def test_events_go_ahead_of_the_state_only_if_the_input_can_be_read_again(
    database, monkeypatch, can_reread
):
    monkeypatch.setattr(checkpointing, "_EVENT_SECONDS", 0)
    monkeypatch.setattr(checkpointing, "_PAUSE_FACTOR", 0)
    market = Market([str(number) for number in range(checkpointing.FEW_SYMBOLS + 1)])
    checkpointer = store(restored(database, checkpoint_every="1h"), market.advance(150))
    checkpointer.can_reread, stored = can_reread, checkpointer.offset
    events = checkpointer.shard.update(market.advance(20)).events
    checkpointer.add(events, stored + 7)
    assert checkpointer.maybe_commit() != can_reread
    with database.connection() as connection:
        ids = {row[0] for row in connection.execute("SELECT id FROM events")}
    assert ids > {event.id for event in events} != set()
    again, ahead = restored(database), (stored + 7, checkpointer.shard.config.fingerprint)
    assert (again.offset, again.published) == (
        (stored, ahead) if can_reread else (stored + 7, None)
    )


def test_a_stored_position_with_results_ahead_opens(database):
    position = {"source": "feed", "offset": 5, "partitions": 2, "published": [9, "4b64c316"]}
    with database.connection() as connection:
        record = 0, "", "position", delta_codec.pack_record(position)
        connection.execute("INSERT INTO state VALUES (?, ?, ?, ?)", record)
    checkpointer = restored(database)
    checkpointer.add([], 8)
    checkpointer.flush(5)
    assert restored(database).published == (9, "4b64c316")
    checkpointer.add([], 9)
    checkpointer.flush(5)
    assert restored(database).published is None
