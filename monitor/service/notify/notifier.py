"""Turns events into messages, stores those, and then has them delivered.

    send → queue → grouping → outbox → store → a thread for each receiver

A message leaves the outbox only when its receiver has answered. So a crash may repeat a message,
and cannot lose one. The caller never waits for a receiver, and no receiver waits for another.
"""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from functools import partial

from connectors.background import in_background
from connectors.notify.receiver import open_receivers, renamed
from connectors.protocols import NO_MARKS, EventJson, Fenced, Marks, Offsets, Store
from monitor.incidents import IN_OWN_UNITS, Message, advance, carried_on, standing
from monitor.service.notify import bodies, state
from monitor.service.notify.courier import Courier
from monitor.service.notify.state import State, Undelivered
from monitor.settings import Settings
from monitor.times import MINUTE, SECOND

log = logging.getLogger(__name__)

_STEP_SECONDS = 0.1
_RETRY_STORE_SECONDS = 2
_STOP_SECONDS = 5
_REMEMBERED_PAGES = 20_000
_SHORTEST_INCIDENT = 5 * MINUTE
"""An incident is exported for at least this long, so that a scrape sees even the shortest."""
_LAPSE_CHECK = MINUTE
"""With no event and no message due, only a lapse can change anything, and that is not urgent."""


class Notifier:
    """A sink of events. It works within `running`, which may be entered again after `fenced`.

    With no receivers it still decides the incidents, for the metrics.
    """

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.time) -> None:
        self.couriers = [Courier(one, clock) for one in open_receivers(settings.notify)]
        self.withheld = Counter({"backlog": 0, "silence": 0})
        """Pages that woke no one, by reason."""
        self.state = State(round(clock() * SECOND))
        self.problem: OSError | None = None
        """Why the state could not be stored the last time."""
        self._settings, self._clock = settings, clock
        self._store: Store | None = None
        self._queue: deque[tuple[list[EventJson], Marks, Offsets]] = deque()
        self._lock = threading.Lock()
        """Guards the state and the store."""
        self._unsaved, self._save_after = False, 0.0
        self._advanced = 0
        self._is_restored = False
        self._announced: dict[str, Message] = {}
        """The first message of each incident of the last few minutes."""
        self._posts: dict[str, Future[None]] = {}
        """The latest attempt, by the identity of its receiver."""

    @property
    def fenced(self) -> bool:
        """Whether the store may hold more than this process knows, and must be read again."""
        return isinstance(self.problem, Fenced)

    @contextmanager
    def running(self, store: Store | None) -> Iterator[None]:
        """Go on from what the store holds. With no store, a stop loses what is undelivered."""
        with self._lock:
            self.state = (store and state.load(store)) or State(self.state.first_start)
            self._store, self.problem, self._unsaved = store, None, True
            self._queue.clear()
            self._follow_receivers()
            self.state.grouping = carried_on(self.state.grouping, self._settings.renames)
            self._is_restored = True
        stop = threading.Event()
        worker = in_background(lambda: self._work(stop))
        try:
            yield
        finally:
            deadline = time.monotonic() + _STOP_SECONDS
            if store is None:
                self._drain(deadline)
            stop.set()
            wait([worker], max(deadline - time.monotonic(), 0))
            # The answer to a post that is under way saves a repeat.
            wait(list(self._posts.values()), max(deadline - time.monotonic(), 0))
            with suppress(OSError):  # `_save` has logged it.
                self.flush()
            with self._lock:
                self._store = None

    def replace(self, settings: Settings) -> None:
        """Take other receivers, silences and links. After an InputError nothing has changed."""
        receivers = open_receivers(settings.notify)
        self.step()  # What is queued was raised under the old settings.
        with self._lock:
            kept = {courier.receiver: courier for courier in self.couriers}
            self.couriers = [kept.get(new) or Courier(new, self._clock) for new in receivers]
            self._settings, self._unsaved = settings, True
            self.state.grouping = carried_on(self.state.grouping, settings.renames)
            self._follow_receivers()

    def send(
        self, events: Sequence[EventJson], marks: Marks = NO_MARKS, offsets: Offsets | None = None
    ) -> None:
        """Queue events. `offsets` is the place after them, if they came from a topic."""
        self._queue.append((list(events), marks, offsets or {}))

    def flush(self) -> None:
        """Return when every queued event is stored, though not yet delivered, or raise OSError."""
        self._save_after = 0.0
        self.step()
        if self.problem:
            raise OSError(f"cannot store the notifications: {self.problem}")

    def close(self) -> None:
        """The end of `running` has done all that a stop needs."""

    def step(self, now: int | None = None) -> None:
        """Group the queued events, put the messages that are due in the outbox, and store it."""
        with self._lock:
            if self.fenced:
                return
            now, before = now or round(self._clock() * SECOND), self.state.grouping
            is_due = (due := before.next_due) is not None and due <= now
            if self._queue or is_due or now - self._advanced > _LAPSE_CHECK:
                self.state.grouping, messages = advance(before, self._take(), now)
                self._post_later(messages, now)
                self._advanced = now
                self._unsaved |= bool(messages) or self.state.grouping != before
            self._save()

    def incidents(self) -> list[Message] | None:
        """An account of each incident that stands. None until the stored ones are known."""
        if not self._is_restored:
            return None
        accounts = self._announced | {one.incident: one for one in standing(self.state.grouping)}
        return list(accounts.values())

    def waiting(self, receiver: str) -> list[Message]:
        """The messages that a receiver has not confirmed, oldest first."""
        return [one.message for one in self.state.outbox if receiver in one.receivers]

    def _post_later(self, messages: Sequence[Message], now: int) -> None:
        if names := [courier.receiver.name for courier in self.couriers]:
            self.state.outbox += [Undelivered(message, names[:]) for message in messages]
        self._announced = {
            message.incident: message
            for message in (*self._announced.values(), *messages)
            if message.status == "opened" and now - message.time < _SHORTEST_INCIDENT
        }

    def _take(self) -> list[EventJson]:
        """Empty the queue. A repeated page is dropped, and a withheld one has `page` false."""
        taken: list[EventJson] = []
        seen = set(self.state.seen) if self._queue else set()
        for _ in range(len(self._queue)):
            events, marks, offsets = self._queue.popleft()
            base = self._settings.public_url or marks.url
            for event in events:
                if event["id"] in seen:
                    continue
                if page := event["page"]:
                    seen.add(event["id"])
                    self.state.seen.append(event["id"])
                    page = not self._withhold(event, marks)
                link = base and bodies.link_to(base, event)
                in_units = _is_in_own_units(self._settings, event["symbol"])
                taken.append({**event, "page": page, bodies.LINK: link, IN_OWN_UNITS: in_units})
            self.state.offsets = offsets or self.state.offsets
            self._unsaved |= bool(offsets)
        del self.state.seen[:-_REMEMBERED_PAGES]
        return taken

    def _withhold(self, page: EventJson, marks: Marks) -> bool:
        if page["id"] in marks.backlog:
            self.withheld["backlog"] += 1
            log.info("no one is woken, since this is old news: %s", page["summary"])
        elif self._settings.is_silenced(page):
            self.withheld["silence"] += 1
            log.info("no one is woken, since a silence covers this: %s", page["summary"])
        else:
            return False
        return True

    def _save(self) -> None:
        if not (self._store and self._unsaved) or time.monotonic() < self._save_after:
            return
        try:
            state.commit(self._store, state.encode(self.state))
        except OSError as error:
            # Unless it is fenced, delivery goes on: a full disk must not keep a page from anyone.
            log.warning("cannot store the notifications: %s", error)
            self.problem, self._save_after = error, time.monotonic() + _RETRY_STORE_SECONDS
        else:
            self.problem, self._unsaved = None, False

    def _work(self, stop: threading.Event) -> None:
        while not stop.wait(_STEP_SECONDS):
            with _logging_bugs():
                self.step()
            with _logging_bugs(), self._lock:  # A new message is stored before the lock is free.
                self._start_posts()

    def _start_posts(self) -> None:
        for courier in self.couriers:
            name, identity = courier.receiver.name, courier.receiver.identity
            is_busy = identity in self._posts and not self._posts[identity].done()
            oldest = next((one for one in self.state.outbox if name in one.receivers), None)
            if oldest and courier.is_due and not (is_busy or self.fenced):
                self._posts[identity] = in_background(partial(self._deliver, courier, oldest))

    def _deliver(self, courier: Courier, undelivered: Undelivered) -> None:
        with _logging_bugs():
            if not courier.attempt(undelivered.message):
                return
            with self._lock:  # The receiver may have another name by now, or none.
                for name in undelivered.receivers:
                    if self.state.receivers[name] == courier.receiver.identity:
                        undelivered.receivers.remove(name)
                        break
                self.state.outbox = [one for one in self.state.outbox if one.receivers]
                self._unsaved = True

    def _follow_receivers(self) -> None:
        """Give each waiting message to the receivers that it was meant for, by their new names."""
        receivers = [courier.receiver for courier in self.couriers]
        awaited = {name for one in self.state.outbox for name in one.receivers}
        if self.state.receivers:
            names = renamed(self.state.receivers, receivers)
        else:  # An earlier release stored only the names.
            names = {receiver.name: receiver.name for receiver in receivers}
        for name in awaited - names.keys():
            count = len(self.waiting(name))
            log.warning("%s is no longer in the settings: %d messages are dropped", name, count)
        for one in self.state.outbox:
            one.receivers = [names[name] for name in one.receivers if name in names]
        self.state.outbox = [one for one in self.state.outbox if one.receivers]
        self.state.receivers = {receiver.name: receiver.identity for receiver in receivers}

    def _drain(self, deadline: float) -> None:
        """Send at once what was still being gathered, since nothing will remember it."""
        self.step()
        while due := self.state.grouping.next_due:
            self.step(due)
        while self.state.outbox and time.monotonic() < deadline:
            time.sleep(_STEP_SECONDS)
        if lost := len(self.state.outbox):
            log.error("%d notifications were not delivered: with --state they would be kept", lost)


def _is_in_own_units(settings: Settings, symbol: str) -> bool:
    matching = (
        override
        for pattern, override in settings.overrides.items()
        if pattern == symbol or fnmatchcase(symbol, pattern)
    )
    return (next(matching, settings).returns or settings.returns) == "difference"


def check_receivers(settings: Settings) -> None:
    """Raise the InputError that a notifier with these settings would."""
    open_receivers(settings.notify)


@contextmanager
def _logging_bugs() -> Iterator[None]:
    """A bug must be seen, and must not end all notifications in silence."""
    try:
        yield
    except Exception:
        log.exception("a step of the notifier has failed")
