"""What it takes to keep kafka-python's clients in hand when a broker fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka.consumer.fetcher import Fetcher

from connectors.kafka.address import Topic
from connectors.kafka.connection import explained


def _contains_abort_marker(_: Any, batch: Any) -> bool:
    marker = next(batch, None) if batch.is_control_batch else None
    return bool(marker and marker.abort)


# Compaction may empty a batch of its transaction marker. kafka-python 3.0 fails at such a batch
# each time it is read, so the state behind it could never be restored.
Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker


@contextmanager
def guarded(topic: Topic) -> Iterator[None]:
    """As `explained`. A socket that closes in the midst of a call gives a RuntimeError too."""
    try:
        with explained(topic):
            yield
    except RuntimeError as error:
        raise ConnectionError(f"{topic}: {error}") from error


def discard(producer: Any) -> None:
    """Stop a producer at once, whatever it has not sent.

    Its `close` flushes first, and leaves the network thread running if that fails.
    """
    producer._sender.force_close()
    producer._closed = True
    producer.close()
