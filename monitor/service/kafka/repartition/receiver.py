"""Merges the bars of all partitions in order of event time, and feeds the composites."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain

from connectors.protocols import BarLog, Checkpoint, StateRecord
from monitor.live.batches import Output
from monitor.live.portfolios.member_bars import MemberBar, MemberBars
from monitor.service.checkpoint.delta_codec import pack_record, unpack_record
from monitor.service.kafka.repartition import messages, warm_up
from monitor.service.kafka.repartition.inbox import Inbox
from monitor.service.kafka.repartition.messages import Closed, Message, MovedBasket, Window
from monitor.service.kafka.repartition.pacing import Pacing, Progress
from monitor.service.kafka.repartition.sender import definitions, idle_seconds
from monitor.service.runtime.service import Service
from monitor.service.runtime.shard import Shard

log = logging.getLogger(__name__)

_PART = "receiver"
_NO_BARS = MemberBars((), MemberBar.empty(0))


class BarReceiver:
    """Takes part in the first partition's checkpoints. `stored` is what they hold under no symbol.

    Bars are taken only from the partitions that are furthest behind, so few wait in the merge.
    A new or changed portfolio takes none until every partition has sent its members' windows. Its
    past is not stored meanwhile, but read from the log again after a restart.
    """

    def __init__(
        self,
        service: Service,
        shard: Shard,
        stored: Mapping[str, bytes],
        open_log: Callable[[], BarLog],
        ends: Callable[[], Sequence[int]],
    ) -> None:
        self._service, self._shard, self._engine = service, shard, shard.engine
        self._open_log, self._log, self._pacing = open_log, open_log(), Pacing(ends)
        self._inputs = [Progress() for _ in range(shard.inputs)]
        self._begun: dict[str, str] = {}
        """For each portfolio, the definition with which it last began."""
        self._arrived = 0.0
        self._log_id: str | None = None
        self._changes = self._committing = self._committed = 0
        self._is_used = _PART in stored
        self._inbox: Inbox | None = None
        if self._is_used:
            self._restore(stored)
        self._begin()

    def follow_reload(self) -> None:
        if self._engine is not self._shard.engine:
            before, self._engine = self._engine.second_stage, self._shard.engine
            for place in range(len(self._inputs)):
                self._engine.second_stage.restore_unmerged(place, before.unmerged(place)[0])
            self._begin()

    def poll(self) -> Iterator[Output]:
        """Take the messages that have come, and yield what the composites make of them."""
        if self._log.id not in (None, self._log_id):
            self._follow_new_log()
        if not (inbox := self._inbox):
            return
        inbox.poll()
        yield from self._join(0, _NO_BARS)
        while (place := self._next_place(inbox)) is not None:
            yield from self._take(place, *inbox.queues[place].popleft())
        self._pacing.forget(min(self._reached()))
        self._pacing.note(self._latest_due(inbox))

    def has_read(self, ends: Sequence[int]) -> bool:
        """Whether the bars of the input up to these offsets have come."""
        inputs = zip(self._inputs, ends, strict=False)
        return not self._inbox or all(progress.position >= end for progress, end in inputs)

    @property
    def problem(self) -> str | None:
        return self._inbox.problem if self._inbox else None

    def close(self) -> None:
        if inbox := self._inbox:
            self._inbox = None
            inbox.close()

    def patience(self) -> float | None:
        return float("inf") if self._changes != self._committed else None

    def add_to(self, checkpoint: Checkpoint, has_symbols: bool) -> Checkpoint:
        if not self._is_used:
            return checkpoint
        self._committing = self._changes
        records = chain(checkpoint.records, self._records())
        return replace(checkpoint, records=records, bars_needed=self._first_needed())

    def confirm(self) -> None:
        self._committed = self._committing

    def _records(self) -> Iterator[StateRecord]:
        places: list[int] = []
        for place in range(len(self._inputs)):
            for bars in messages.slices(self._engine.second_stage.unmerged(place)[0]):
                yield "", f"unmerged.{len(places)}", bars.to_bytes()
                places.append(place)
        notes = {
            "inputs": [asdict(progress) for progress in self._inputs],
            "unmerged": places,
            "begun": self._begun,
            "arrived": self._arrived,
            "log_id": self._log_id,
        }
        yield "", _PART, pack_record(notes)

    def _restore(self, stored: Mapping[str, bytes]) -> None:
        notes, last = unpack_record(stored[_PART])[0], len(self._inputs) - 1
        self._begun, self._arrived, self._log_id = notes["begun"], notes["arrived"], notes["log_id"]
        for place, progress in enumerate(notes["inputs"][: last + 1]):
            self._inputs[place] = Progress(**progress)
        for number, place in enumerate(notes["unmerged"]):
            bars = MemberBars.from_bytes(stored.get(f"unmerged.{number}", b""))
            self._engine.second_stage.restore_unmerged(min(place, last), bars)

    def _begin(self) -> None:
        """Hold back the portfolios that need a past, and read on from where that begins."""
        shard, stage = self._shard, self._engine.second_stage
        self._wanted = definitions(self._service, shard)
        self._begun = {
            name: text
            for name, text in self._wanted.items()
            if shard.holds(name) or self._begun.get(name) == text
        }
        stage.held_back = self._wanted.keys() - self._begun.keys()
        for name in sorted(stage.held_back):
            log.info("%s begins once the workers of all partitions have these settings", name)
        self._past: list[MemberBars] = []
        self._offsets = self._first_needed()
        """For each input, the offset after the last message that was seen since now."""
        self._bar = max((stage.handle(name).bar for name in shard.config.composites), default=0)
        self.close()
        if shard.config.composites:
            self._is_used, self._log = True, self._open_log()
            self._inbox = Inbox(self._log, self._offsets)

    def _follow_new_log(self) -> None:
        """Offsets in a topic that was deleted mean nothing in the new one."""
        if self._log_id:
            self._inputs = [Progress(watermark=progress.watermark) for progress in self._inputs]
            self._begin()
        self._log_id = self._log.id

    def _first_needed(self) -> list[int]:
        """For each input, the offset of the first message that a restart would read."""
        held_back, firsts = self._engine.second_stage.held_back, []
        for progress in self._inputs:
            starts = [
                offset
                for name, (text, offset) in progress.portfolios.items()
                if name in held_back and text == self._wanted[name]
            ]
            latest = progress.offset if progress.window_at is None else progress.window_at
            firsts.append(min(starts, default=latest))
        return firsts

    def _reached(self) -> list[int]:
        return self._pacing.reached(self._inputs, self._bar, idle_seconds(self._service))

    def _next_place(self, inbox: Inbox) -> int | None:
        """An input whose next message can be taken."""
        reached = self._reached()
        for place, queue in enumerate(inbox.queues):
            if queue:
                offset, message = queue[0]
                is_new = offset >= self._inputs[place].offset
                adds_bars = is_new and isinstance(message, Closed) and len(message.bars)
                if not adds_bars or reached[place] == min(reached):
                    return place
        return None

    def _latest_due(self, inbox: Inbox) -> int | None:
        queued = (x.bars for queue in inbox.queues for _, x in queue if isinstance(x, Closed))
        waiting = [*self._unmerged(), *filter(len, queued)]
        return max((int(bars.records["due"].max()) for bars in waiting), default=None)

    def _unmerged(self) -> list[MemberBars]:
        stage, places = self._engine.second_stage, range(len(self._inputs))
        return [bars for place in places if len(bars := stage.unmerged(place)[0])]

    def _take(self, place: int, offset: int, message: Message) -> Iterator[Output]:
        progress, stage = self._inputs[place], self._engine.second_stage
        self._offsets[place] = offset + 1
        if is_new := offset >= progress.offset:
            self._note(progress, offset, message)
        if isinstance(message, MovedBasket):
            return
        is_live = is_new and isinstance(message, Closed)
        is_ready = bool(stage.held_back) and self._has_all_windows()
        if stage.held_back and offset >= self._first_needed()[place] and not (is_ready and is_live):
            self._past.append(message.bars)
        if is_ready:
            warm_up.from_windows(self._shard, self._past)
            stage.held_back, self._past, self._begun = set(), [], dict(self._wanted)
        yield from self._join(place, message.bars if is_live else _NO_BARS, is_ready)

    def _note(self, progress: Progress, offset: int, message: Message) -> None:
        progress.offset, self._changes = offset + 1, self._changes + 1
        if isinstance(message, MovedBasket):
            warm_up.from_release(self._shard, message)
            return
        if len(message.bars):
            self._arrived = max(self._arrived, message.arrived)
        start = offset if progress.window_at is None else progress.window_at
        if isinstance(message, Window):
            progress.window_at = start
            return
        known = {(name, text): at for name, (text, at) in progress.portfolios.items()}
        progress.portfolios = {
            name: (text, known.get((name, text), start))
            for name, text in message.portfolios.items()
        }
        progress.watermark, progress.is_idle = message.watermark, message.is_idle
        progress.position, progress.window_at = message.position, None

    def _has_all_windows(self) -> bool:
        held_back = self._engine.second_stage.held_back
        return all(
            seen >= progress.offset
            and all(progress.portfolios.get(x, [None])[0] == self._wanted[x] for x in held_back)
            for progress, seen in zip(self._inputs, self._offsets, strict=True)
        )

    def _join(self, place: int, bars: MemberBars, has_warmed_up: bool = False) -> Iterator[Output]:
        """Add an input's bars to the merge, and release all that are due."""
        reached = self._reached()
        is_due = any(x.records["due"].min() <= min(reached) for x in self._unmerged())
        if len(bars) or is_due or has_warmed_up:
            self._changes += 1
            yield self._service.join(self._shard, place, bars, reached, self._arrived)
