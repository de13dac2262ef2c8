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
from contextlib import contextmanager, suppress

from connectors.notify.receiver import open_receivers
from connectors.protocols import NO_MARKS, EventJson, Fenced, Marks, Offsets, Store
from monitor.incidents import Message, advance
from monitor.service.notify import bodies, state
from monitor.service.notify.courier import Courier
from monitor.service.notify.state import State, Undelivered
from monitor.settings import Settings
from monitor.times import SECOND

log = logging.getLogger(__name__)

_STEP_SECONDS = 0.1
_RETRY_STORE_SECONDS = 2
_STOP_SECONDS = 5
_REMEMBERED_PAGES = 20_000


class Notifier:
    """A sink of events. It works within `running`, which may be entered again after `fenced`."""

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
            self._forget_removed_receivers()
        stop = threading.Event()
        threads = [_repeat(stop, self.step)]
        threads += [_repeat(stop, self._deliver, courier) for courier in self.couriers]
        try:
            yield
        finally:
            deadline = time.monotonic() + _STOP_SECONDS
            if store is None:
                self._drain(deadline)
            stop.set()
            for thread in threads:  # The answer to a post that is under way saves a repeat.
                thread.join(max(deadline - time.monotonic(), 0))
            with suppress(OSError):  # `_save` has logged it.
                self.flush()
            with self._lock:
                self._store = None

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
            before = self.state.grouping
            grouping, messages = advance(before, self._take(), now or round(self._clock() * SECOND))
            names = [courier.receiver.name for courier in self.couriers]
            self.state.grouping = grouping
            self.state.outbox += [Undelivered(message, names[:]) for message in messages]
            self._unsaved |= bool(messages) or grouping != before
            self._save()

    def waiting(self, receiver: str) -> list[Message]:
        """The messages that a receiver has not confirmed, oldest first."""
        return [one.message for one in self.state.outbox if receiver in one.receivers]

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
                taken.append({**event, "page": page, bodies.LINK: link})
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

    def _deliver(self, courier: Courier) -> None:
        name = courier.receiver.name
        with self._lock:  # A new message is stored before this lock is released.
            oldest = next((one for one in self.state.outbox if name in one.receivers), None)
        if oldest and not self.fenced and courier.attempt(oldest.message):
            with self._lock:
                oldest.receivers.remove(name)
                self.state.outbox = [one for one in self.state.outbox if one.receivers]
                self._unsaved = True

    def _forget_removed_receivers(self) -> None:
        names = {courier.receiver.name for courier in self.couriers}
        for name in {name for one in self.state.outbox for name in one.receivers} - names:
            count = len(self.waiting(name))
            log.warning("%s is no longer in the settings: %d messages are dropped", name, count)
        for one in self.state.outbox:
            one.receivers = [name for name in one.receivers if name in names]
        self.state.outbox = [one for one in self.state.outbox if one.receivers]

    def _drain(self, deadline: float) -> None:
        """Send at once what was still being gathered, since nothing will remember it."""
        self.step()
        while due := self.state.grouping.next_due:
            self.step(due)
        while self.state.outbox and time.monotonic() < deadline:
            time.sleep(_STEP_SECONDS)
        if lost := len(self.state.outbox):
            log.error("%d notifications were not delivered: with --state they would be kept", lost)


def _repeat(
    stop: threading.Event, job: Callable[..., None], *arguments: object
) -> threading.Thread:
    def run() -> None:
        while not stop.wait(_STEP_SECONDS):
            try:
                job(*arguments)
            except Exception:  # A bug must be seen, and must not end all notifications in silence.
                log.exception("a step of the notifier has failed")

    thread = threading.Thread(target=run, name="notifier", daemon=True)
    thread.start()
    return thread
