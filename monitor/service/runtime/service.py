"""What is open while the service runs. The local loop and the Kafka worker both work with it."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from connectors.protocols import SourceHealth, Store
from connectors.sqlite import Database
from connectors.ticks import Ticks
from monitor.batch import playback
from monitor.live.batches import Output
from monitor.live.config import EngineConfig
from monitor.live.portfolios.member_bars import MemberBars
from monitor.service.checkpoint.checkpointer import Checkpointer
from monitor.service.checkpoint.restore import restore, successor
from monitor.service.runtime.health import Health
from monitor.service.runtime.reloader import Reloader
from monitor.service.runtime.setup import Setup
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.signals import Stop
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import Settings

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25
"""How long a loop waits for ticks before it does its other work."""
LINGER_SECONDS, SMALL_BATCH = 0.02, 100
"""After a batch of so few ticks, a loop lets the next ones gather for this long.

A batch costs as much as hundreds of ticks do. A tick that follows a pause is taken at once.
"""
STOP_SECONDS = 10
"""How long a stop waits for the last checkpoint."""

_NO_TICKS = Ticks((), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, bool))


@dataclass
class Service:
    settings: Settings
    config: EngineConfig
    view: StatusView
    sinks: SinkGroup
    database: Database | None = None
    stop: Stop = field(default_factory=Stop)
    health: Health = field(default_factory=Health)
    """Each part of the loop's thread fills in its own fields. `report` publishes a copy."""
    url: str | None = None
    """Where the web UI is served, if it is."""
    reloader: Reloader[Setup] | None = None
    followers: list[Callable[[Settings], None]] = field(default_factory=list)
    """Each is given reloaded settings, in this order. The first ones may still refuse them."""
    refused: int = 0
    _polled: int = 0

    def restore_shard(self, store: Store, source: str, inputs: int = 1) -> Checkpointer:
        """Restore a new shard from the store, and return the checkpointer that holds both."""
        shard = Shard(self.config, inputs)
        stored = restore(shard, store, source, self.settings.resets)
        return Checkpointer(shard, store, stored, self.sinks, self.settings.checkpoint_every)

    def linger(self) -> None:
        """Call it between two polls."""
        before, self._polled = self._polled, self.health.ticks
        if 0 < self._polled - before < SMALL_BATCH:
            time.sleep(LINGER_SECONDS)

    def poll_reload(self, apply: Callable[[Setup], None]) -> None:
        """Call `apply` if new settings are ready. It should call `reload`."""
        if self.reloader:
            self.reloader.poll(apply)

    def reload(
        self, setup: Setup, shards: Collection[Shard], checkpointers: Collection[Checkpointer]
    ) -> None:
        """Go on as a restart with this setup would. After an InputError nothing has changed."""
        settings, resets = setup.settings, (self.settings.resets, setup.settings.resets)
        successors = {}
        if setup.config is not self.config or settings.resets != self.settings.resets:
            successors = {shard: successor(shard, setup.config, *resets) for shard in shards}
        for follow in self.followers:
            follow(settings)
        for shard, new in successors.items():
            shard.take_over(new)
        for checkpointer in checkpointers:
            checkpointer.retune(settings.checkpoint_every, settings.resets)
        self.settings, self.config = settings, setup.config
        stores = {checkpointer.shard: checkpointer for checkpointer in checkpointers}
        for shard in successors:
            self.announce(shard, stores.get(shard))

    def announce(self, shard: Shard, checkpointer: Checkpointer | None) -> None:
        """Send the events with which a late split ends a false storm. No tick may come soon."""
        if not shard.engine.has_corrections:
            return
        events = self._send(shard, shard.update(_NO_TICKS)).events
        if events and checkpointer:
            checkpointer.add(events)

    def process(
        self, shard: Shard, ticks: Ticks, arrived: float, start: Callable[[str], int] | None = None
    ) -> Output:
        """Apply a batch, and send its events and readings from each symbol's `start` on.

        `arrived` is in seconds on the wall clock.
        """
        output = shard.update(ticks, arrived, self.sinks.wants_readings)
        if start:
            output = playback.since(output, start)
        self.health.delay = max(0.0, time.time() - arrived)
        self.health.ticks += len(ticks)
        if output.refused:
            self.refused += output.refused
            log.warning(
                "refused ticks of a symbol beyond max_symbols, or named as a portfolio or basket"
            )
        return self._send(shard, output)

    def join(
        self, shard: Shard, place: int, bars: MemberBars, watermarks: Sequence[int], arrived: float
    ) -> Output:
        """The same for members' bars from a partition. See `Shard.join`."""
        output = shard.join(place, bars, watermarks, arrived, self.sinks.wants_readings)
        return self._send(shard, output)

    def _send(self, shard: Shard, output: Output) -> Output:
        self.health.events += len(output.events)
        if output.events:
            self.sinks.send(output.events, shard.backlog_among(output.events))
        if output.readings:
            self.sinks.send_readings(output.readings)
        return output

    def report(
        self,
        source: SourceHealth,
        checkpointers: Collection[Checkpointer] = (),
        problem: str | None = None,
        unwritten: int = 0,
        dropped: int = 0,
    ) -> None:
        """Publish the health for the probes and the metrics.

        `problem` is the loop's own. `unwritten` and `dropped` count a group's readings.
        """
        problems = [
            self.database.maybe_check() if self.database else None,
            problem,
            *(checkpointer.problem for checkpointer in checkpointers),
            self.sinks.maybe_retry(),
        ]
        if self.database:
            self.health.repairs = self.database.repairs
        health = replace(
            self.health,
            connected=source.connected,
            reconnects=source.reconnects,
            gaps=source.gaps,
            replayed=source.replayed,
            input_problem=source.problem,
            silent=source.silent,
            rejected={**source.rejected, "too_many_symbols": self.refused},
            fingerprint=self.config.fingerprint,
            reloaded=self.reloader.loaded if self.reloader else None,
            reload_problem=self.reloader.problem if self.reloader else None,
            unwritten=unwritten + self.sinks.waiting,
            dropped=dropped + sum(output.dropped for output in self.sinks.outputs),
            problem=next(filter(None, problems), None),
            checkpointed=min((each.checkpointed for each in checkpointers), default=None),
        )
        self.view.report(health)
