"""The loop for a file, stdin or an exchange. It has one shard, stored in SQLite or not at all."""

import logging
import time
from collections.abc import Callable, Iterable

import numpy as np

from connectors.protocols import Source, SourceHealth
from connectors.ticks import Ticks
from monitor.batch.playback import batches
from monitor.service.checkpoint.checkpointer import Checkpointer
from monitor.service.runtime.context import POLL_SECONDS, STOP_SECONDS, Context
from monitor.service.runtime.health import Progress
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.signals import Stop

log = logging.getLogger(__name__)


class LocalLoop:
    """Reads one source into a shard. After the input ends, it keeps serving until it is stopped."""

    def __init__(
        self, context: Context, shard: Shard, checkpointer: Checkpointer | None, stop: Stop
    ) -> None:
        self.shard = shard
        self._context, self._checkpointer, self._stop = context, checkpointer, stop
        self._source_health: Callable[[], SourceHealth] = SourceHealth
        context.view.show([shard])

    def warm_up(self, history: Iterable[Ticks], health: Callable[[], SourceHealth]) -> None:
        """Preload past bars as they come. An empty batch only lets the loop report, or stop."""
        self._source_health = health
        for ticks in history:
            if len(ticks):
                self.shard.preload(ticks)
            self._context.report(health(), Progress(catching_up=True), [])
            if self._stop.requested:
                return

    def follow(self, source: Source, health: Callable[[], SourceHealth] = SourceHealth) -> None:
        """Read a live feed. `health` gives the state of its connection."""
        self._source_health = health
        self._maintain()
        while not self._stop.requested and (ticks := source.poll(POLL_SECONDS)) is not None:
            if len(ticks):
                self._process(ticks)
            self._maintain()
        self._serve_until_stopped()

    def read(self, ticks: Ticks) -> None:
        """Read a file's ticks, which are in order of time. The offset is the last time read."""
        self.shard.catching_up = True
        if self._checkpointer and (offset := self._checkpointer.offset) is not None:
            known = np.array([symbol in self.shard.meta for symbol in ticks.symbols])
            # One offset stands for all symbols. So a symbol that is new in the file is brought up
            # to it first, with no checkpoint and no stop on the way.
            for batch in batches(ticks[(ticks.times <= offset) & ~known[ticks.codes]]):
                self._report()
                self._process(batch)
            ticks = ticks[ticks.times > offset]
        for batch in batches(ticks):
            self._maintain()
            if self._stop.requested:
                break
            self._process(batch, offset=int(batch.times[-1]))
        self.shard.catching_up = False
        self._serve_until_stopped()

    def _process(self, ticks: Ticks, offset: int | None = None) -> None:
        output = self._context.processor.process(self.shard, ticks, time.time())
        if self._checkpointer:
            self._checkpointer.add(output.events, offset)

    def _serve_until_stopped(self) -> None:
        if not self._stop.requested:
            log.info("the input has ended: still serving, until stopped")
            self._context.view.input_ended = True
        while not self._stop.requested:
            self._maintain()
            time.sleep(POLL_SECONDS / 2)
        if self._checkpointer:
            self._checkpointer.flush(STOP_SECONDS)

    def _maintain(self) -> None:
        """Do the work between two batches: expiry, checkpoints and the health report."""
        self.shard.maybe_expire(self._context.settings.expire_after)
        if self._checkpointer:
            self._checkpointer.maybe_commit()
        self._report()

    def _report(self) -> None:
        progress = Progress(catching_up=self.shard.catching_up)
        checkpointers = [self._checkpointer] if self._checkpointer else []
        self._context.report(self._source_health(), progress, checkpointers)
