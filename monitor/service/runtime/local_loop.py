"""The loop for a file, stdin or an exchange. It has one shard, stored in SQLite or not at all."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from connectors.protocols import Source, SourceHealth
from connectors.sqlite import DatabaseStore
from connectors.ticks import Ticks
from monitor.batch.playback import batches, last_times
from monitor.batch.run import Run
from monitor.service.runtime.service import POLL_SECONDS, STOP_SECONDS, Service
from monitor.service.runtime.setup import Setup
from monitor.service.runtime.shard import Shard

log = logging.getLogger(__name__)


class LocalLoop:
    """Reads one source into a shard, which begins with any stored state and then the history.

    After the input ends, it keeps serving until it is stopped, unless it is to run `once`.
    """

    def __init__(
        self, service: Service, source: str, history: Ticks | None = None, once: bool = False
    ) -> None:
        self._service, self._once, self._checkpointer = service, once, None
        self._source_health: Callable[[], SourceHealth] = SourceHealth
        self._file: Iterator[tuple[Ticks, Run]] | None = None
        """The batches of a file that are still to be read."""
        if service.database:
            self._checkpointer = service.restore_shard(DatabaseStore(service.database, 0), source)
            self.shard = self._checkpointer.shard
            log.info("%d restored from %s", len(self.shard.meta), self._checkpointer.store.name)
        else:
            self.shard = Shard(service.config)
        if once:
            self.shard.awaited = {*self.shard.meta, *self.shard.hidden}
        service.announce(self.shard, self._checkpointer)
        if history is not None:
            self.shard.preload(history)
        service.view.show([self.shard])

    def warm_up(self, history: Iterable[Ticks], health: Callable[[], SourceHealth]) -> None:
        """Preload past bars as they come. An empty batch only lets the loop report, or stop."""
        self._service.health.catching_up = True
        for ticks in history:
            if len(ticks):
                self.shard.preload(ticks)
            self._service.report(health())
            if self._service.stop.requested:
                return

    def follow(self, source: Source, health: Callable[[], SourceHealth] = SourceHealth) -> None:
        """Read a live feed. `health` gives the state of its connection."""
        self._source_health = health
        self._maintain()
        while not self._service.stop.requested and (ticks := source.poll(POLL_SECONDS)) is not None:
            if len(ticks):
                self._process(ticks)
            self._maintain()
            self._service.linger()
        self._finish()

    def read(self, run: Run) -> None:
        """Read the ticks of a file that their symbols have not had yet."""
        self._file = self._batches_of(run)
        self._read_file()
        self._finish()

    def _batches_of(self, run: Run) -> Iterator[tuple[Ticks, Run]]:
        self.shard.catching_up = True
        ends = last_times(run.ticks).tolist()
        self.shard.input_ends = dict(zip(run.ticks.symbols, ends, strict=True))
        ticks = self.shard.unread(run.ticks)
        first = int(np.searchsorted(ticks.times, run.earliest_start()))
        self.shard.preload(ticks[:first])
        self._report()
        yield from ((batch, run) for batch in batches(ticks[first:]))
        self.shard.catching_up = False

    def _read_file(self) -> None:
        """Read what is left. A reload meanwhile may put another reading of the file in place."""
        while self._file and not self._service.stop.requested:
            if not (pending := next(self._file, None)):
                self._file = None
                return
            batch, run = pending
            self._process(batch, run.start)
            self.shard.mark_read(batch)
            self._maintain()

    def _reload(self, setup: Setup) -> None:
        has_other_input = setup.config is not self._service.config
        has_other_resets = setup.settings.resets != self._service.settings.resets
        if self._checkpointer:
            with suppress(OSError):  # A disk that is full must not hold up a mended setting.
                self._checkpointer.flush(STOP_SECONDS)
        self._service.reload(
            setup, [self.shard], [self._checkpointer] if self._checkpointer else []
        )
        if has_other_input or has_other_resets:
            if setup.history is not None:
                self.shard.preload(setup.history)
            self._file = self._batches_of(setup.run) if setup.run else None

    def _process(self, ticks: Ticks, start: Callable[[str], int] | None = None) -> None:
        output = self._service.process(self.shard, ticks, time.time(), start)
        if self._checkpointer:
            self._checkpointer.add(output.events)

    def _finish(self) -> None:
        stop = self._service.stop
        has_ended = self._service.view.input_ended = not stop.requested
        if has_ended and not self._once:
            log.info("the input has ended: still serving, until stopped")
            while not stop.requested:
                self._maintain()
                self._read_file()
                time.sleep(POLL_SECONDS / 2)
        if self._checkpointer:
            self._checkpointer.flush(STOP_SECONDS)
        if self._once and not has_ended:
            raise OSError("stopped before the input had ended")

    def _maintain(self) -> None:
        """Do the work between two batches: reloads, expiry, checkpoints and the report."""
        self._service.poll_reload(self._reload)
        self.shard.maybe_expire(self._service.settings.expire_after)
        if self._checkpointer:
            self._checkpointer.maybe_commit()
        self._report()

    def _report(self) -> None:
        self._service.health.catching_up = self.shard.catching_up
        self._service.report(
            self._source_health(), [self._checkpointer] if self._checkpointer else []
        )
