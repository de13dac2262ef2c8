"""Restoring a shard, and the order of a checkpoint."""

import glob
import logging
import math
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from dataclasses import dataclass
from fnmatch import fnmatchcase

from connectors.checkpoints import Checkpoint, Fenced, Record, Store
from connectors.sinks import MAX_WAITING, Sink
from monitor.live.events import Event
from monitor.live.state import StateError
from monitor.live.times import SECOND
from monitor.service import records
from monitor.service.settings import Settings
from monitor.service.shard import Shard

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 60
_EVENT_SECONDS = 0.5
"""The least time from one checkpoint to the next that an event brings forward."""
_REST = 10
"""After a checkpoint, the loop has this many times as long for ticks."""


@dataclass
class _Attempt:
    names: set[str]
    events: int
    offset: int | None
    began: float
    outcome: Future[None]


class Keeper:
    """Keeps a store up to date with a shard. `Fenced` from any method ends the use of both."""

    def __init__(
        self, shard: Shard, store: Store, sinks: Sequence[Sink], settings: Settings, source: str
    ) -> None:
        self.shard, self.store = shard, store
        self.offset: int | None = None
        """The place in `source` that the shard reflects."""
        self.partitions: int | None = None
        """How many the source has."""
        self.events: list[Event] = []
        """Raised since the last checkpoint."""
        self.checkpointed = time.time()
        self.problem: str | None = None
        self._sinks, self._source, self._resets = sinks, source, settings.resets
        self._every = settings.checkpoint_every / SECOND
        self._written: dict[str, records.Written] = {}
        self._stored_offset: int | None = None
        self._attempt: _Attempt | None = None
        self._last, self._rest = time.monotonic(), 0.0

    def restore(self) -> None:
        """StateError, before anything is written, for state that cannot be used."""
        with closing(self.store.read()) as stored:
            for name, parts in stored:
                if "position" in parts:
                    self._restore_position(parts["position"])
                else:
                    self._restore_symbol(name, parts)

    def tend(self) -> None:
        """Settle or begin a checkpoint, if it is time. It does not wait for one."""
        if self._attempt:
            self._settle(self._attempt)
        elif not self._unstored():
            self.checkpointed = time.time()
        elif time.monotonic() - self._last >= self._interval():
            self._begin()

    def finish(self, seconds: float) -> None:
        """Store all that is left, or raise OSError."""
        deadline = time.monotonic() + seconds
        self._await(deadline)
        if self._unstored():
            self._begin()
            self._await(deadline)
            if self.problem:
                raise OSError(self.problem)

    def _unstored(self) -> bool:
        return bool(self.shard.changed or self.events or self.offset != self._stored_offset)

    def _interval(self) -> float:
        if self.problem:
            return max(min(self._every, 2), self._rest)
        if len(self.events) > MAX_WAITING // 2:
            return 0
        return max(min(self._every, _EVENT_SECONDS if self.events else math.inf), self._rest)

    def _begin(self) -> None:
        began, spent = time.time(), time.thread_time()
        names, self.shard.changed = self.shard.changed, set()
        try:
            # Sinks first. Once the offset is stored, nothing would raise their events again.
            for sink in self._sinks:
                sink.flush()
            # State, events and offset go together, so the store never holds half a step.
            events = [event.to_json() for event in self.events]
            outcome = self.store.commit(Checkpoint(self._records(names), events, self.offset))
        except OSError as error:
            outcome = Future()
            outcome.set_exception(error)
        self._rest = _REST * (time.thread_time() - spent)
        self._attempt = _Attempt(names, len(self.events), self.offset, began, outcome)
        self._last = time.monotonic()
        self._settle(self._attempt)

    def _await(self, deadline: float) -> None:
        if attempt := self._attempt:
            if not wait([attempt.outcome], max(0, deadline - time.monotonic())).done:
                raise Fenced(f"{self.store.name}: the last checkpoint got no answer")
            self._settle(attempt)

    def _settle(self, attempt: _Attempt) -> None:
        if not attempt.outcome.done():
            if time.monotonic() - self._last > _PATIENCE_SECONDS:
                raise Fenced(f"{self.store.name}: a checkpoint got no answer")
            return
        self._attempt = None
        try:
            attempt.outcome.result()
        except Fenced:
            raise
        except OSError as error:
            self._keep_for_later(attempt, error)
        else:
            del self.events[: attempt.events]
            self._stored_offset, self.checkpointed = attempt.offset, attempt.began
            self.problem = None

    def _keep_for_later(self, attempt: _Attempt, error: OSError) -> None:
        self.problem = f"no checkpoint: {error}"
        if len(self.events) > MAX_WAITING:
            raise Fenced(f"{self.problem}, and too many events wait for one")
        log.warning("no checkpoint, to be tried again: %s", error)
        self.shard.changed |= attempt.names
        for name in attempt.names:
            self._written.pop(name, None)

    def _records(self, names: set[str]) -> Iterator[Record]:
        for name in sorted(names):
            written = self._written.pop(name, None)
            if name not in self.shard.notes:
                yield from ((name, part, None) for part in records.PARTS)
                continue
            dump, notes = self.shard.fleet.dump(name), self.shard.notes[name]
            parts, self._written[name] = records.encode(dump, notes, written)
            if not written and (reset := self._reset_of(name)):
                parts["reset"] = b"%d" % reset
            yield from ((name, part, value) for part, value in parts.items())
        position = {"source": self._source, "offset": self.offset, "partitions": self.partitions}
        yield "", "position", records.seal(position)

    def _restore_position(self, record: bytes) -> None:
        try:
            position, _ = records.unseal(record)
        except StateError as error:
            raise StateError(
                f"{self.store.name}: cannot tell how far the input was read: {error}. "
                "The state is left as it is. To start anew, choose another --state or --group"
            ) from None
        if position["source"] == self._source:
            self.offset = self._stored_offset = position["offset"]
            self.partitions = position["partitions"]

    def _restore_symbol(self, name: str, parts: Mapping[str, bytes]) -> None:
        last_reset = int(text) if (text := parts.get("reset", b"")).isdigit() else 0
        if self._reset_of(name) > last_reset:
            log.info("%s is reset, and starts from its history or its next tick", name)
            self.shard.drop(name)
            return
        again = shlex.quote(f"{glob.escape(name)}={last_reset + 1}")
        if self._reset_of(name):
            log.info("%s has had its reset already. For another: --reset %s", name, again)
        try:
            dump, notes, written = records.decode(parts)
            self.shard.fleet.load(name, dump)
        except StateError as error:
            raise StateError(
                f"{self.store.name}: cannot restore {name}: {error}. The state is left as it is. "
                f"To start this symbol anew, add --reset {again} (a pattern such as * works too)"
            ) from None
        if name in self.shard.fleet:  # Not so for a basket that the settings no longer have.
            self.shard.notes[name], self._written[name] = notes, written

    def _reset_of(self, name: str) -> int:
        return max((n for pattern, n in self._resets if fnmatchcase(name, pattern)), default=0)
