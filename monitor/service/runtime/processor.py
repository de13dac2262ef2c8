"""Applies a batch of ticks to a shard and sends its events and readings, whatever the source."""

import logging
import time
from dataclasses import dataclass

from connectors.ticks import Ticks
from monitor.live.batches import Output
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup

log = logging.getLogger(__name__)


@dataclass
class Totals:
    """What a processor has handled since the start."""

    ticks: int = 0
    refused: int = 0
    events: int = 0
    delay: float | None = None
    """Seconds from the arrival of the latest batch to its result."""


class Processor:
    """Applies batches to shards, sends the results to the sinks, and counts ticks and events."""

    def __init__(self, sinks: SinkGroup) -> None:
        self.totals = Totals()
        self._sinks = sinks

    def process(self, shard: Shard, ticks: Ticks, arrived: float) -> Output:
        """`arrived` is in seconds on the wall clock."""
        output, totals = shard.update(ticks, arrived, self._sinks.wants_readings), self.totals
        totals.delay = max(0.0, time.time() - arrived)
        totals.ticks += len(ticks)
        totals.events += len(output.events)
        if output.refused:
            totals.refused += output.refused
            log.warning("refused ticks of a symbol beyond max_symbols, or with a basket's name")
        if output.events:
            self._sinks.send(output.events, shard.backlog_among(output.events))
        if output.readings:
            self._sinks.send_readings(output.readings)
        return output
