"""Stored portfolios, markets, baskets and members' bars must open in every later release.

Each folder in `formats/composites/` holds the SQLite file that `fill` left, for an input of two
partitions. A group's topics hold the same records and messages. `events.json` has the composites'
events that the same version raised from the ticks that follow. Never change a folder. For a new
version, run `python -m tests.service.test_composite_formats NAME`.
"""

import gzip
import json
import sys
import tempfile
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from connectors.kafka.address import Topic
from connectors.kafka.cluster import Watermarks
from connectors.sqlite import Database, DatabaseBars, DatabaseStore
from connectors.ticks import Ticks
from monitor.live.portfolios import members
from monitor.live.storage import bundles, codec
from monitor.service.checkpoint import delta_codec
from monitor.service.kafka.partition import open_partition
from monitor.service.kafka.repartition import messages
from monitor.service.runtime.service import Service
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import load
from monitor.times import DAY, iso
from tests.servers import wait_for

FORMATS = Path(__file__).with_name("formats") / "composites"
SYMBOLS, FIRST_DAY, DAYS, CUT = "ABCD", 18_000 * DAY, 700, 330
STORED = "book", "market", "trio"
each_version = pytest.mark.parametrize("folder", sorted(FORMATS.glob("v*")), ids=lambda f: f.name)
small_blocks = partial(patch.object, members, "_BLOCK_MEMBERS", 2)
"""Four members then fill two blocks, as over a hundred would."""


def history():
    """Daily closes. One crash is under way at the cut, and another is yet to come."""
    random, scales = np.random.default_rng(1), np.full((DAYS, 1), 0.3)
    scales[290:360], scales[600:630] = 5, 6
    common = scales * random.normal(size=(DAYS, 1))
    common[[290, 600]] = -20
    returns = 0.01 * (common + random.normal(size=(DAYS, len(SYMBOLS))))
    returns[CUT % 60 :: 60, 1] *= 4
    prices = np.round(100 * np.exp(returns.cumsum(axis=0)), 4).ravel()
    days, codes = np.divmod(np.arange(prices.size), len(SYMBOLS))
    return Ticks(list(SYMBOLS), codes, FIRST_DAY + days * DAY, prices, codes >= 0)


def settings_in(scratch, portfolios=("book", "late")):
    (book := scratch / "book.csv").write_text("symbol,quantity\nA,3\nB,-1\nC,2\nD,1\n")
    dates = (iso(FIRST_DAY + day * DAY)[:10] for day in range(CUT % 60, DAYS, 60))
    (calendar := scratch / "calendar.csv").write_text(
        "symbol,date,name\n" + "".join(f"B,{date},earnings\n" for date in dates)
    )
    composites = {"portfolios": dict.fromkeys(portfolios, str(book)), "baskets": "trio=A,B,C"}
    return load(bar="1d", window=200, market="*", calendar=[str(calendar)], **composites)


@contextmanager
def restored(path, settings):
    """Both partitions as a worker restores them, and the list that their events go to."""
    events = []
    sink = SimpleNamespace(send=lambda sent, _: events.extend(sent), flush=lambda: None)
    service = Service(settings, settings.config(), StatusView(), SinkGroup([sink]))
    # Input that is never read to its end keeps the wall clock from moving the merge on.
    cluster = SimpleNamespace(watermarks=lambda _: [Watermarks(0, 2 * DAYS)] * 2)
    with closing(Database(path)) as database, ExitStack() as stack:
        source, open_log = (cluster, Topic((), "ticks")), partial(DatabaseBars, database)
        partitions = [
            open_partition(service, *source, n, DatabaseStore(database, n), None, 2, open_log)
            for n in range(2)
        ]
        for partition in partitions:
            stack.callback(partition.close)
        yield partitions, events


def read_up_to(partitions, *ends):
    """Take each partition up to a day, and store it. Its offset counts the days."""
    ticks = history()
    days = (ticks.times - FIRST_DAY) // DAY
    for number, (partition, end) in enumerate(zip(partitions, ends, strict=True)):
        is_new = (days >= (partition.checkpointer.offset or 0)) & (days < end)
        partition.process(ticks[is_new & (ticks.codes % 2 == number)], end, 1.7e9)
        partition.sender.note_position(end)
        partition.checkpointer.flush(60)


def join_up_to(first, *ends):
    wait_for(lambda: first.advance_composites() or first.receiver.has_read(ends), 30)
    first.checkpointer.flush(60)


def fill(path):
    """Leave bars in the merge, and unread ones in the log, with a new portfolio's windows."""
    with restored(path, settings_in(path.parent, ["book"])) as (partitions, _):
        read_up_to(partitions, CUT - 6, CUT - 3)
        join_up_to(partitions[0], CUT - 6, CUT - 3)
    with restored(path, settings_in(path.parent)) as (partitions, _):
        read_up_to(partitions, CUT, CUT)
    return path


def outline(events):
    """What happened to the composites, without the figures that a better method might change."""
    names = "symbol", "time", "kind", "direction", "page", "episode"
    return sorted([x[name] for name in names] for x in events if x["symbol"] not in list(SYMBOLS))


def go_on(path):
    """The composites' events from the remaining ticks, and their shard."""
    with restored(path, settings_in(path.parent)) as (partitions, events):
        read_up_to(partitions, DAYS, DAYS)
        join_up_to(partitions[0], DAYS, DAYS)
    return outline(events), partitions[0].shard


def unpacked(folder, scratch):
    (path := scratch / "frozen.db").write_bytes(gzip.decompress((folder / "db.gz").read_bytes()))
    return path


def contents(path):
    """The composites' dumps by name, and the messages in each partition's log."""
    with closing(Database(path)) as database:
        parts = dict(DatabaseStore(database, 0).read())
        log = DatabaseBars(database).read({0: 0, 1: 0})
    dumps = {name: delta_codec.decode(parts[name])[0] for name in STORED}
    return dumps, [messages.decode(value) for n in range(2) for _, value in log[n]]


def assert_same_fields(stored, today, where):
    for field in stored.dtype.names:
        message = f"{where}.{field}"
        if stored[field].dtype.kind == "f":
            np.testing.assert_allclose(today[field], stored[field], 1e-5, 1e-9, err_msg=message)
        else:
            np.testing.assert_array_equal(today[field], stored[field], message)


def assert_same_blocks(name, stored, today):
    blocks = [list(map(codec.decode, bundles.split(dump))) for dump in (stored, today)]
    assert len(blocks[0]) == 2
    for then, now in zip(*blocks, strict=True):
        assert then.notes["names"] == now.notes["names"]
        for section, records in then.sections.items():
            assert_same_fields(records, now.sections[section], f"{name}: {section}")


@each_version
def test_every_stored_block_is_loaded_whole(folder, tmp_path):
    dumps, _ = contents(path := unpacked(folder, tmp_path))
    with small_blocks(), restored(path, settings_in(tmp_path)) as ((first, _), _):
        for name, dump in dumps.items():
            assert_same_blocks(name, dump, first.shard.engine.dump(name))
        assert first.shard.engine.snapshot("book").page_stands
        assert first.shard.engine.snapshot("trio").episode
        assert len(first.shard.engine.second_stage.unmerged(1)[0]) == 2 * 3


@each_version
def test_every_stored_field_holds_what_todays_code_would_have_put_there(folder, tmp_path):
    dumps, log = contents(unpacked(folder, tmp_path))
    with small_blocks():
        todays_dumps, todays_log = contents(fill(tmp_path / "today.db"))
    for name, dump in dumps.items():
        assert_same_blocks(name, dump, todays_dumps[name])
    assert {type(message) for message in log} == {messages.Closed, messages.Window}
    assert any(message.bars.records["ahead"].any() for message in log)
    for then, now in zip(log, todays_log, strict=True):
        assert vars(then) | {"bars": then.bars.names} == vars(now) | {"bars": now.bars.names}
        assert_same_fields(then.bars.records, now.bars.records, "bars")


@each_version
def test_composites_go_on_to_the_events_of_an_undisturbed_run(folder, tmp_path):
    events, shard = go_on(unpacked(folder, tmp_path))
    assert events == json.loads((folder / "events.json").read_text())
    assert {symbol for symbol, *_ in events} == {*STORED, "late"}
    alone, ticks = Shard(settings_in(tmp_path, ["book"]).config()), history()
    alone.update(ticks[: (CUT - 6) * len(SYMBOLS)])
    expected = outline(x.to_json() for x in alone.update(ticks[(CUT - 6) * len(SYMBOLS) :]).events)
    assert [event for event in events if event[0] in STORED] == expected
    ours, theirs = (x.engine.snapshot("book").estimate.fields for x in (shard, alone))
    assert ours["value_at_risk"] == pytest.approx(theirs["value_at_risk"], rel=1e-5)


def test_the_message_that_moves_a_basket_keeps_its_form():
    record = bytes.fromhex(
        "01ed1260074b0000007b226e616d65223a2270616972222c2269735f7761726d223a747275652c2270617274"
        "73223a7b2262617365223a342c227061746368223a367d2c226b696e64223a226261736b6574227d64756d70"
        "626c6f636b73"
    )
    parts = {"base": b"dump", "patch": b"blocks"}
    assert messages.decode(record) == messages.MovedBasket("pair", True, parts)


def make(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, small_blocks():
        path = fill(Path(scratch, "state.db"))
        (folder / "db.gz").write_bytes(gzip.compress(path.read_bytes()))
        (folder / "events.json").write_text(json.dumps(go_on(path)[0]) + "\n")


if __name__ == "__main__":
    make(FORMATS / sys.argv[1])
