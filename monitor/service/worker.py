"""The loop for a Kafka topic: one shard for each partition that this worker holds.

Whenever it is in doubt whether a shard and its store agree, the shard is thrown away and restored.
The input is then read again from the stored offset, and gives the same results.
"""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from connectors.background import in_background
from connectors.checkpoints import Fenced, Store
from connectors.kafka.address import Topic
from connectors.kafka.claims import Claims
from connectors.kafka.connection import count_partitions
from connectors.kafka.member import Member
from connectors.messages.decoder import Decoder
from connectors.messages.format import KEY
from connectors.ticks import Ticks
from monitor.live.times import SECOND
from monitor.service.desk import POLL_SECONDS, STOP_SECONDS, Desk
from monitor.service.partition import Partition, open_partition
from monitor.service.spread import Spread
from monitor.service.stop import Stop

log = logging.getLogger(__name__)

_ROUND_SECONDS = 2
"""How often partitions are compared, and what failed is tried again."""
_PROBE_SECONDS = 10


class Worker:
    """`open_store` is given a partition's number and the member that holds it."""

    def __init__(
        self,
        desk: Desk,
        topic: Topic,
        partitions: int,
        open_store: Callable[[int, Member], Store],
        history: Ticks | None = None,
        group: str | None = None,
        claims: Claims | None = None,
    ) -> None:
        self._desk, self._topic, self._open_store = desk, topic, open_store
        self._history, self._group, self._claims = history, group, claims
        self._decoder = Decoder(desk.settings.message)
        desk.rejected = self._decoder.rejected
        self._spread = Spread(desk.board)
        self._live: dict[int, Partition] = {}
        self._opening: dict[int, Future[Partition]] = {}
        self._failed: dict[int, Exception] = {}
        self._count = partitions
        self._probe: Future[int] | None = None
        self._outage: Exception | None = None
        self._rounded, self._probed = -math.inf, time.monotonic()
        self._reconnects = self._gaps = 0

    def run(self, stop: Stop) -> None:
        while not stop.requested:
            try:
                self._session(stop)
            except ConnectionError as error:
                log.warning("%s: starting over from the last checkpoints", error)
                self._reconnects += 1
                self._desk.report([], str(error), connected=False, reconnects=self._reconnects)
                time.sleep(1)

    def _session(self, stop: Stop) -> None:
        settings = self._desk.settings
        member = Member(self._topic, settings.kafka, self._group, settings.session_timeout / SECOND)
        self._desk.board.entitled = member.entitled
        try:
            while not stop.requested:
                member.take(self._count)
                batches = member.poll(POLL_SECONDS)
                self._follow_assignment(member)
                for number, records in batches.items():
                    self._take(self._live[number], records)
                self._tend(member)
                self._report(member)
            self._finish()
        finally:
            for number in [*self._live, *self._opening, *self._failed]:
                self._let_go(number)
            self._gaps += member.gaps
            member.close()

    def _follow_assignment(self, member: Member) -> None:
        waiting = {*self._opening, *self._failed}
        for number in (self._live.keys() - member.reading) | (waiting - member.assigned):
            log.info("partition %d has been taken away", number)
            self._let_go(number)
        for number in sorted(member.assigned - {*self._live, *self._opening, *self._failed}):
            self._open(number, member)

    def _open(self, number: int, member: Member) -> None:
        self._opening[number] = in_background(
            lambda: open_partition(
                self._desk, self._topic, number, self._open_store(number, member), self._history
            )
        )

    def _take(self, partition: Partition, records: list[Any]) -> None:
        keyed = self._desk.settings.message.symbol == KEY
        keys = [record.key for record in records] if keyed else None
        ticks = self._decoder.decode([record.value for record in records], keys)
        partition.take(ticks, records[-1].offset + 1, records[-1].timestamp / 1000)

    def _tend(self, member: Member) -> None:
        for number, partition in list(self._live.items()):
            partition.locate(member.position(number), member.end(number), self._count)
            self._desk.expire(partition.shard)
            if member.rebalancing:  # No commit would pass, and the next poll must come soon.
                continue
            try:
                partition.keeper.tend()
            except Fenced as error:
                log.warning("%s: restoring the partition", error)
                member.pause(number)
                self._let_go(number)
        for number in [number for number, opening in self._opening.items() if opening.done()]:
            self._admit(number, member)
        if time.monotonic() - self._rounded > _ROUND_SECONDS:
            self._rounded = time.monotonic()
            self._round(member)

    def _admit(self, number: int, member: Member) -> None:
        try:
            partition = self._opening.pop(number).result()
        except (OSError, ValueError) as error:
            self._failed[number] = error
            # In a group one bad record must not end each worker in turn. Where no partition can be
            # used, it is rather this worker's settings, and another should have them.
            refused = {n for n, why in self._failed.items() if isinstance(why, ValueError)}
            if refused and (not self._group or refused == member.assigned):
                raise
            log.error("partition %d waits: %s", number, error)
        else:
            self._failed.pop(number, None)
            self._live[number] = partition
            member.resume(number, partition.start)
            self._show()

    def _round(self, member: Member) -> None:
        for number, error in self._failed.items():
            if isinstance(error, OSError) and number not in self._opening:
                self._open(number, member)
        shards = {number: partition.shard for number, partition in self._live.items()}
        ours = self._spread.survey(shards, self._claims.everyones if self._claims else {})
        if self._claims:
            self._claims.ours = ours
        self._watch_topic()

    def _watch_topic(self) -> None:
        """A consumer says nothing of a broker that has gone, nor of a topic that has."""
        if self._probe and self._probe.done():
            try:
                self._count, self._outage = self._probe.result(), None
            except (OSError, ValueError) as error:
                log.warning("%s", error)
                self._reconnects += self._outage is None
                self._outage = error
            self._probe = None
        due = self._outage or time.monotonic() - self._probed > _PROBE_SECONDS
        if due and not self._probe:
            security, self._probed = self._desk.settings.kafka, time.monotonic()
            self._probe = in_background(lambda: count_partitions(self._topic, security))

    def _report(self, member: Member) -> None:
        live = self._live.values()
        self._desk.report(
            [partition.keeper for partition in live],
            next(map(str, self._failed.values()), None),
            connected=member.entitled() and not self._outage,
            restoring=bool(self._opening),
            catching_up=any(partition.shard.catching_up for partition in live),
            lag=sum(partition.lag for partition in live),
            partitions=self._count,
            reconnects=self._reconnects,
            gaps=self._gaps + member.gaps,
        )

    def _finish(self) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        for number, partition in self._live.items():
            try:
                partition.keeper.finish(deadline - time.monotonic())
            except OSError as error:
                log.warning("partition %d will resume from an earlier offset: %s", number, error)

    def _let_go(self, number: int) -> None:
        self._failed.pop(number, None)
        if partition := self._live.pop(number, None):
            partition.keeper.store.close()
            self._show()
        if opening := self._opening.pop(number, None):
            opening.add_done_callback(_close)

    def _show(self) -> None:
        self._desk.board.shards = tuple(self._live[n].shard for n in sorted(self._live))
        if self._claims:
            self._claims.ours = {n: c for n, c in self._claims.ours.items() if n in self._live}


def _close(opening: Future[Partition]) -> None:
    with suppress(OSError, ValueError):
        opening.result().keeper.store.close()
