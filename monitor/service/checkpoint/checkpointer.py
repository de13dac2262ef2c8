"""Decides when to make a checkpoint, and takes its steps in order.

Storing thousands of symbols takes seconds, for which no page should wait. So where the input can be
read again, results are also committed between checkpoints, with the offset up to which they go.
After a restore, that stretch of the input rebuilds the state and publishes nothing.
"""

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
from monitor.service.checkpoint.restore import Published, Restored, reset_number
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup, as_json
from monitor.times import SECOND

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 60
_EVENT_SECONDS = 0.5
"""An event or a reading brings the next commit forward, to this long after the last one."""
_PAUSE_FACTOR = 10
"""The pause after a commit is at least this many times the CPU time that it took."""
FEW_SYMBOLS = 100
"""While no more than these have changed, every commit is a checkpoint."""


class Participant(Protocol):
    """Has something of its own that must be committed together with a shard."""

    def patience(self) -> float | None:
        """The most seconds that it wants between checkpoints, or None if it has nothing new."""

    def add_to(self, checkpoint: Checkpoint, has_symbols: bool) -> Checkpoint:
        """Without `has_symbols`, a restore will read the input from an earlier offset."""

    def confirm(self) -> None:
        """The checkpoint that it last added to has been committed."""


@dataclass
class _Commit:
    """What the store has not confirmed yet. Only a checkpoint `has_symbols`."""

    has_symbols: bool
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
        self.can_reread = False
        """Whether a restore reads the input again and heeds `published`."""
        self.published = restored.published
        """How far the results of an earlier run go beyond the offset, if they do."""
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
        self._last = self._last_checkpoint = time.monotonic()
        self._pause, self._checkpoint_cost = 0.0, (0.0, 0)
        """The second is the pause that the last checkpoint called for, and its count of symbols."""
        self._is_settled = False
        """Whether a checkpoint has begun since the last restore, reload or failure."""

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
        self._every, self._resets, self._is_settled = every / SECOND, resets, False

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
            if offset < (self._offset or 0):  # The input has lost its end, and now holds others.
                self.published, self._is_settled = None, False
            if self.published and offset >= self.published.offset:
                self.published = None
            self._offset = offset

    @property
    def waiting(self) -> int:
        """How many events and readings are not stored yet."""
        return len(self._events) + self._waiting_readings

    def rewrite(self) -> None:
        """Make the next checkpoint hold all state, for a store that has lost what it held."""
        self._written.clear()
        self._stored_offset, self._is_settled = None, False
        self.shard.mark_changed({*self.shard.meta, *self.shard.hidden})

    def maybe_commit(self, may_checkpoint: bool = True, shards: int = 1) -> bool:
        """Check on the commit that is under way, or begin one if it is time. It never waits.

        True if it began a checkpoint. So many `shards` share the thread, and with it the pauses.
        """
        if self._commit:
            self._poll_commit(self._commit)
        elif not self._has_changes():
            self.checkpointed = time.time()
        elif not self._may_go_ahead():
            if is_due := self._is_due(max(self._patience(self._every), self._checkpoint_pause())):
                self._begin_commit(has_symbols=True)
            return is_due
        elif may_checkpoint and self._is_checkpoint_due(shards):
            self._begin_commit(has_symbols=True)
            return True
        elif self._is_due(max(self._patience(math.inf), self._pause)):
            self._begin_commit(has_symbols=False)
        return False

    def flush(self, seconds: float) -> None:
        """Store all that is left within this time, or raise OSError."""
        deadline = time.monotonic() + seconds
        self._await_commit(deadline)
        if self._has_changes():
            self._begin_commit(has_symbols=True)
            self._await_commit(deadline)
            if self.problem:
                raise OSError(self.problem)

    def _has_changes(self) -> bool:
        has_moved = self._offset != self._stored_offset
        return bool(self.shard.has_changes or self._events or has_moved or self._patiences())

    def _patiences(self) -> list[float]:
        return list(filter(None, (participant.patience() for participant in self.participants)))

    def _may_go_ahead(self) -> bool:
        """Whether results may be committed without the symbols' state."""
        is_large = self.shard.changed_count > FEW_SYMBOLS
        return is_large and self.can_reread and self._is_settled and self._stored_offset is not None

    def _is_checkpoint_due(self, shards: int) -> bool:
        pause = max(self._every, shards * self._checkpoint_pause())
        return time.monotonic() - self._last_checkpoint >= pause

    def _checkpoint_pause(self) -> float:
        """It is shorter before a checkpoint of fewer symbols than the last one had."""
        pause, symbols = self._checkpoint_cost
        return pause * min((self.shard.changed_count + 1) / (symbols + 1), 1)

    def _is_due(self, seconds: float) -> bool:
        is_full = not self.problem and self.waiting > MAX_WAITING // 2
        return is_full or time.monotonic() - self._last >= seconds

    def _patience(self, longest: float) -> float:
        """The seconds after the last commit for which the results and participants can wait."""
        if self.problem:
            return min(longest, 2)
        awaited = self._events or self._readings
        return min(longest, _EVENT_SECONDS if awaited else math.inf, *self._patiences())

    def _begin_commit(self, has_symbols: bool) -> None:
        began, spent = time.time(), time.thread_time()
        names, reset_records = self.shard.pop_changed(has_symbols), dict(self.shard.reset_records)
        try:
            # Sinks come first. Once the offset is stored, nothing would raise their events again.
            # A file or a topic that fails is passed over, since it must not cost the state.
            self._sinks.flush()
            # All goes into one transaction, so the store never holds half a step.
            events = [event.to_json() for event in self._events]
            marks = Marks(frozenset(self._backlog), self._sinks.url)
            records, readings = self._records(names, has_symbols), as_json(self._readings[:])
            checkpoint = Checkpoint(records, events, self._offset, marks, readings)
            for participant in self.participants:
                checkpoint = participant.add_to(checkpoint, has_symbols)
            outcome = self.store.commit(checkpoint)
        except OSError as error:
            outcome = Future()
            outcome.set_exception(error)
        self._last, self._pause = time.monotonic(), _PAUSE_FACTOR * (time.thread_time() - spent)
        if has_symbols:
            self._last_checkpoint, self._checkpoint_cost = self._last, (self._pause, len(names))
            self._pause, self._is_settled = 0.0, True
        progress = len(self._events), len(self._readings), self._offset, began
        self._commit = _Commit(has_symbols, names, reset_records, *progress, outcome)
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
            if commit.has_symbols:
                self._stored_offset, self.checkpointed = commit.offset, commit.began
            self.problem = None

    def _retry_later(self, commit: _Commit, error: OSError) -> None:
        self.problem, self._is_settled = f"no checkpoint: {error}", False
        if self.waiting > MAX_WAITING:
            raise Fenced(f"{self.problem}, and too many events or readings wait for one")
        log.warning("no checkpoint, to be tried again: %s", error)
        if isinstance(error, Emptied):
            self.rewrite()
        self.shard.mark_changed(commit.names)
        for name in commit.names:
            self._written.pop(name, None)

    def _position(self, has_symbols: bool) -> StateRecord:
        offset, published = self._offset if has_symbols else self._stored_offset, self.published
        if not (has_symbols or published):
            published = Published(self._offset or 0, self.shard.config.fingerprint)
        position: dict[str, object] = {"source": self._source, "offset": offset}
        position["partitions"] = self._partitions
        rare = {
            "source_id": self.source_id,
            "unwritten": self._sinks.waiting,
            "published": published,
        }
        position |= {key: value for key, value in rare.items() if value}
        return "", "position", delta_codec.pack_record(position)

    def _records(self, names: set[str], has_symbols: bool) -> Iterator[StateRecord]:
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
        yield self._position(has_symbols)
