"""The loop for a Kafka topic: one shard for each partition that this worker holds.

Whenever it is in doubt whether a shard and its store agree, the shard is thrown away and restored.
The input is then read again from the stored offset, and gives the same results.
"""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from connectors.checkpoints import Fenced, Store
from connectors.kafka.address import Topic
from connectors.kafka.claims import Claims
from connectors.kafka.lookout import Lookout
from connectors.kafka.member import Member
from connectors.messages.format import KEY
from connectors.ticks import Ticks
from monitor.live.times import SECOND
from monitor.service.desk import POLL_SECONDS, STOP_SECONDS, Desk
from monitor.service.openings import Openings
from monitor.service.partition import Partition, open_partition
from monitor.service.spread import Spread
from monitor.service.stop import Stop

log = logging.getLogger(__name__)

_SURVEY_SECONDS = 2
STALL_SECONDS = 60
"""A consumer is replaced if it gets nowhere for this long and two sessions, with the broker up."""


class Worker:
    """`open_store` is given a partition's number and the member that holds it."""

    def __init__(
        self,
        desk: Desk,
        topic: Topic,
        open_store: Callable[[int, Member], Store],
        history: Ticks | None = None,
        group: str | None = None,
        claims: Claims | None = None,
    ) -> None:
        self._desk, self._topic, self._open_store = desk, topic, open_store
        self._history, self._group, self._claims = history, group, claims
        self._session = desk.settings.session_timeout / SECOND
        self._decoder = desk.decoder()
        self._lookout = Lookout(topic, desk.settings.kafka)
        self._spread = Spread(desk.board)
        self._live: dict[int, Partition] = {}
        self._surveyed = -math.inf
        self._well = time.monotonic()
        self._restarts = self._gaps = 0

    def run(self, stop: Stop) -> None:
        while not stop.requested:
            try:
                self._lookout.tend()
                if self._lookout.answers:
                    security = self._desk.settings.kafka
                    with closing(Member(self._topic, security, self._group, self._session)) as one:
                        self._consume(one, stop)
                    return
            except ConnectionError as error:
                log.warning("%s: starting over from the last checkpoints", error)
                self._restarts += 1
            self._desk.report([], connected=False, lag=None)
            time.sleep(1)

    def _consume(self, member: Member, stop: Stop) -> None:
        def restore(number: int) -> Partition:
            store = self._open_store(number, member)
            return open_partition(self._desk, self._topic, number, store, self._history)

        openings, self._well = Openings(restore), time.monotonic()
        self._desk.board.entitled = member.entitled
        try:
            while not stop.requested:
                member.take(len(self._lookout.extents))
                batches = member.poll(POLL_SECONDS)
                if lost := sorted(self._live.keys() - member.reading):
                    log.info("the group has taken partitions %s away", lost)
                    self._let_go(*lost)
                for number, records in batches.items():
                    self._take(self._live[number], records)
                self._tend(member)
                self._admit(member, openings)
                self._survey()
                self._watch(member)
                self._report(member, openings)
            self._finish()
        finally:
            self._let_go(*self._live)
            openings.advance(frozenset())
            self._gaps += member.gaps

    def _take(self, partition: Partition, records: list[Any]) -> None:
        keyed = self._desk.settings.message.symbol == KEY
        keys = [record.key for record in records] if keyed else None
        ticks = self._decoder.decode([record.value for record in records], keys)
        partition.take(ticks, records[-1].offset + 1, records[-1].timestamp / 1000)

    def _tend(self, member: Member) -> None:
        if member.rebalancing:  # No commit would pass, and the next poll must come soon.
            return
        for number, partition in list(self._live.items()):
            partition.locate(member.position(number), member.end(number), self._lookout.extents)
            self._desk.expire(partition.shard)
            try:
                partition.keeper.tend()
            except Fenced as error:
                log.warning("%s: restoring partition %d", error, number)
                member.pause(number)
                self._let_go(number)

    def _admit(self, member: Member, openings: Openings) -> None:
        for number, partition in openings.advance(member.assigned - self._live.keys()).items():
            self._live[number] = partition
            member.resume(number, partition.start)
            self._show()
        # In a group one bad record must not end each worker in turn. Where no partition can be
        # used, it is rather this worker's settings, and another should have them.
        refusals = [why for why in openings.errors.values() if isinstance(why, ValueError)]
        if refusals and (not self._group or len(refusals) == len(member.assigned)):
            raise refusals[0]

    def _survey(self) -> None:
        if time.monotonic() - self._surveyed > _SURVEY_SECONDS:
            self._surveyed = time.monotonic()
            shards = {number: partition.shard for number, partition in self._live.items()}
            ours = self._spread.survey(shards, self._claims.everyones if self._claims else {})
            if self._claims:
                self._claims.hold(ours)

    def _watch(self, member: Member) -> None:
        self._lookout.tend()
        stuck = not member.entitled() or any(one.stuck for one in self._live.values())
        if not (stuck and self._lookout.answers):
            self._well = time.monotonic()
        elif time.monotonic() - self._well > STALL_SECONDS + 2 * self._session:
            raise ConnectionError(f"{self._topic}: the broker is up, but the consumer is stuck")

    def _report(self, member: Member, openings: Openings) -> None:
        live = self._live.values()
        self._desk.report(
            [partition.keeper for partition in live],
            next(map(str, openings.errors.values()), None),
            connected=member.entitled() and self._lookout.answers,
            restoring=len(live) < len(member.assigned),
            catching_up=any(partition.shard.catching_up for partition in live),
            lag=sum(partition.lag for partition in live),
            partitions=len(self._lookout.extents),
            reconnects=self._restarts + self._lookout.outages,
            gaps=self._gaps + member.gaps,
        )

    def _finish(self) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        for number, partition in self._live.items():
            try:
                partition.keeper.finish(deadline - time.monotonic())
            except OSError as error:
                log.warning("partition %d will resume from an earlier offset: %s", number, error)

    def _let_go(self, *numbers: int) -> None:
        for number in numbers:
            self._live.pop(number).keeper.store.close()
        self._show()

    def _show(self) -> None:
        self._desk.board.shards = tuple(self._live[n].shard for n in sorted(self._live))
        self._surveyed = -math.inf
