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
from monitor.service.runtime.side_output import PATIENCE_SECONDS, SideOutput
from monitor.settings import Settings
from monitor.times import SECOND

log = logging.getLogger(__name__)

_READINGS_AT_ONCE = 5000


def open_output(
    address: str, settings: Settings, what: str = "events", patience: float = PATIENCE_SECONDS
) -> SideOutput:
    """Open a sink of events or readings. A new kind of sink gets a branch here."""
    sink: Sink
    if "://" in address:
        from connectors.kafka.sink import TopicSink

        sink = TopicSink(Topic.parse(address), settings.kafka, what)
    else:
        sink = JsonLinesSink(address, what)
    place = "standard output" if address == "-" else address
    return SideOutput(sink, f"{what} to {place}", patience)


def as_json(readings: Iterable[Readings]) -> Iterator[EventJson]:
    """One object for each bar. They are made on demand, since they are far larger than columns."""
    return (one for series in readings for one in series.to_json())


class SinkGroup:
    """Sends events to `sinks` and `events`, and readings to `readings`.

    `sinks` are the service's own, such as the notifier. The others are side outputs, which may fail
    without harm to anything else. `retry_every` is in nanoseconds, and `url` is the web UI's.
    `group_readings` says that a Kafka group commits readings with its checkpoints.
    """

    def __init__(
        self,
        sinks: Sequence[Sink] = (),
        retry_every: int = 0,
        url: str | None = None,
        events: Sequence[SideOutput] = (),
        readings: Sequence[SideOutput] = (),
        group_readings: bool = False,
    ) -> None:
        self.url, self.group_readings = url, group_readings
        self.wants_readings = bool(readings) or group_readings
        self.sinks, self.outputs = list(sinks), [*events, *readings]
        self._of_events, self._of_readings = events, readings
        self._retry_seconds = retry_every / SECOND
        self._retried = 0.0
        self._problem: str | None = None

    @property
    def waiting(self) -> int:
        """How many events and readings the side outputs have yet to write."""
        return sum(output.waiting for output in self.outputs)

    def send(self, events: Sequence[Event], backlog: Set[str] = frozenset()) -> None:
        documents = [event.to_json() for event in events]
        marks = Marks(backlog, self.url)
        for sink in self.sinks:
            sink.send(documents, marks)
        for output in self._of_events:
            output.send(documents, marks)

    def send_readings(self, readings: Sequence[Readings]) -> None:
        documents = as_json(readings)
        while self._of_readings and (some := list(islice(documents, _READINGS_AT_ONCE))):
            for sink in self._of_readings:
                sink.send(some)

    def flush(self) -> None:
        """Return when all is safe in our own sinks, and in each side output that keeps up.

        Raises OSError if one of our own fails.
        """
        for sink in self.sinks:
            sink.flush()
        for output in self.outputs:
            output.wait()

    def finish(self) -> None:
        """Let the side outputs write what is left. An OSError says how much is lost."""
        losses = []
        for output in self.outputs:
            output.drain()
            if lost := output.waiting + output.dropped:
                cause = output.problem or f"could not write all {output.name}"
                losses.append(f"{cause}: {lost} are lost")
        if losses:
            raise OSError("; ".join(losses))

    def maybe_retry(self) -> str | None:
        """Flush each sink if it is time, and return the error of one that still fails.

        A checkpoint flushes them too, but a service without state makes no checkpoints.
        """
        if time.monotonic() - self._retried > self._retry_seconds:
            self._problem = None
            for sink in self.sinks:
                try:
                    sink.flush()
                except OSError as error:
                    log.warning("%s", error)
                    self._problem = str(error)
            self._retried = time.monotonic()
        return next(filter(None, [self._problem, *(x.problem for x in self.outputs)]), None)
