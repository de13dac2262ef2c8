import time

from monitor.service.board import Board
from monitor.service.settings import load
from monitor.service.shard import Shard
from monitor.service.spread import Spread
from tests.servers.service import Market


class Worker:
    def __init__(self, partition, symbols, arrived=None):
        self.shard = Shard(load(baskets="pair=A,B").rules())
        self.shard.take(Market(symbols).advance(300), arrived)
        self.board, self.partition = Board(self.shard), partition
        self.spread = Spread(self.board)

    def scattered(self):
        return {one.reading.symbol: one.scattered for one in self.board.statuses()}


def confer(*workers, rounds=4):
    claims = {}
    for _ in range(rounds):
        for worker in workers:
            claims |= worker.spread.survey({worker.partition: worker.shard}, claims)
    return claims


def test_both_workers_report_a_shared_symbol_and_a_torn_basket(caplog):
    first, second = Worker(0, "AX"), Worker(1, "BXY")
    confer(first, second)
    assert first.scattered() == {"A": False, "X": True, "pair": True}
    assert second.scattered() == {"B": False, "X": True, "Y": False, "pair": True}
    assert first.board.status("X").reading.estimate is None
    assert caplog.text.count("X is in partition 0 and in another") == 1


def test_one_worker_exports_a_symbol_of_two_partitions_once():
    shards = {0: Worker(0, "X").shard, 1: Worker(1, "X").shard}
    board = Board(*shards.values())
    Spread(board).survey(shards, {})
    assert [one.scattered for one in board.statuses()] == [True]


def test_a_symbol_that_moved_is_shown_only_where_it_now_arrives():
    old, new = Worker(0, "X", arrived=time.time() - 3600), Worker(1, "X")
    confer(old, new)
    assert (old.scattered(), new.scattered()) == ({}, {"X": False})
    old.shard.take(Market("X").advance(1))
    confer(old, new)
    assert old.scattered() == new.scattered() == {"X": True}


def test_two_quiet_copies_settle_as_stale():
    workers = [Worker(number, "X", arrived=time.time() - 3600) for number in (0, 1)]
    assert confer(*workers) == confer(*workers, rounds=1)
    assert all(worker.board.status("X").stale for worker in workers)


def test_a_claim_that_cannot_be_read_is_passed_over():
    worker = Worker(0, "X")
    claim = confer(worker)[0]
    worker.spread.survey({0: worker.shard}, {1: b"\x02" + claim[1:], 2: claim[:-1], 3: None})
    assert worker.scattered() == {"X": False}
