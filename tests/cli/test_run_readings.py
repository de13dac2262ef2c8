"""`volspan run --readings`, and what it costs a service that has none."""

import json
import time
from contextlib import closing

import pytest

from connectors.sqlite import Database, DatabaseStore
from monitor.service.checkpoint.checkpointer import Checkpointer
from monitor.service.checkpoint.restore import Restored
from monitor.service.runtime import service as runtime
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup, as_json
from monitor.service.web.status import StatusView
from monitor.settings import load
from tests.servers.service import Market, Service, write_csv


def by_bar(readings):
    return sorted(readings, key=lambda one: (one["symbol"], one["time"]))


def test_each_bar_reaches_a_file_a_topic_and_stdout_once_over_a_restart(broker, tmp_path):
    ticks, topic = Market("AB", seed=3).advance(400), broker.create_topic()
    sinks = tmp_path / "readings.jsonl", broker.url(topic), "-"
    flags = [word for sink in sinks for word in ("--readings", sink)]
    flags += "--bar", "1m", "--horizons", "1,10", "--confidence", "0.95", "--state", tmp_path / "db"
    printed = []
    for part in ticks[:1200], ticks:
        with Service(tmp_path, write_csv(tmp_path / "t.csv", part), *flags) as service:
            assert service.stop() == 0
        printed += [x for x in service.log.read_text().splitlines() if x.startswith('{"symbol"')]
        assert '"severity"' not in service.log.read_text()

    output = Shard(load(horizons=[1, 10], confidence=0.95).config()).update(ticks, readings=True)
    expected = by_bar(json.loads(json.dumps(list(as_json(output.readings)))))
    assert output.events
    assert len(expected) > 300
    assert list(expected[0]["forecast"]) == ["1", "10"]
    records = broker.records(topic)
    for lines in sinks[0].read_text().splitlines(), [one.value for one in records], printed:
        assert by_bar(map(json.loads, lines)) == expected
    assert {one.key for one in records} == {b"A", b"B"}


def sending_to(sinks):
    return runtime.Service(load(), load().config(), StatusView(), sinks)


def test_with_no_sink_no_reading_is_made():
    output = sending_to(SinkGroup()).process(Shard(load().config()), Market("A").advance(400), 0)
    assert output.advanced == ["A"]
    assert output.readings == []


def test_a_group_s_readings_wait_for_a_checkpoint_that_succeeds(tmp_path, monkeypatch):
    sinks, shard, carried = SinkGroup(group_readings=True), Shard(load().config()), []
    with closing(Database(tmp_path / "db")) as database:
        store = DatabaseStore(database, 0)
        checkpointer, real = Checkpointer(shard, store, Restored("feed"), sinks, 1), store.commit

        def commit(checkpoint):
            carried.append(list(checkpoint.readings))
            if len(carried) == 1:
                raise OSError("away")
            return real(checkpoint)

        monkeypatch.setattr(store, "commit", commit)
        output = sending_to(sinks).process(shard, Market("A").advance(400), time.time())
        checkpointer.add(output.events, 1, output.readings)
        with pytest.raises(OSError, match="away"):
            checkpointer.flush(5)
        checkpointer.flush(5)
        checkpointer.add([], 2)
        checkpointer.flush(5)
    assert carried[0]
    assert carried == [list(as_json(output.readings))] * 2 + [[]]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["t.csv", "--readings", "./t.csv"], "is the source: give --readings another file"),
        (["-", "--history", "t.csv", "--events", "t.csv"], "is taken by --history"),
        (["-", "--events", "out", "--readings", "out"], "is taken by --events"),
        (["-", "--state", "out", "--readings", "out"], "is taken by --state"),
        (["kafka://127.0.0.1:1/t", "--readings", "kafka://127.0.0.1:1/t"], "another topic"),
        (["-", "--readings", "t.csv"], "holds something other than readings"),
    ],
)
def test_an_output_never_goes_into_another_s_place(
    volspan, tmp_path, monkeypatch, flags, complaint
):
    monkeypatch.chdir(tmp_path)
    before = write_csv(tmp_path / "t.csv", Market("A").advance(50)).read_text()
    outcome = volspan("run", *flags)
    assert outcome.status == 2
    assert complaint in outcome.err
    assert (tmp_path / "t.csv").read_text() == before
