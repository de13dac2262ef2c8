"""A shard: the symbols that are stored together, as one Kafka partition or a whole source."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass

import numpy as np

from connectors.temporary_blobs import TemporaryBlobs
from connectors.ticks import Ticks
from monitor.batch import playback
from monitor.batch.renames import renamed
from monitor.live.batches import Output
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine
from monitor.live.events import Event
from monitor.live.portfolios.member_bars import MemberBars
from monitor.service.runtime import file_progress
from monitor.service.runtime.file_progress import Progress
from monitor.service.runtime.hints import Hints
from monitor.service.runtime.news import Arrival, is_old_news, nanoseconds
from monitor.times import DAY, HOUR, SECOND

log = logging.getLogger(__name__)

RECENT_EVENTS = 20
"""How many events of each symbol the web UI can show. The sinks get them all."""


@dataclass(slots=True)
class SymbolMeta:
    """What the service knows of a symbol beyond its bars. None of it changes an event."""

    arrived: float
    """When its latest tick reached us, in seconds on the wall clock."""
    advanced: float
    """When a tick last advanced its time. A repeated tick or a NaN does not."""
    preloaded: int | None = None
    """The end of the history with which it began. Nothing up to that time pages."""
    events: tuple[Event, ...] = ()
    progress: Progress | None = None
    """Its last rows in a file, whether or not the engine believed those ticks."""
    first_arrived: float | None = None
    """When its first tick reached us. An earlier release did not store it."""
    expired: bool = False

    def arrival(self, newest: int, is_awaited: bool = False) -> Arrival:
        since, arrived = self.first_arrived or self.arrived, self.arrived
        return Arrival(nanoseconds(since), nanoseconds(arrived), newest, is_awaited)


class Shard:
    """An engine, and wall-clock facts about its symbols. One thread writes and any may read.

    `inputs` is the number of shards whose members its composites have, as for an `Engine`.
    """

    def __init__(self, config: EngineConfig, inputs: int = 1) -> None:
        self.config, self.inputs = config, inputs
        self.engine = Engine(config, inputs)
        self.meta: dict[str, SymbolMeta] = {}
        self.hidden: dict[str, SymbolMeta] = {}
        """The names that have expired or are not watched. Their state is kept out of memory."""
        self.catching_up = False
        """True while the loop that owns this shard reads a backlog."""
        self.awaited: set[str] = set()
        """The symbols for whose newest prices a job that runs once has come."""
        self.input_ends: Mapping[str, int] = {}
        """The time of each symbol's last row, if the input is a file."""
        self.scattered: frozenset[str] = frozenset()
        """The names whose ticks arrive in another Kafka partition too."""
        self.resets: dict[str, int] = {}
        """The number of the last reset of each name, as it was restored."""
        self.reset_records: dict[tuple[str, str], bytes | None] = {}
        """What resets have yet to store, by name and part."""
        self._hidden_dumps = TemporaryBlobs()
        self._newest: dict[str, int] = {}
        """The latest time of each name that paged in the last batch."""
        self._changed: set[str] = set()
        self._expiry_checked: float | None = None
        self._hints: Hints | None = None

    def update(self, ticks: Ticks, arrived: float | None = None, readings: bool = False) -> Output:
        """Apply live ticks, which reached us now unless `arrived` says otherwise."""
        ticks = renamed(ticks, self.config.renames)
        output = self._apply(ticks, time.time() if arrived is None else arrived, readings)
        corrections = self.engine.pop_corrections()
        self._changed |= {event.symbol for event in corrections}
        output.events = corrections + output.events
        if self.scattered:
            # Figures from a part of the ticks are wrong. An end still passes, to resolve its page.
            output.readings = [x for x in output.readings if x.symbol not in self.scattered]
            output.events = [
                event
                for event in output.events
                if event.symbol not in self.scattered or event.is_an_end
            ]
        self._remember(output.events)
        return output

    def join(
        self,
        place: int,
        bars: MemberBars,
        watermarks: Sequence[int],
        arrived: float,
        readings: bool = False,
    ) -> Output:
        """Apply the bars of one input, and those of any that all inputs have now reached."""
        engine, merge = self.engine, self.engine.second_stage.merge
        assert merge, "a lone input needs no join"
        members = {bars.names[code] for code in np.unique(bars.records["member"]).tolist()}
        addressed = {name for member in members for name in engine.composites_of(member)}
        for name in addressed & self.hidden.keys():
            self._bring_back(name)
        merge.watermarks[:] = watermarks
        output = engine.join(place, bars, watermarks[place], readings)
        begun = engine.second_stage.names()
        self._note([x for x in begun if x in addressed or x not in self.meta], output, arrived)
        self._changed.update(begun)
        self._remember(output.events)
        return output

    def _remember(self, events: Iterable[Event]) -> None:
        for event in events:
            meta = self.meta[event.symbol]
            meta.events = (*meta.events, event)[-RECENT_EVENTS:]

    def unread(self, ticks: Ticks) -> Ticks:
        """Those of some recorded ticks that come after all that their symbol has had."""
        reached = {code: self._progress(ticks.symbols[code]) for code in _codes_in(ticks)}
        return file_progress.unread(ticks, {code: at for code, at in reached.items() if at})

    def _progress(self, name: str) -> Progress | None:
        if name not in self.meta:
            return self.hidden[name].progress if name in self.hidden else None
        progress, latest = self.meta[name].progress, self.engine.snapshot(name).time
        if latest is None or (progress and progress.time >= latest):
            return progress
        return Progress(latest)

    def mark_read(self, ticks: Ticks) -> None:
        """Remember how far each symbol's rows of a file have been applied."""
        for symbol, progress in file_progress.progress_of(ticks).items():
            if meta := self.meta.get(symbol):
                is_same_time = meta.progress and meta.progress.time == progress.time
                earlier = meta.progress.trades if meta.progress and is_same_time else ()
                meta.progress = Progress(progress.time, earlier + progress.trades)

    def preload(self, history: Ticks) -> None:
        """Apply the past ticks that each symbol has not reached yet, and discard their events."""
        history, known = self.unread(history), {*self.meta, *self.hidden}
        for batch in playback.batches(history):
            self._apply(batch, time.time(), is_history=True)
        for name in self.meta.keys() - known:
            self.meta[name].preloaded = self.engine.snapshot(name).time

    def backlog_among(self, events: Iterable[Event]) -> set[str]:
        """The ids of the latest batch's events that are old news, and should wake no one."""
        now = time.time_ns()
        return {event.id for event in events if self._is_old_news(event, now)}

    def _is_old_news(self, event: Event, now: int) -> bool:
        meta = self.meta.get(event.symbol)
        if meta is None or (meta.preloaded is not None and event.time <= meta.preloaded):
            return True
        newest = self.input_ends.get(event.symbol) or self._newest.get(event.symbol, event.known_at)
        arrival = meta.arrival(newest, event.symbol in self.awaited)
        return is_old_news(event.known_at, event.bar, arrival, now)

    def holds(self, name: str) -> bool:
        """Whether it has state of this name, be it watched or hidden."""
        return name in self.meta or name in self.hidden

    def state_of(self, name: str) -> tuple[bytes, SymbolMeta]:
        """The dump and the meta of a name that it holds."""
        if name in self.hidden:
            return self._hidden_dumps[name], self.hidden[name]
        return self.engine.dump(name), self.meta[name]

    def drop(self, name: str) -> None:
        self.meta.pop(name, None)
        if self.hidden.pop(name, None):
            del self._hidden_dumps[name]
        self.engine.drop(name)
        self._changed.add(name)
        if self._hints:
            self._hints.forget(name)

    def load(self, name: str, dump: bytes, meta: SymbolMeta) -> bool:
        """Load stored state. False if the settings do not describe it, so that it is only kept."""
        self.engine.load(name, dump)
        is_watched = name in self.engine
        if is_watched and not meta.expired:
            self.meta[name] = meta
        else:
            self.hide(name, self.engine.dump(name) if is_watched else dump, meta)
        return is_watched

    def take_over(self, successor: "Shard") -> None:
        """Go on with the settings and the state of a shard that was loaded from this one."""
        self.config, self.engine, self.meta = successor.config, successor.engine, successor.meta
        self.hidden, self._hidden_dumps = successor.hidden, successor._hidden_dumps
        self.resets |= successor.resets
        self.reset_records |= successor.reset_records
        self._changed |= successor._changed
        self._hints = None

    def resume(self) -> None:
        """Call it after the last `load`, so that a new or changed portfolio has its risk now."""
        names = [name for name in self.config.composites if name not in self.config.baskets]
        for name in names:
            if name in self.hidden and not self.hidden[name].expired:
                self._bring_back(name)  # Its open events may go on.
        self.engine.resume()
        for name in names:
            if name in self.engine and not self.holds(name):
                members = [x for x in self.meta if name in self.engine.composites_of(x)]
                arrived = max(self.meta[member].advanced for member in members)
                self.meta[name] = SymbolMeta(arrived, arrived, first_arrived=arrived)
                self._changed.add(name)

    def hide(self, name: str, dump: bytes, meta: SymbolMeta) -> None:
        """Keep a name's state out of memory and out of sight, until a tick brings it back."""
        self._hidden_dumps[name] = dump
        self.meta.pop(name, None)
        self.engine.drop(name)
        self.hidden[name] = meta

    def _bring_back(self, name: str) -> None:
        """Watch a hidden name again. If its state no longer fits the settings, it starts anew."""
        dump, meta = self.state_of(name)
        del self.hidden[name], self._hidden_dumps[name]
        meta.expired = False
        self.engine.load(name, dump)
        if name in self.engine:
            self.meta[name] = meta
            if self._hints:
                self._hints.resume(name)

    @property
    def has_changes(self) -> bool:
        return bool(self._changed or self.reset_records)

    @property
    def changed_count(self) -> int:
        return len(self._changed)

    def pop_changed(self, of_input: bool = True) -> set[str]:
        """Return the names that were updated or dropped since they were last returned.

        Without `of_input` they are only the composites that all partitions feed, since reading
        this shard's input again would not bring those up to date.
        """
        joined = self.config.composites if self.inputs > 1 else ()
        names = self._changed if of_input else self._changed.intersection(joined)
        self._changed = self._changed - names
        return names

    def mark_changed(self, names: Set[str]) -> None:
        """Put back names whose checkpoint has failed."""
        self._changed |= names

    def maybe_expire(self, expire_after: int | None) -> None:
        """Expire the symbols that have been silent for too long, if it is time to check.

        After a start or a backlog, the first check waits one period, so that each can tick again.
        """
        now = time.time()
        if self.catching_up or self._expiry_checked is None:
            self._expiry_checked = now
        if (now - self._expiry_checked) * SECOND < min(expire_after or HOUR, HOUR):
            return
        self._expiry_checked = now
        for name, meta in list(self.meta.items()):
            limit = expire_after or max(30 * DAY, 30 * max(self.config.for_symbol(name).bars))
            if (now - meta.arrived) * SECOND > limit:
                self._expire(name, meta)

    def _expire(self, name: str, meta: SymbolMeta) -> None:
        """A warm symbol is only hidden, since a suspended stock may reopen far lower."""
        if not self.is_warm(name):
            log.info("%s has expired before it was warm, and is deleted", name)
            self.drop(name)
            return
        progress = self._progress(name)
        try:
            self.hide(name, self.engine.dump(name), meta)
        except OSError as error:
            log.warning("%s has expired, but stays in memory: %s", name, error)
            return
        meta.expired, meta.progress = True, progress
        self._changed.add(name)
        log.info("%s has expired: it is hidden until its next tick, and its state is kept", name)

    def is_warm(self, name: str) -> bool:
        """Whether any series of a watched name is warm."""
        snapshot = self.engine.snapshot(name)
        return any(series.warmth >= 1 for series in (snapshot, *snapshot.others))

    def _apply(
        self, ticks: Ticks, arrived: float, readings: bool = False, is_history: bool = False
    ) -> Output:
        # All stored state is loaded by now.
        self._hints = self._hints or Hints(self.engine, has_all_symbols=self.inputs == 1)
        names = [ticks.symbols[code] for code in _codes_in(ticks)]
        if self.config.composites and self.inputs == 1:
            names += {composite for name in names for composite in self.engine.composites_of(name)}
        for name in self.hidden.keys() & names if self.hidden else ():
            self._bring_back(name)
        output = self.engine.update(ticks, readings=readings)
        self._hints.check(ticks, is_history)
        self._note(names, output, arrived)
        return output

    def _note(self, names: Iterable[str], output: Output, arrived: float) -> None:
        """Note that input has arrived for these names, and what came of it."""
        paged = {event.symbol for event in output.events if event.page}
        self._newest = {name: self.engine.snapshot(name).time or 0 for name in paged}
        for name in names:
            if meta := self.meta.get(name):
                meta.first_arrived, meta.arrived = meta.first_arrived or meta.arrived, arrived
            elif name in self.engine:
                self.meta[name] = SymbolMeta(arrived, arrived, first_arrived=arrived)
            else:  # Beyond the limit on symbols, or a composite that has no bar yet.
                continue
            self._changed.add(name)
        for name in output.advanced:
            self.meta[name].advanced = arrived


def _codes_in(ticks: Ticks) -> list[int]:
    codes: list[int] = np.flatnonzero(np.bincount(ticks.codes)).tolist()
    return codes
