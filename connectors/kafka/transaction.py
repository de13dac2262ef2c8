"""Writes records and an offset in transactions, and names the topic at fault when that fails."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaProducer, OffsetAndMetadata, TopicPartition, errors

from connectors.kafka import compat
from connectors.kafka.address import Topic
from connectors.kafka.connection import denied, explained, producer_options
from connectors.kafka.group_topics import GroupTopics
from connectors.protocols import Fenced

TIMEOUT_SECONDS = 20
_METADATA_SECONDS = 0.5
_UNSENT_BYTES = 2**23
"""kafka-python buffers without limit, so a large checkpoint waits for the broker this often."""
_FENCED = errors.ProducerFencedError, errors.InvalidProducerEpochError


class Writer:
    """Holds one partition's transactional id, and so fences the last holder of that id.

    A writer for the topic of `readings` has a second id, so that its failures end no checkpoint.
    After a ConnectionError nothing was committed, and this writer must be replaced.
    """

    def __init__(self, topics: GroupTopics, partition: int, readings: Topic | None = None) -> None:
        self._topics, self._partition = topics, partition
        self._id = f"{topics.group}-{partition}" + ("-readings" if readings else "")
        self._sent: list[tuple[Topic, Any]] = []
        self._unsent = 0
        self._failures: list[tuple[Topic, Exception]] = []
        with self._explaining(topics.state):
            self._producer = KafkaProducer(
                **producer_options(topics.source, topics.settings, "lz4"),
                transactional_id=self._id,
                max_block_ms=TIMEOUT_SECONDS * 1000,
                linger_ms=50,
                retry_backoff_ms=20,
            )
            try:
                for topic in topics.state, readings or topics.events:
                    compat.known_topic(self._producer, topic.name)
                self._producer.init_transactions()
                self._await_state_topic()
            except BaseException:
                self.close()
                raise
        self.state_id = compat.topic_id(self._producer, topics.state.name)

    def require(self, topic: Topic, may_be_new: bool = False) -> None:
        """Raise if a send to the topic would have to wait for it. This writer stays usable.

        It waits a moment for a topic that this writer may not have asked for yet.
        """
        deadline = time.monotonic() + may_be_new * _METADATA_SECONDS
        with self._explaining(topic):
            while not compat.known_topic(self._producer, topic.name):
                if time.monotonic() >= deadline:
                    raise ConnectionError(f"{topic}: there is no such topic")
                time.sleep(0.01)

    def begin(self) -> None:
        with self._explaining(self._topics.state):
            self._producer.begin_transaction()

    def send(self, topic: Topic, key: bytes | None, value: bytes | None, **placing: Any) -> Any:
        """Add a record to the transaction, and return its future."""
        try:
            future = self._producer.send(topic.name, value, key, **placing)
        except (errors.KafkaError, RuntimeError, ValueError) as error:
            raise self._explain(topic, error) from error
        future.add_errback(lambda error: self._failures.append((topic, error)))
        self._sent.append((topic, future))
        self._unsent += len(value or b"")
        if self._unsent > _UNSENT_BYTES:
            self.confirm()
        return future

    def confirm(self) -> None:
        """Wait for each send. After a failed one, kafka-python may report a false commit."""
        with suppress(errors.KafkaError):
            self._producer.flush(TIMEOUT_SECONDS)
        if self._failures:
            raise self._explain(*self._failures[0])
        for topic, future in self._sent:
            with suppress(errors.KafkaError):
                future.get(1)
            if not future.succeeded():
                cause = f"no write was confirmed in {TIMEOUT_SECONDS} s: are its replicas in sync?"
                raise self._explain(topic, TimeoutError(cause))
        self._sent, self._unsent = [], 0

    def add_offset(self, offset: int, membership: Any) -> bool:
        """Add the input's offset, or abort and return False if the group has moved on."""
        # The group checks its generation here, which stops a worker that opened the store after it
        # had lost the partition. Kafka's tools see the lag by these offsets.
        place = TopicPartition(self._topics.source.name, self._partition)
        with self._explaining(self._topics.state):
            try:
                offsets = {place: OffsetAndMetadata(offset, "", -1)}
                self._producer.send_offsets_to_transaction(offsets, membership)
            except errors.CommitFailedError:
                self._producer.abort_transaction()
                return False
            except errors.TopicAuthorizationFailedError as error:
                raise explained(error, self._topics.source, "READ") from error
        return True

    def commit(self) -> None:
        """Commit what was confirmed."""
        try:
            with self._explaining(self._topics.state):
                self._producer.commit_transaction()
        except ConnectionError as error:  # Only a new read shows whether the commit happened.
            raise Fenced(str(error)) from error

    def close(self) -> None:
        compat.discard(self._producer)

    def _await_state_topic(self) -> None:
        try:
            self._producer.partitions_for(self._topics.state.name)
        except errors.KafkaTimeoutError:
            raise ConnectionError(f"{self._topics.state}: there is no such topic") from None

    @contextmanager
    def _explaining(self, topic: Topic) -> Iterator[None]:
        try:
            yield
        except (errors.KafkaError, RuntimeError) as error:
            raise self._explain(topic, error) from error

    def _explain(self, topic: Topic, error: Exception) -> OSError:
        # One failed send fails the whole transaction, so the first failure is the cause.
        topic, error = self._failures[0] if self._failures else (topic, error)
        error = next((one for one in error.args if isinstance(one, errors.KafkaError)), error)
        if isinstance(error, _FENCED):
            return Fenced(f"another writer has taken over the transactional id {self._id}")
        if isinstance(error, errors.TransactionalIdAuthorizationFailedError):
            return ConnectionError(denied("WRITE", f"the transactional id {self._id}"))
        if isinstance(error, errors.GroupAuthorizationFailedError):
            return ConnectionError(denied("READ", f"the group {self._topics.group}"))
        return explained(error, topic, "WRITE")
