"""What either loop does with ticks, whatever their source."""

import logging
import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from connectors.messages.decoder import Decoder
from connectors.messages.reasons import REASONS
from connectors.sinks import Sink
from connectors.ticks import Ticks
from monitor.live.rules import Rules
from monitor.live.times import DAY, HOUR, SECOND
from monitor.service.board import Board
from monitor.service.flat import FlatDecoder
from monitor.service.keeper import Keeper
from monitor.service.settings import Settings
from monitor.service.shard import Shard

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25
STOP_SECONDS = 10
"""How long a stop waits for the last checkpoint."""


class Desk:
    """Applies ticks, sends their events and keeps the board's figures."""

    def __init__(
        self, settings: Settings, rules: Rules, board: Board, sinks: Sequence[Sink]
    ) -> None:
        self.settings, self.rules, self.board, self.sinks = settings, rules, board, sinks
        self._rejected: Mapping[str, int] = {}
        self._ticks = self._events = self._refused = 0
        self._delay: float | None = None
        self._flushed = 0.0
        self._sink_problem: str | None = None
        self._swept: WeakKeyDictionary[Shard, float] = WeakKeyDictionary()

    def decoder(self) -> Decoder:
        """Its rejections are reported, from zero, so that the first one shows as a rise."""
        decoder = FlatDecoder(self.settings.message)
        decoder.rejected.update(dict.fromkeys(REASONS, 0))
        self._rejected = decoder.rejected
        return decoder

    def take(self, shard: Shard, keeper: Keeper | None, ticks: Ticks, arrived: float) -> None:
        refused = shard.fleet.refused
        events = shard.take(ticks, arrived)
        self._delay = max(0.0, time.time() - arrived)
        self._ticks += len(ticks)
        if shard.fleet.refused > refused:
            self._refused += shard.fleet.refused - refused
            log.warning("refused ticks of a symbol beyond max_symbols, or with a basket's name")
        if events:
            self._events += len(events)
            if keeper:
                keeper.events += events
            public = [event.to_json() for event in events]
            for sink in self.sinks:
                sink.send(public)

    def expire(self, shard: Shard) -> None:
        """Delete the symbols that have been silent for too long, now and then.

        After a start or a backlog they first get a whole period in which to be heard again.
        """
        now, limit = time.time(), self.settings.expire_after
        if shard.catching_up or shard not in self._swept:
            self._swept[shard] = now
        if (now - self._swept[shard]) * SECOND < min(limit or HOUR, HOUR):
            return
        self._swept[shard] = now
        for name, notes in list(shard.notes.items()):
            silence = (now - notes.arrived) * SECOND
            if silence > (limit or max(30 * DAY, 30 * self.rules.tuning(name).bar)):
                log.info("%s has expired", name)
                shard.drop(name)

    def report(self, keepers: Collection[Keeper], problem: str | None = None, **rest: Any) -> None:
        problems = [problem, self._check_sinks(), *(keeper.problem for keeper in keepers)]
        self.board.report(
            problem=next(filter(None, problems), None),
            ticks=self._ticks,
            rejected={**self._rejected, "too_many_symbols": self._refused},
            events=self._events,
            delay=self._delay,
            checkpointed=min((keeper.checkpointed for keeper in keepers), default=None),
            **rest,
        )

    def _check_sinks(self) -> str | None:
        """Lets a sink try again, also where no checkpoint does."""
        if time.monotonic() - self._flushed > self.settings.checkpoint_every / SECOND:
            self._sink_problem = None
            for sink in self.sinks:
                try:
                    sink.flush()
                except OSError as error:
                    log.warning("%s", error)
                    self._sink_problem = str(error)
            self._flushed = time.monotonic()
        return self._sink_problem
