"""An upgrade from the release that wrote format 1, which is taken from the repository's history."""

import io
import json
import os
import sqlite3
import subprocess
import tarfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from kafka import KafkaProducer

from connectors.ticks import Ticks
from monitor.service.runtime.shard import Shard
from monitor.settings import load
from tests.servers import wait_for
from tests.servers.service import QUICK, Market, Service, publish, spans, spans_of, write_csv

RELEASE = "cfec3c5"
FLAGS = *QUICK, "--basket", "pair=A,C", "--bar", "1m", "--events", os.devnull
FLAGS += "--major", "1000"  # The rule for a major rise has changed, so none is raised here.
AS_RELEASED = {"measure": "close", "shock": "off"}
"""The settings under which today's code gives the events of the old release."""
NEW = os.environ | {f"VOLSPAN_{name.upper()}": value for name, value in AS_RELEASED.items()}
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def old(request, tmp_path_factory):
    """The environment in which `volspan` is the old release."""
    cache = getattr(request.config, "cache", None)  # It keeps the compiled kernels between runs.
    folder = cache.mkdir(RELEASE) if cache else tmp_path_factory.mktemp(RELEASE)
    if not (folder / "unpacked").exists():
        command = ["git", "-C", ROOT, "archive", RELEASE, "monitor", "connectors"]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"git does not have the commit {RELEASE} here")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        (folder / "unpacked").touch()
    return os.environ | {"PYTHONPATH": str(folder)}


class Undisturbed:
    """One shard of the present code that sees every tick."""

    def __init__(self, dirty):
        self.market = Market("ABCD", dirty=dirty)
        self.shard, self.ids = (
            Shard(load(baskets="pair=A,C", major=1000, **AS_RELEASED).config()),
            [],
        )

    def advance(self, minutes):
        ticks = self.market.advance(minutes)
        self.ids += [event.id for event in self.shard.update(ticks).events]
        return ticks

    def advance_into_episodes(self):
        """Advance until each partition, of A and C or of B and D, has an open episode."""
        batches = [self.advance(600)]
        for _ in range(100):
            found = {one.symbol for one in self.shard.engine.snapshots() if one.episode}
            if found & {*"AC"} and found & {*"BD"}:
                return Ticks.concatenate(self.market.symbols, batches)
            batches.append(self.advance(20))
        raise AssertionError("the market opens no episodes")


def test_sqlite_state_of_the_old_release_goes_on_to_the_same_events(old, tmp_path):
    old = old | {"NUMBA_DISABLE_JIT": "1"}  # For so few ticks, that is quicker than compiling.
    expected, flags = Undisturbed(dirty=False), (*FLAGS, "--state", tmp_path / "s.db")
    ticks = expected.advance_into_episodes()
    with Service(tmp_path, write_csv(tmp_path / "t.csv", ticks), *flags, env=old) as service:
        assert service.stop() == 0
    later = expected.advance(900)
    with Service(tmp_path, write_csv(tmp_path / "t.csv", later), *flags, env=NEW) as service:
        assert spans(service.symbols()) == spans_of(expected.shard)
        assert service.stop() == 0
    with closing(sqlite3.connect(tmp_path / "s.db")) as reader:
        before = list(reader.iterdump())
        downgrade = Service(tmp_path, tmp_path / "t.csv", *flags, env=old)
        downgrade.start()
        try:
            assert downgrade.process.wait(120) == 2
        finally:
            downgrade.kill()
        assert "newer volspan: upgrade" in downgrade.log.read_text()
        assert list(reader.iterdump()) == before
        stored = [row[0] for row in reader.execute("SELECT id FROM events")]
    assert sorted(stored) == sorted(expected.ids)


def test_a_rolling_upgrade_loses_nothing_though_an_old_worker_gets_new_state(old, broker, tmp_path):
    topic, expected = broker.create_topic(partitions=2), Undisturbed(dirty=True)
    old_worker, new_worker = (
        Service(tmp_path, broker.url(topic), *FLAGS, env=env) for env in (old, NEW)
    )

    def send(ticks):
        with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
            publish(producer, topic, ticks, lambda name: int(name in "BD"))

    def up_to_date(*workers):
        found = {name: one for worker in workers for name, one in spans(worker.symbols()).items()}
        wanted, symbols = spans_of(expected.shard), found.keys() - {"pair"}
        return all(found[x] == pytest.approx(wanted[x], rel=1e-9) for x in symbols) and set(found)

    def state_records(partition):
        return sum(one.partition == partition for one in broker.records(f"volspan-{topic}-state"))

    everything = {*"ABCD", "pair"}
    with ExitStack() as stack:
        send(expected.advance_into_episodes())
        stack.enter_context(old_worker)
        wait_for(lambda: up_to_date(old_worker) == everything)

        # A new worker joins, takes one partition over and stores it in the new format.
        stack.enter_context(new_worker)
        wait_for(lambda: new_worker.symbols() and up_to_date(old_worker, new_worker) == everything)
        send(expected.advance(300))
        wait_for(lambda: up_to_date(old_worker, new_worker) == everything)
        moved, kept = set(new_worker.symbols()), set(old_worker.symbols())
        assert moved
        assert kept == everything - moved != set()
        assert new_worker.stop() == 0

        # The old worker is handed that partition. It writes nothing there, and keeps its own.
        written = state_records(int("B" in moved))
        wait_for(lambda: "upgrade" in old_worker.why_not_ready())
        send(expected.advance(300))
        wait_for(lambda: up_to_date(old_worker) == kept)
        assert old_worker.stop() == 0
        assert state_records(int("B" in moved)) == written

        # Its replacement watches both partitions again.
        stack.enter_context(new_worker)
        send(expected.advance(300))
        wait_for(lambda: up_to_date(new_worker) == everything)
        assert new_worker.stop() == 0
    events = [json.loads(one.value)["id"] for one in broker.records(f"volspan-{topic}-events")]
    assert sorted(events) == sorted(expected.ids)
