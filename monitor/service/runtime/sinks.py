"""Opens the sinks that `--events` and `--readings` name, and sends to all of them."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import islice

from connectors.jsonl_sink import JsonLinesSink
from connectors.kafka.address import Topic
from connectors.protocols import EventJson, Marks, Sink
from monitor.live.events import Event
from monitor.live.snapshots.readings import Readings
from monitor.settings import Settings
from monitor.times import SECOND

log = logging.getLogger(__name__)

_READINGS_AT_ONCE = 5000


def open_sink(address: str, settings: Settings, what: str = "events") -> Sink:
    """Open a sink of events or readings. A new kind of sink gets a branch here."""
    if "://" not in address:
        return JsonLinesSink(address, what)
    from connectors.kafka.sink import TopicSink

    return TopicSink(Topic.parse(address), settings.kafka, what)


def as_json(readings: Iterable[Readings]) -> Iterator[EventJson]:
    """One object for each bar. They are made on demand, since they are far larger than columns."""
    return (one for series in readings for one in series.to_json())


class SinkGroup:
    """Sends events to `sinks`, and readings to `readings`.

    `retry_every` is in nanoseconds, and `url` is the web UI's. `group_readings` says that a Kafka
    group commits readings with its checkpoints.
    """

    def __init__(
        self,
        sinks: Sequence[Sink] = (),
        retry_every: int = 0,
        url: str | None = None,
        readings: Sequence[Sink] = (),
        group_readings: bool = False,
    ) -> None:
        self.url, self.group_readings = url, group_readings
        self.wants_readings = bool(readings) or group_readings
        self._of_events, self._of_readings, self._sinks = sinks, readings, [*sinks, *readings]
        self._retry_seconds = retry_every / SECOND
        self._retried = 0.0
        self._problem: str | None = None

    def send(self, events: Sequence[Event], backlog: Set[str] = frozenset()) -> None:
        documents = [event.to_json() for event in events]
        for sink in self._of_events:
            sink.send(documents, Marks(backlog, self.url))

    def send_readings(self, readings: Sequence[Readings]) -> None:
        documents = as_json(readings)
        while self._of_readings and (some := list(islice(documents, _READINGS_AT_ONCE))):
            for sink in self._of_readings:
                sink.send(some)

    def flush(self) -> None:
        """Return when all that was sent is safe in every sink, or raise OSError."""
        for sink in self._sinks:
            sink.flush()

    def maybe_retry(self) -> str | None:
        """Flush each sink if it is time, and return the error of one that still fails.

        A checkpoint flushes them too, but a service without state makes no checkpoints.
        """
        if time.monotonic() - self._retried > self._retry_seconds:
            self._problem = None
            for sink in self._sinks:
                try:
                    sink.flush()
                except OSError as error:
                    log.warning("%s", error)
                    self._problem = str(error)
            self._retried = time.monotonic()
        return self._problem
