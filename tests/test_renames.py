"""`--rename OLD=NEW` gives, in every door, what the new name alone would have given."""

import json
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import monitor
from connectors.messages.decoder import make_decoder
from connectors.sqlite import Database, DatabaseStore
from monitor.incidents import Grouping, advance, carried_on
from monitor.service.runtime.shard import Shard
from monitor.settings import load
from monitor.times import MINUTE
from tests.servers.crash import CrashingMarket
from tests.servers.service import Market, restored_from, write_csv

WHOLE = Market(["META"]).advance(900)
CHANGING = replace(WHOLE, symbols=["FB", "META"], codes=np.repeat([0, 1], 900))


def ids(events):
    return [event["id"] if isinstance(event, dict) else event.id for event in events]


@pytest.fixture(scope="module")
def expected():
    return Shard(load().config()).update(WHOLE).events


def test_a_file_a_frame_and_a_stream_that_change_the_name_are_one_series(
    volspan, tmp_path, expected
):
    file, settings = write_csv(tmp_path / "t.csv", CHANGING), {"bar": "1m", "renames": "FB=META"}
    frame, watch = pd.read_csv(file, parse_dates=["time"]), monitor.Monitor(**settings)
    doors = [
        volspan("replay", file, "--bar", "1m", "--rename", "FB=META", "--json").json,
        monitor.replay(frame, **settings),
        [e for row in frame.itertuples() for e in watch.update(row.symbol, row.time, row.price)],
        Shard(load(**settings).config()).update(CHANGING).events,
    ]
    assert list(map(ids, doors)) == [ids(expected)] * 4 != [[]] * 4


def test_stored_state_goes_on_under_the_new_name(volspan, tmp_path, expected):
    file, events = tmp_path / "t.csv", tmp_path / "events.jsonl"
    flags = "--once", "--bar", "1m", "--state", tmp_path / "s.db"
    assert volspan("run", write_csv(file, CHANGING[:900]), *flags).status == 0
    for _ in range(2):
        renaming = "--rename", "FB=META", "--events", events
        assert volspan("run", write_csv(file, CHANGING), *flags, *renaming).status == 0
    later = [event for event in expected if event.known_at > CHANGING.times[899]]
    assert ids(map(json.loads, events.read_text().splitlines())) == ids(later) != []


@pytest.mark.parametrize(("ticks_as_new", "kept"), [(20, set()), (900, {"FB"})])
def test_a_late_rename_replaces_only_state_that_is_not_warm(tmp_path, ticks_as_new, kept):
    with closing(Database(tmp_path / "s.db")) as database:
        before = restored_from(DatabaseStore(database, 0), "feed")
        before.shard.update(CHANGING[: 900 + ticks_as_new])
        before.flush(5)
        shard = restored_from(DatabaseStore(database, 0), "feed", renames="FB=META").shard
    assert (list(shard.meta), set(shard.hidden), shard.is_warm("META")) == (["META"], kept, True)


def test_an_end_under_the_new_name_resolves_the_page_of_the_old():
    shard, market, now = Shard(load().config()), CrashingMarket(["FB"]), time.time_ns()
    shard.preload(market.past)
    (page,) = shard.update(make_decoder(load().message).decode([market.crash("FB")])).events
    paged, _ = advance(advance(Grouping(), [page.to_json()], now)[0], [], now + MINUTE)
    end = replace(page, symbol="META", kind="subsided", page=False, time=page.time + MINUTE)
    after, _ = advance(carried_on(paged, {"FB": "META"}), [end.to_json()], now + 2 * MINUTE)
    _, messages = advance(after, [], now + 3 * MINUTE)
    assert (len(paged.incidents), list(after.incidents), messages) == (1, [], [])
