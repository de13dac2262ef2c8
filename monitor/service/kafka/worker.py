"""The loop for a Kafka topic, with one shard for each partition that this worker holds.

If a shard and its store may disagree, the worker discards the shard and restores it. It then reads
the input again from the stored offset, which gives the same results.
"""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from connectors.errors import InputError
from connectors.kafka.address import Topic
from connectors.kafka.broker_probe import BrokerProbe
from connectors.kafka.claims import Claims
from connectors.kafka.cluster import Cluster
from connectors.kafka.consumer import GroupConsumer
from connectors.kafka.group_topics import TopicCheck
from connectors.messages.codecs import SchemaUnavailable
from connectors.messages.decoder import make_decoder
from connectors.messages.schema import KEY
from connectors.protocols import BarLog, Fenced, SourceHealth, Store
from connectors.ticks import Ticks
from monitor.batch.renames import renamed
from monitor.service.kafka.partition import Held, Partition, open_partition
from monitor.service.kafka.restorer import PartitionRestorer
from monitor.service.kafka.split_keys import SplitKeyDetector
from monitor.service.runtime.hints import UnmatchedCalendars
from monitor.service.runtime.service import POLL_SECONDS, STOP_SECONDS, Service
from monitor.service.runtime.setup import Setup
from monitor.times import SECOND

log = logging.getLogger(__name__)

_KEY_CHECK_SECONDS = 2
_MAX_PAUSE_SECONDS = 10
STALL_SECONDS = 60
"""If the broker is up, a consumer that is stuck for this long plus two sessions is replaced."""


class Worker:
    """Consumes its share of a topic's partitions, and checkpoints each one in its own store.

    `open_store` is given a partition's number and the consumer that holds it. `open_log` gives the
    bars that those stores commit. A worker of a group also has the `check` of the group's topics,
    and its `claims`.
    """

    def __init__(
        self,
        service: Service,
        cluster: Cluster,
        topic: Topic,
        open_store: Callable[[int, GroupConsumer], Store],
        open_log: Callable[[], BarLog],
        history: Ticks | None = None,
        check: TopicCheck | None = None,
        claims: Claims | None = None,
    ) -> None:
        self._service, self._topic, self._open_store = service, topic, open_store
        self._cluster, self._history, self._check, self._claims = cluster, history, check, claims
        self._open_log = open_log
        self._group = check.topics.group if check else None
        self._settings = settings = service.settings
        self._session = settings.session_timeout / SECOND
        self._decoder = make_decoder(settings.message, settings.fields, binary=True)
        self._probe = BrokerProbe(cluster, topic, check)
        self._split_keys = SplitKeyDetector(settings.stale_after)
        self._unmatched_calendars = UnmatchedCalendars()
        self._partitions: dict[int, Partition] = {}
        service.health.restoring = True
        self._keys_checked = -math.inf
        self._last_progress = time.monotonic()
        self._restarts = self._gaps = self._dropped_readings = 0
        self._topic_ids = dict(check.ids) if check else {}
        self._consumer_problem: str | None = None
        """Why the last consumer failed, until a new one has fetched."""
        self._fenced: dict[int, str] = {}
        """Why each of these partitions is being restored again."""

    def run(self) -> None:
        """Consume until stopped, with a new consumer after each loss of the connection."""
        pause = resume_at = 0.0
        while not self._service.stop.requested:
            self._probe.poll()
            if self._probe.reachable and time.monotonic() > resume_at:
                try:
                    with closing(self._new_consumer()) as consumer:
                        self._consume(consumer)
                    return
                except ConnectionError as error:
                    log.warning("%s: starting over from the last checkpoints", error)
                    pause = min(2 * pause, _MAX_PAUSE_SECONDS) if self._consumer_problem else 1
                    self._consumer_problem, resume_at = str(error), time.monotonic() + pause
                    self._restarts += 1
            self._service.poll_reload(self._reload)
            self._service.health.lag = None
            source = self._source_health(connected=False)
            self._service.report(source, dropped=self._dropped_readings)
            time.sleep(POLL_SECONDS)

    def _new_consumer(self) -> GroupConsumer:
        topic_id = self._probe.watermarks[0].topic_id
        return GroupConsumer(
            self._topic, self._settings.kafka, self._group, self._session, topic_id
        )

    def _consume(self, consumer: GroupConsumer) -> None:
        def restore(number: int) -> Partition:
            store = self._open_store(number, consumer)
            source, count = (self._cluster, self._topic), len(self._probe.watermarks)
            return open_partition(
                self._service, *source, number, store, self._history, count, self._open_log
            )

        restorer, self._last_progress = PartitionRestorer(restore), time.monotonic()
        try:
            while not self._service.stop.requested:
                consumer.assign_all(len(self._probe.watermarks))
                batches = consumer.poll(POLL_SECONDS)
                if lost := sorted(self._partitions.keys() - consumer.reading):
                    log.info("the group has taken partitions %s away", lost)
                    self._release(consumer, *lost)
                self._process(consumer, self._due_again() | batches)
                self._follow_replaced_topics()
                if not consumer.rebalancing:
                    self._service.poll_reload(partial(self._reload_held, consumer, restorer))
                self._advance_composites(consumer)
                self._maintain_partitions(consumer)
                self._start_restored(consumer, restorer)
                self._check_keys(consumer)
                self._check_calendars()
                self._check_stall(consumer)
                self._report(consumer, restorer)
                self._service.linger()
            self._flush()
        finally:
            self._release(consumer, *self._partitions)
            restorer.poll(frozenset())
            self._gaps += consumer.gaps

    def _process(self, consumer: GroupConsumer, batches: dict[int, list[Any]]) -> None:
        decoded = {
            self._partitions[number]: batch
            for number, records in batches.items()
            if (batch := self._decode(consumer, number, records))
        }
        self._split_keys.expect(
            [partition.shard for partition in self._partitions.values()],
            {partition.shard: ticks.symbols for partition, (ticks, _) in decoded.items()},
        )
        for partition, (ticks, last) in decoded.items():
            partition.process(ticks, last.offset + 1, last.timestamp / 1000)

    def _advance_composites(self, consumer: GroupConsumer) -> None:
        if not (first := self._partitions.get(0)):
            return
        if self._service.config.composites and first.shard.inputs < len(self._probe.watermarks):
            self._restore_again(consumer, 0, Fenced(f"{self._topic} has more partitions now"))
        else:
            first.advance_composites()

    def _decode(
        self, consumer: GroupConsumer, number: int, records: list[Any]
    ) -> tuple[Ticks, Any] | None:
        """The ticks and the last record, or None if the records must wait for their schema."""
        partition, keyed = self._partitions[number], self._settings.message.symbol == KEY
        if partition.held:
            records = partition.held.records + records
        waiting, partition.held = records, None
        records = partition.hold_unpublished(records)
        values, headers = [one.value for one in records], [one.headers for one in records]
        keys = [one.key for one in records] if keyed else None
        try:
            ticks = self._decoder.decode(values, keys, headers)
        except SchemaUnavailable as unavailable:
            partition.held = Held(waiting, unavailable.problem, time.monotonic())
            consumer.hold(number, True)
            return None
        return renamed(ticks, self._service.config.renames), records[-1]

    def _due_again(self) -> dict[int, list[Any]]:
        """An empty batch for each partition whose held records are due for another try."""
        return {
            number: []
            for number, partition in self._partitions.items()
            if partition.held and time.monotonic() - partition.held.tried > POLL_SECONDS
        }

    def _reload_held(
        self, consumer: GroupConsumer, restorer: PartitionRestorer, setup: Setup
    ) -> None:
        """Commit what the old settings have made, so that a crash will not make it anew."""
        deadline = time.monotonic() + STOP_SECONDS
        for number, partition in list(self._partitions.items()):
            try:
                partition.checkpointer.flush(deadline - time.monotonic())
            except Fenced as error:
                self._restore_again(consumer, number, error)
            except OSError:
                continue  # A store that fails must not hold up a mended setting.
        self._reload(setup)
        restorer.poll(frozenset())  # Whatever is being restored, or has failed to be, starts over.

    def _reload(self, setup: Setup) -> None:
        settings, partitions = setup.settings, self._partitions.values()
        decoder = make_decoder(settings.message, settings.fields, binary=True)
        decoder.rejected.update(self._decoder.rejected)
        if self._check and setup.config.composites:
            self._check.require_bars(len(self._probe.watermarks))
        self._service.reload(
            setup, [each.shard for each in partitions], [each.checkpointer for each in partitions]
        )
        if self._check:
            self._check.has_composites = bool(setup.config.composites)
        for partition in partitions:
            partition.follow_reload()
        if setup.history is not self._history or settings.resets != self._settings.resets:
            for partition in partitions:
                partition.use_history(setup.history, len(self._probe.watermarks))
        self._settings, self._history, self._decoder = settings, setup.history, decoder
        self._split_keys.stale_after = settings.stale_after

    def _follow_replaced_topics(self) -> None:
        """Write again what one of the group's topics held, once it has been made anew."""
        if not self._check or (ids := dict(self._check.ids)) == self._topic_ids:
            return
        replaced = {topic for topic in ids if ids[topic] != self._topic_ids.get(topic)}
        self._topic_ids = ids
        if self._check.topics.state in replaced:
            for partition in self._partitions.values():
                partition.checkpointer.rewrite()
        if self._claims and self._check.topics.claims in replaced:
            self._claims.start_over()

    def _maintain_partitions(self, consumer: GroupConsumer) -> None:
        """Update each partition's lag, expire its silent symbols and checkpoint it."""
        if consumer.rebalancing:  # No commit would pass, and the next poll must come soon.
            return
        # One large checkpoint is enough for a turn, since ticks and pages wait meanwhile.
        watermarks, has_checkpointed = self._probe.watermarks, False
        for number, partition in list(self._partitions.items()):
            partition.update_lag(consumer.position(number), consumer.end(number), watermarks)
            partition.shard.maybe_expire(self._settings.expire_after)
            try:
                has_checkpointed |= partition.checkpointer.maybe_commit(
                    not has_checkpointed, len(self._partitions)
                )
                consumer.hold(number, partition.paused)
            except Fenced as error:
                self._restore_again(consumer, number, error)

    def _restore_again(self, consumer: GroupConsumer, number: int, error: Fenced) -> None:
        log.warning("%s: restoring partition %d", error, number)
        self._fenced[number] = str(error)
        consumer.pause(number)
        self._release(consumer, number)

    def _start_restored(self, consumer: GroupConsumer, restorer: PartitionRestorer) -> None:
        """Begin to read each partition whose restore has finished."""
        for number, partition in restorer.poll(consumer.assigned - self._partitions.keys()).items():
            self._partitions[number] = partition
            self._service.announce(partition.shard, partition.checkpointer)
            self._gaps += partition.replaced
            consumer.resume(number, partition.start)
            self._keys_checked = -math.inf
            self._show(consumer)
        # In a group, one bad record must not end each worker in turn, so its partition only waits.
        # If no partition can be used, this worker's settings are the likely cause. It then exits,
        # which leaves the partitions to the others.
        unusable = [error for error in restorer.errors.values() if isinstance(error, InputError)]
        if unusable and (not self._group or len(unusable) == len(consumer.assigned)):
            raise unusable[0]

    def _check_keys(self, consumer: GroupConsumer) -> None:
        """Look for symbols that are in another partition too, and publish our own claims."""
        if time.monotonic() - self._keys_checked > _KEY_CHECK_SECONDS:
            self._keys_checked = time.monotonic()
            shards = {number: partition.shard for number, partition in self._partitions.items()}
            ours = self._split_keys.check(shards, self._claims.all_claims if self._claims else {})
            self._show(consumer)
            if self._claims:
                self._claims.publish(ours)

    def _check_calendars(self) -> None:
        """A lone partition does this itself, and a worker that lacks any partition cannot tell."""
        shards = [partition.shard for partition in self._partitions.values()]
        has_all = len(shards) == len(self._probe.watermarks) > 1
        if has_all and not any(shard.catching_up for shard in shards):
            symbols = (name for shard in shards for name in shard.meta)
            calendar = self._service.config.calendar
            self._unmatched_calendars.check(calendar, symbols, time.monotonic())

    def _check_stall(self, consumer: GroupConsumer) -> None:
        self._probe.poll()
        stuck = not consumer.session_valid() or any(one.stuck for one in self._partitions.values())
        if not (stuck and self._probe.reachable):
            self._last_progress = time.monotonic()
        elif time.monotonic() - self._last_progress > STALL_SECONDS + 2 * self._session:
            raise ConnectionError(f"{self._topic}: the broker is up, but the consumer is stuck")

    def _report(self, consumer: GroupConsumer, restorer: PartitionRestorer) -> None:
        partitions = self._partitions.values()
        restoring = consumer.assigned - self._partitions.keys()
        self._fenced = {number: why for number, why in self._fenced.items() if number in restoring}
        outboxes = [partition.outbox for partition in partitions if partition.outbox]
        problems = [
            self._probe.topic_problem,
            *map(str, restorer.errors.values()),
            *self._fenced.values(),
            self._claims.problem if self._claims else None,
            *(partition.receiver.problem for partition in partitions if partition.receiver),
            self._check.readings_problem if self._check else None,
            *(outbox.problem for outbox in outboxes),
        ]
        fetched = (consumer.end(number) is not None for number in self._partitions)
        if not (restoring or consumer.rebalancing) and all(fetched):
            self._consumer_problem = None
        health = self._service.health
        health.restoring = bool(restoring)
        health.catching_up = any(partition.shard.catching_up for partition in partitions)
        health.catching_up |= self._are_composites_behind()
        health.lag = sum(partition.lag for partition in partitions)
        health.partitions = len(self._probe.watermarks)
        health.repairs = self._check.replaced if self._check else 0
        connected = (
            consumer.session_valid() and self._probe.reachable and not self._consumer_problem
        )
        self._service.report(
            self._source_health(connected, consumer.gaps),
            [partition.checkpointer for partition in partitions],
            next(filter(None, problems), None),
            unwritten=sum(outbox.waiting for outbox in outboxes),
            dropped=self._dropped_readings + sum(outbox.dropped for outbox in outboxes),
        )

    def _are_composites_behind(self) -> bool:
        """Only a worker with all partitions asks, since its readiness must not wait for others."""
        partitions = [partition for _, partition in sorted(self._partitions.items())]
        if len(partitions) < len(self._probe.watermarks) or not partitions[0].receiver:
            return False
        return not partitions[0].receiver.has_read([each.backlog_end for each in partitions])

    def _source_health(self, connected: bool, new_gaps: int = 0) -> SourceHealth:
        waits = (one.held.problem for one in self._partitions.values() if one.held)
        problems = self._probe.input_problem, self._consumer_problem, *waits
        return SourceHealth(
            connected=connected,
            reconnects=self._restarts + self._probe.outages,
            gaps=self._gaps + new_gaps,
            rejected=self._decoder.rejected,
            problem=next(filter(None, problems), self._decoder.problem),
        )

    def _flush(self) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        for number, partition in self._partitions.items():
            try:
                partition.checkpointer.flush(deadline - time.monotonic())
            except OSError as error:
                log.warning("partition %d will resume from an earlier offset: %s", number, error)
        for number, partition in self._partitions.items():
            if outbox := partition.outbox:
                outbox.drain(deadline - time.monotonic())
                if left := outbox.waiting:
                    log.warning("partition %d keeps %d readings for its next worker", number, left)

    def _release(self, consumer: GroupConsumer, *numbers: int) -> None:
        for number in numbers:
            partition = self._partitions.pop(number)
            partition.close()
            self._dropped_readings += partition.outbox.dropped if partition.outbox else 0
        self._keys_checked = -math.inf
        self._show(consumer)

    def _show(self, consumer: GroupConsumer) -> None:
        shards = [self._partitions[number].shard for number in sorted(self._partitions)]
        scattered = self._split_keys.scattered
        self._service.view.show(shards, scattered, consumer.session_valid, self._partitions)
