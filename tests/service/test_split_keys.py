import time

from connectors.messages.decoder import make_decoder
from monitor.service.kafka.split_keys import SplitKeyDetector
from monitor.service.runtime.shard import Shard
from monitor.service.web.status import StatusView
from monitor.settings import load
from tests.servers.crash import CrashingMarket
from tests.servers.service import Market


class Worker:
    def __init__(self, partition, symbols, arrived=None):
        self.shard = Shard(load(baskets="pair=A,B").config())
        self.shard.update(Market(symbols).advance(300), arrived)
        self.view, self.partition = StatusView(self.shard), partition
        self.detector = SplitKeyDetector()

    def check(self, others):
        claims = self.detector.check({self.partition: self.shard}, others)
        self.view.show([self.shard], self.detector.scattered)
        return claims

    def scattered(self):
        return {one.snapshot.symbol: one.scattered for one in self.view.statuses()}


def exchange_claims(*workers, rounds=4):
    claims = {}
    for _ in range(rounds):
        for worker in workers:
            claims |= worker.check(claims)
    return claims


def test_both_workers_report_a_shared_symbol_but_no_basket(caplog):
    first, second = Worker(0, "AX"), Worker(1, "BXY")
    exchange_claims(first, second)
    assert first.scattered() == {"A": False, "X": True, "pair": False}
    assert second.scattered() == {"B": False, "X": True, "Y": False, "pair": False}
    assert first.view.status("X").snapshot.estimate is None
    assert caplog.text.count("X is in partition 0 and in another") == 1


def test_one_worker_exports_a_symbol_of_two_partitions_once():
    shards = {0: Worker(0, "X").shard, 1: Worker(1, "X").shard}
    view, detector = StatusView(), SplitKeyDetector()
    detector.check(shards, {})
    view.show(shards.values(), detector.scattered)
    assert [one.scattered for one in view.statuses()] == [True]


def test_a_symbol_that_moved_is_shown_only_where_it_now_arrives():
    old, new = Worker(0, "X", arrived=time.time() - 3600), Worker(1, "X")
    exchange_claims(old, new)
    assert (old.scattered(), new.scattered()) == ({}, {"X": False})
    old.shard.update(Market("X").advance(1))
    exchange_claims(old, new)
    assert old.scattered() == new.scattered() == {"X": True}


def test_two_quiet_copies_settle_as_stale():
    workers = [Worker(number, "X", arrived=time.time() - 3600) for number in (0, 1)]
    assert exchange_claims(*workers) == exchange_claims(*workers, rounds=1)
    assert all(worker.view.status("X").stale for worker in workers)


def test_a_scattered_symbol_has_no_page_and_no_reading_from_its_first_batch_on():
    market, shards = CrashingMarket("XY"), [Shard(load().config()) for _ in range(2)]
    crashes = make_decoder(load().message).decode([market.crash(name) for name in "XY"])
    SplitKeyDetector().expect(shards, {shards[0]: "XY", shards[1]: "X"})
    readings = shards[0].update(market.past, readings=True).readings
    assert {series.symbol for series in readings} == {"Y"}
    assert [event.symbol for event in shards[0].update(crashes).events if event.page] == ["Y"]
    assert [bool(StatusView(shards[0]).status(name).page) for name in "XY"] == [False, True]


def test_another_workers_claim_withholds_the_readings():
    first, second = Worker(0, "XY"), Worker(1, "X")
    exchange_claims(first, second)
    readings = first.shard.update(Market("XY").advance(320)[1200:], readings=True).readings
    assert {series.symbol for series in readings} == {"Y"}


def test_a_restart_does_not_take_a_symbol_that_moved_long_ago_for_scattered():
    old, new = Worker(0, "X", arrived=time.time() - 3600), Worker(1, "X")
    old.shard.update(Market("Y").advance(1))
    old.shard.catching_up = True
    exchange_claims(old, new, rounds=1)
    assert new.shard.scattered == set()


def test_a_claim_that_cannot_be_read_is_passed_over():
    worker = Worker(0, "X")
    claim = exchange_claims(worker)[0]
    worker.check({1: b"\x02" + claim[1:], 2: claim[:-1], 3: None})
    assert worker.scattered() == {"X": False}
