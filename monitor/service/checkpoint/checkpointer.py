"""Decides when to make a checkpoint, and takes its steps in order."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Protocol

from connectors.protocols import MAX_WAITING, Checkpoint, Emptied, Fenced, Marks, StateRecord, Store
from monitor.live.events import Event
from monitor.live.snapshots.readings import Readings
from monitor.service.checkpoint import delta_codec
from monitor.service.checkpoint.restore import Restored, reset_number
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup, as_json
from monitor.times import SECOND

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 60
_EVENT_SECONDS = 0.5
"""An event or a reading brings the next checkpoint forward, to this long after the last one."""
_PAUSE_FACTOR = 10
"""The pause after a checkpoint is at least this many times the CPU time that it took."""


class Participant(Protocol):
    """Has something of its own that must be committed together with a shard."""

    def patience(self) -> float | None:
        """The most seconds that it wants between checkpoints, or None if it has nothing new."""

    def add_to(self, checkpoint: Checkpoint) -> Checkpoint: ...

    def confirm(self) -> None:
        """The checkpoint that it last added to has been committed."""


@dataclass
class _Commit:
    """A checkpoint that the store has not confirmed yet."""

    names: set[str]
    reset_records: dict[tuple[str, str], bytes | None]
    events: int
    readings: int
    offset: int | None
    began: float
    outcome: Future[None]


class Checkpointer:
    """Keeps a store up to date with a shard, by a checkpoint `every` so many nanoseconds.

    After `Fenced` from any method, the shard and the store must both be discarded.
    """

    def __init__(
        self, shard: Shard, store: Store, restored: Restored, sinks: SinkGroup, every: int
    ) -> None:
        self.shard, self.store = shard, store
        self.checkpointed = time.time()
        """When all state was last known to be stored."""
        self.problem: str | None = None
        """Why the last checkpoint failed."""
        self.source_id = restored.source_id
        """What tells the source from an earlier one of its name. It is stored with the offset."""
        self.participants: list[Participant] = []
        self.restored_parts = restored.parts
        """What the store held under no symbol, for the participants."""
        self._sinks, self._every = sinks, every / SECOND
        self._source, self._resets = restored.source, restored.resets
        self._written = restored.written
        self._offset = self._stored_offset = restored.offset
        self._partitions = restored.partitions
        self._events: list[Event] = []
        self._readings: list[Readings] = []
        self._waiting_readings = 0
        self._backlog: set[str] = set()
        self._commit: _Commit | None = None
        self._last, self._pause = time.monotonic(), 0.0

    @property
    def offset(self) -> int | None:
        """The place in the source that the shard reflects."""
        return self._offset

    @property
    def partitions(self) -> int | None:
        """The number of the source's partitions, which is stored so that a change is noticed."""
        return self._partitions

    def retune(self, every: int, resets: Sequence[tuple[str, int]]) -> None:
        """Follow settings that have been reloaded."""
        self._every, self._resets = every / SECOND, resets

    def set_partitions(self, count: int) -> None:
        self._partitions = count

    def add(
        self, events: Sequence[Event], offset: int | None = None, readings: Sequence[Readings] = ()
    ) -> None:
        """Add a batch's results to the next checkpoint, with the offset after it if it has one."""
        if self._sinks.group_readings:
            self._readings += readings
            self._waiting_readings += sum(map(len, readings))
        self._events += events
        self._backlog |= self.shard.backlog_among(events)
        if offset is not None:
            self._offset = offset

    @property
    def waiting(self) -> int:
        """How many events and readings are not stored yet."""
        return len(self._events) + self._waiting_readings

    def rewrite(self) -> None:
        """Make the next checkpoint hold all state, for a store that has lost what it held."""
        self._written.clear()
        self._stored_offset = None
        self.shard.mark_changed({*self.shard.meta, *self.shard.hidden})

    def maybe_commit(self) -> None:
        """Check on the commit that is under way, or begin one if it is time. It never waits."""
        if self._commit:
            self._poll_commit(self._commit)
        elif not self._has_changes():
            self.checkpointed = time.time()
        elif time.monotonic() - self._last >= self._interval():
            self._begin_commit()

    def flush(self, seconds: float) -> None:
        """Store all that is left within this time, or raise OSError."""
        deadline = time.monotonic() + seconds
        self._await_commit(deadline)
        if self._has_changes():
            self._begin_commit()
            self._await_commit(deadline)
            if self.problem:
                raise OSError(self.problem)

    def _has_changes(self) -> bool:
        has_moved = self._offset != self._stored_offset
        return bool(self.shard.has_changes or self._events or has_moved or self._patiences())

    def _patiences(self) -> list[float]:
        return list(filter(None, (participant.patience() for participant in self.participants)))

    def _interval(self) -> float:
        if self.problem:
            return max(min(self._every, 2), self._pause)
        if self.waiting > MAX_WAITING // 2:
            return 0
        awaited = self._events or self._readings
        soonest = min(self._every, _EVENT_SECONDS if awaited else math.inf, *self._patiences())
        return max(soonest, self._pause)

    def _begin_commit(self) -> None:
        began, spent = time.time(), time.thread_time()
        names, reset_records = self.shard.pop_changed(), dict(self.shard.reset_records)
        try:
            # Sinks come first. Once the offset is stored, nothing would raise their events again.
            # A file or a topic that fails is passed over, since it must not cost the state.
            self._sinks.flush()
            # State, events and offset go together, so the store never holds half a step.
            events = [event.to_json() for event in self._events]
            marks = Marks(frozenset(self._backlog), self._sinks.url)
            readings = as_json(self._readings[:])
            checkpoint = Checkpoint(self._records(names), events, self._offset, marks, readings)
            for participant in self.participants:
                checkpoint = participant.add_to(checkpoint)
            outcome = self.store.commit(checkpoint)
        except OSError as error:
            outcome = Future()
            outcome.set_exception(error)
        self._pause = _PAUSE_FACTOR * (time.thread_time() - spent)
        counts = len(self._events), len(self._readings)
        self._commit = _Commit(names, reset_records, *counts, self._offset, began, outcome)
        self._last = time.monotonic()
        self._poll_commit(self._commit)

    def _await_commit(self, deadline: float) -> None:
        if commit := self._commit:
            if not wait([commit.outcome], max(0, deadline - time.monotonic())).done:
                raise Fenced(f"{self.store.name}: the last checkpoint got no answer")
            self._poll_commit(commit)

    def _poll_commit(self, commit: _Commit) -> None:
        if not commit.outcome.done():
            if time.monotonic() - self._last > _TIMEOUT_SECONDS:
                raise Fenced(f"{self.store.name}: a checkpoint got no answer")
            return
        self._commit = None
        try:
            commit.outcome.result()
        except Fenced:
            raise
        except OSError as error:
            self._retry_later(commit, error)
        else:
            for key, _ in commit.reset_records.items() & self.shard.reset_records.items():
                del self.shard.reset_records[key]
            for participant in self.participants:
                participant.confirm()
            del self._events[: commit.events]
            del self._readings[: commit.readings]
            self._waiting_readings = sum(map(len, self._readings))
            self._backlog &= {event.id for event in self._events}
            self._stored_offset, self.checkpointed = commit.offset, commit.began
            self.problem = None

    def _retry_later(self, commit: _Commit, error: OSError) -> None:
        self.problem = f"no checkpoint: {error}"
        if self.waiting > MAX_WAITING:
            raise Fenced(f"{self.problem}, and too many events or readings wait for one")
        log.warning("no checkpoint, to be tried again: %s", error)
        if isinstance(error, Emptied):
            self.rewrite()
        self.shard.mark_changed(commit.names)
        for name in commit.names:
            self._written.pop(name, None)

    def _records(self, names: set[str]) -> Iterator[StateRecord]:
        for name in sorted(names):
            written = self._written.pop(name, None)
            if not self.shard.holds(name):
                gone = (*delta_codec.PARTS, *delta_codec.further_parts(written))
                yield from ((name, part, None) for part in gone)
                continue
            dump, meta = self.shard.state_of(name)
            parts, self._written[name] = delta_codec.encode(dump, meta, written)
            if not written and (reset := reset_number(self._resets, name)):
                parts["reset"] = b"%d" % reset
            yield from ((name, part, value) for part, value in parts.items())
        yield from ((*key, value) for key, value in self.shard.reset_records.items())
        position = {"source": self._source, "offset": self._offset, "partitions": self._partitions}
        if self.source_id:
            position["source_id"] = self.source_id
        if unwritten := self._sinks.waiting:
            position["unwritten"] = unwritten
        yield "", "position", delta_codec.pack_record(position)
