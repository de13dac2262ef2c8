"""A notice board on which each partition says what it holds, for all workers to read."""

import logging
import threading
from collections.abc import Mapping
from contextlib import ExitStack, closing

from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from connectors.kafka.sink import discard
from connectors.kafka.state import Layout
from connectors.kafka.topics import MAX_RECORD_BYTES

log = logging.getLogger(__name__)


class Claims:
    """The latest record of each partition, in a compacted topic.

    Nothing is fenced. A partition's holder writes its claim again whenever it reads another.
    """

    def __init__(self, layout: Layout) -> None:
        self.ours: Mapping[int, bytes] = {}
        self.everyones: Mapping[int, bytes] = {}
        self._layout = layout
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="claims", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                self._exchange()
            except KafkaError as error:
                log.warning("cannot compare symbols with other workers: %s", error)
                self._closed.wait(2)

    def _exchange(self) -> None:
        topic, options = self._layout.claims.name, self._layout.options()
        place = TopicPartition(topic, 0)
        with ExitStack() as stack:
            reader = KafkaConsumer(**options, auto_offset_reset="earliest")
            stack.enter_context(closing(reader))
            writer = KafkaProducer(**options, max_request_size=MAX_RECORD_BYTES)
            stack.callback(discard, writer)
            reader.assign([place])
            while not self._closed.is_set():
                if records := reader.poll(1000).get(place):
                    read = {int(one.key): one.value for one in records if _is_claim(one.key)}
                    self.everyones = {**self.everyones, **read}
                    continue
                for partition, claim in self.ours.items():
                    if self.everyones.get(partition) != claim:
                        writer.send(topic, claim, b"%d" % partition, partition=0).get(30)


def _is_claim(key: bytes | None) -> bool:
    return bool(key and key.isdigit())
