"""Shares among all workers which symbols each partition holds, through a compacted topic.

The key `3` has the claim of partition 3, and `advertise-3` the address of its worker. The first
release reads only keys that are digits, so workers of both releases can share the topic.
"""

import logging
import math
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing

from kafka import KafkaProducer, TopicPartition

from connectors.background import in_background
from connectors.kafka.compat import Consumer, discard
from connectors.kafka.connection import consumer_options, producer_options, translate_errors
from connectors.kafka.group_topics import GroupTopics

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 60
_RETRY_SECONDS = 10
_ADDRESS = b"advertise-"


class Claims:
    """Reads the claims of all partitions and writes this worker's, on a background thread.

    Writes are not fenced. If a worker reads a claim for its partition that is not its own, it
    writes its own again.
    """

    def __init__(self, topics: GroupTopics, address: str | None = None) -> None:
        self.all_claims: Mapping[int, bytes] = {}
        self.addresses: Mapping[int, str] = {}
        """By partition, where its worker can be reached."""
        self._address = address
        self.problem: str | None = None
        """Why the topic cannot be read or written."""
        self._ours: Mapping[int, bytes] = {}
        self._topic, self._settings = topics.claims, topics.settings
        self._token: object = None
        self._restart_at = -math.inf

    def publish(self, ours: Mapping[int, bytes]) -> None:
        """Set this worker's claims. Call it often, since it also restarts a thread that failed."""
        self._ours = ours
        if time.monotonic() > self._restart_at:
            self._token, self._restart_at = (token := object()), time.monotonic() + _TIMEOUT_SECONDS
            in_background(lambda: self._run(token))

    def start_over(self) -> None:
        """Forget what was read, for a topic that has been made anew."""
        self._token, self._restart_at, self.all_claims = None, -math.inf, {}
        self.addresses = {}

    def close(self) -> None:
        self._token = None

    def _run(self, token: object) -> None:
        try:
            with translate_errors(self._topic):
                self._read_and_write(token)
        except (OSError, ValueError) as error:
            if self._token is token:
                self.problem = f"cannot compare symbols with other workers: {error}"
                self._restart_at = time.monotonic() + _RETRY_SECONDS
                log.warning("%s", self.problem)

    def _read_and_write(self, token: object) -> None:
        topic, place = self._topic, TopicPartition(self._topic.name, 0)
        with ExitStack() as stack:
            writer = KafkaProducer(**producer_options(topic, self._settings), max_block_ms=20_000)
            stack.callback(discard, writer)
            reader = Consumer(
                **consumer_options(topic, self._settings), auto_offset_reset="earliest"
            )
            stack.enter_context(closing(reader))
            reader.assign([place])
            while self._token is token:
                self._restart_at = time.monotonic() + _TIMEOUT_SECONDS
                if (records := reader.poll(1000).get(place)) and self._token is token:
                    self._note({record.key or b"": record.value for record in records})
                if (reader.position(place, 1000) or 0) < (reader.highwater(place) or 0):
                    continue
                for key, value in self._unwritten().items():
                    with translate_errors(topic, "WRITE"):
                        writer.send(topic.name, value, key, partition=0).get(30)
                self.problem = None

    def _note(self, records: Mapping[bytes, bytes | None]) -> None:
        claims, addresses = dict(self.all_claims), dict(self.addresses)
        for key, value in records.items():
            if key.isdigit():
                claims[int(key)] = value or b""
            elif (number := key.removeprefix(_ADDRESS)).isdigit():
                addresses[int(number)] = (value or b"").decode(errors="replace")
        self.all_claims, self.addresses = claims, addresses

    def _unwritten(self) -> dict[bytes, bytes]:
        """This worker's records that the topic lacks."""
        records = {}
        for partition, claim in self._ours.items():
            if self._address and self.addresses.get(partition) != self._address:
                records[b"%s%d" % (_ADDRESS, partition)] = self._address.encode()
            if self.all_claims.get(partition) != claim:
                records[b"%d" % partition] = claim
        return records
