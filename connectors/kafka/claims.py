"""A notice board on which each partition says what it holds, for all workers to read."""

import logging
import math
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from connectors.background import in_background
from connectors.kafka.clients import discard, guarded
from connectors.kafka.state import Layout
from connectors.kafka.topics import MAX_RECORD_BYTES

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 60


class Claims:
    """The latest record of each partition, in a compacted topic.

    Nothing is fenced. A partition's holder writes its claim again whenever it reads another.
    """

    def __init__(self, layout: Layout) -> None:
        self.everyones: Mapping[int, bytes] = {}
        self._ours: Mapping[int, bytes] = {}
        self._layout = layout
        self._turn: object = None
        self._heard = -math.inf

    def hold(self, ours: Mapping[int, bytes]) -> None:
        """Call it often: it also replaces an exchange that has failed or hangs."""
        self._ours = ours
        if time.monotonic() - self._heard > _PATIENCE_SECONDS:
            self._turn, self._heard = (turn := object()), time.monotonic()
            in_background(lambda: self._run(turn))

    def close(self) -> None:
        self._turn = None

    def _run(self, turn: object) -> None:
        try:
            with guarded(self._layout.claims):
                self._exchange(turn)
        except ConnectionError as error:
            log.warning("cannot compare symbols with other workers: %s", error)

    def _exchange(self, turn: object) -> None:
        topic, options = self._layout.claims.name, self._layout.options()
        place = TopicPartition(topic, 0)
        with ExitStack() as stack:
            writer = KafkaProducer(**options, max_request_size=MAX_RECORD_BYTES)
            stack.callback(discard, writer)
            reader = KafkaConsumer(**options, auto_offset_reset="earliest")
            stack.enter_context(closing(reader))
            reader.assign([place])
            while self._turn is turn:
                self._heard = time.monotonic()
                if records := reader.poll(1000).get(place):
                    read = {int(one.key): one.value for one in records if _is_claim(one.key)}
                    self.everyones = {**self.everyones, **read}
                if (reader.position(place, 1000) or 0) < (reader.highwater(place) or 0):
                    continue
                for partition, claim in self._ours.items():
                    if self.everyones.get(partition) != claim:
                        writer.send(topic, claim, b"%d" % partition, partition=0).get(30)


def _is_claim(key: bytes | None) -> bool:
    return bool(key and key.isdigit())
