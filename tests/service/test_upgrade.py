"""An upgrade from the last release, which is taken from the repository's history.

At the default settings the state opens whole, no tick is lost, and no page is repeated or lost.
The crashes here are so plain that any detector pages for each of them once.
"""

import io
import json
import os
import subprocess
import tarfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from connectors.ticks import Ticks
from tests.servers import wait_for
from tests.servers.crash import CrashingMarket, notifying, paged
from tests.servers.receiver import Receiver
from tests.servers.service import QUICK, Service, send, write_csv

RELEASE = "5f31ffa"
ROOT = Path(__file__).parents[2]
SYMBOLS = "ABCD"
STORED = "time", "price", "faults", "warmth"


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


@pytest.fixture
def stages():
    """Minute prices up to now, in four parts. In each, the next symbol falls by a fifth."""
    ticks = CrashingMarket(SYMBOLS).past
    rows, width = np.arange(len(ticks)) // len(SYMBOLS), len(SYMBOLS)
    ends = np.array([294, 296, 298, 300])
    ticks.prices[rows >= ends[ticks.codes] - 2] *= 0.8
    return [ticks[part] for part in np.split(np.arange(len(ticks)), ends[:-1] * width)]


class Released(Service):
    def symbols(self):
        """The release's API always answers for one worker."""
        return {shown["symbol"]: shown for shown in self.json("/api/symbols")["symbols"]}


def account(service):
    """What a worker holds of each symbol, and nothing that a better method might compute anew."""
    accounts = {}
    for symbol in service.symbols():
        shown = service.json("/api/symbol", symbol=symbol)
        accounts[symbol] = {name: shown[name] for name in STORED} | {
            "page": shown["page"] and shown["page"]["id"],
            "prices": shown["series"]["prices"],
        }
    return accounts


def assert_has_every_close(service, stages):
    """The window lacks only the first price, which has no return, and that of an open bar."""
    accounts = account(service)
    for code, symbol in enumerate(SYMBOLS):
        prices = np.concatenate([ticks.prices[ticks.codes == code] for ticks in stages])
        shown = accounts[symbol]["prices"][: len(prices) - 2]
        assert shown == pytest.approx(prices[1:-1].tolist(), rel=1e-5)


def test_one_process_goes_on_from_the_sqlite_file_of_the_release(old, stages, tmp_path):
    file = write_csv(tmp_path / "t.csv", stages[0])
    with Receiver() as receiver:
        flags = "--state", tmp_path / "s.db", *notifying(tmp_path, receiver)
        with Released(tmp_path, file, *flags, env=old) as service:
            before = account(service)
            assert service.stop() == 0
        assert before["A"]["page"]
        with Service(tmp_path, file, *flags) as service:
            assert account(service) == before
            assert service.stop() == 0
        write_csv(file, Ticks.concatenate(stages[0].symbols, stages))
        with Service(tmp_path, file, *flags) as service:
            assert_has_every_close(service, stages)
            wait_for(lambda: "D" in paged(receiver))
            assert service.stop() == 0
        assert paged(receiver) == list(SYMBOLS)


def test_a_rolling_upgrade_loses_nothing_though_an_old_worker_gets_new_state(
    old, stages, broker, tmp_path
):
    topic = broker.create_topic(partitions=2)
    old_worker = Released(tmp_path, broker.url(topic), *QUICK, env=old)
    new_worker = Service(tmp_path, broker.url(topic), *QUICK)

    def read_by(ticks, *workers):
        send(broker, topic, ticks, lambda name: int(name in "BD"))
        last = dict(zip(SYMBOLS, ticks.prices[-len(SYMBOLS) :], strict=True))

        def prices():
            return {name: x["price"] for each in workers for name, x in each.symbols().items()}

        wait_for(lambda: prices() == pytest.approx(last))

    with ExitStack() as stack:
        stack.enter_context(old_worker)
        read_by(stages[0], old_worker)
        old_worker.wait_for_checkpoint(len(stages[0]))
        before = account(old_worker)

        # A new worker joins, takes one partition over and stores it.
        stack.enter_context(new_worker)
        moved = wait_for(lambda: account(new_worker))
        assert moved == {symbol: before[symbol] for symbol in moved}
        read_by(stages[1], old_worker, new_worker)
        assert new_worker.stop() == 0

        # The old worker is handed that partition. It is then replaced itself.
        read_by(stages[2], old_worker)
        assert old_worker.stop() == 0
        stack.enter_context(new_worker)
        read_by(stages[3], new_worker)
        assert_has_every_close(new_worker, stages)
        assert new_worker.stop() == 0
    events = [json.loads(record.value) for record in broker.records(f"volspan-{topic}-events")]
    assert sorted(event["symbol"] for event in events if event["page"]) == list(SYMBOLS)
