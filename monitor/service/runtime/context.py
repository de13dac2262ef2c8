"""The parts of a running service that the local loop and the Kafka worker both use."""

from collections.abc import Collection
from dataclasses import replace

from connectors.protocols import SourceHealth, Store
from connectors.sqlite import Database
from monitor.live.config import EngineConfig
from monitor.service.checkpoint.checkpointer import Checkpointer
from monitor.service.checkpoint.restore import restore
from monitor.service.runtime.health import Progress
from monitor.service.runtime.processor import Processor
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import Settings

POLL_SECONDS = 0.25
"""How long a loop waits for ticks before it does its other work."""
STOP_SECONDS = 10
"""How long a stop waits for the last checkpoint."""


class Context:
    """Holds the settings, the processor and the view that a loop works with."""

    def __init__(
        self,
        settings: Settings,
        config: EngineConfig,
        view: StatusView,
        sinks: SinkGroup,
        database: Database | None = None,
    ) -> None:
        self.settings, self.config, self.view = settings, config, view
        self.processor = Processor(sinks)
        self._sinks, self._database = sinks, database

    def restore_shard(self, store: Store, source: str) -> Checkpointer:
        """Restore a new shard from the store, and return the checkpointer that holds both."""
        shard = Shard(self.config)
        stored = restore(shard, store, source, self.settings.resets)
        return Checkpointer(shard, store, stored, self._sinks, self.settings.checkpoint_every)

    def report(
        self, source: SourceHealth, progress: Progress, checkpointers: Collection[Checkpointer]
    ) -> None:
        """Gather the health of all parts, and publish it for the probes and the metrics."""
        totals = self.processor.totals
        problems = [
            self._database.maybe_check() if self._database else None,
            progress.problem,
            self._sinks.maybe_retry(),
        ]
        problems += [one.problem for one in checkpointers]
        health = replace(
            self.view.health(),
            connected=source.connected,
            reconnects=source.reconnects,
            gaps=source.gaps,
            replayed=source.replayed,
            input_problem=source.problem,
            silent=source.silent,
            rejected={**source.rejected, "too_many_symbols": totals.refused},
            restoring=progress.restoring,
            catching_up=progress.catching_up,
            lag=progress.lag,
            partitions=progress.partitions,
            repairs=progress.repairs + (self._database.repairs if self._database else 0),
            ticks=totals.ticks,
            events=totals.events,
            delay=totals.delay,
            problem=next(filter(None, problems), None),
            checkpointed=min((one.checkpointed for one in checkpointers), default=None),
        )
        self.view.report(health)
