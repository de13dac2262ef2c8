"""A file, stdout or a topic that is written on a thread of its own, so that it holds up no page."""

import logging
import threading
import time
from collections import deque
from collections.abc import Sequence

from connectors.protocols import MAX_WAITING, NO_MARKS, EventJson, Marks, Sink

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 2.0
"""A sink that keeps the loop waiting for this long is not waited for until it has caught up."""
_RETRY_SECONDS = 0.5
_AT_ONCE = 5000


class SideOutput:
    """Keeps what its sink has not taken, and writes it once the sink works again.

    Beyond `MAX_WAITING` it drops what comes, and counts that. No method raises OSError.
    """

    def __init__(self, sink: Sink, name: str, patience: float = PATIENCE_SECONDS) -> None:
        self.name = name
        self.waiting = self.dropped = 0
        self._sink, self._patience = sink, patience
        self._queue: deque[tuple[Sequence[EventJson], Marks]] = deque()
        self._changed = threading.Condition()
        self._failure: str | None = None
        self._is_behind = self._is_closed = False
        self._progressed = time.monotonic()
        self._thread = threading.Thread(target=self._write, name=name, daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        """Why some of what was sent is not written."""
        is_stalled = self.waiting and time.monotonic() - self._progressed > 2 * self._patience
        stalled = f"cannot write {self.name}: it takes no more" if is_stalled else None
        return self._failure or stalled

    def send(self, documents: Sequence[EventJson], marks: Marks = NO_MARKS) -> None:
        with self._changed:
            if not self.wait(MAX_WAITING - 1):
                self.dropped += len(documents)
                log.error("%d %s are dropped, since too many wait", len(documents), self.name)
                return
            if not self.waiting:
                self._progressed = time.monotonic()
            self._queue.append((documents, marks))
            self.waiting += len(documents)
            self._changed.notify_all()

    def wait(self, left: int = 0) -> bool:
        """Wait a little, if the sink is well, until at most so many wait. True if that is so."""

        def is_settled() -> bool:
            return self.waiting <= left or self._is_behind or self._failure is not None

        with self._changed:
            if not self._changed.wait_for(is_settled, self._patience):
                self._is_behind = True
            return self.waiting <= left

    def drain(self) -> None:
        """Wait for as long as the sink goes on taking what is left."""
        with self._changed:
            self._changed.wait_for(lambda: not self._failure, 2 * _RETRY_SECONDS)
            while self.waiting and not self.problem:
                self._changed.wait(_RETRY_SECONDS)

    def close(self) -> None:
        """The thread closes the sink, since it may still be waiting in it."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._thread.join(0 if self.waiting else self._patience)

    def _write(self) -> None:
        while self._await_work():
            count = 0
            while self._queue and count < _AT_ONCE:
                documents, marks = self._queue.popleft()
                self._sink.send(documents, marks)
                count += len(documents)
            if self._flush():
                with self._changed:
                    self.waiting -= count
                    self._failure, self._progressed = None, time.monotonic()
                    self._is_behind &= self.waiting > 0
                    self._changed.notify_all()
        self._sink.close()

    def _await_work(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._is_closed)
        return not self._is_closed

    def _flush(self) -> bool:
        """Try until the sink has taken all that it was sent. False if it is closed before."""
        while not self._is_closed:
            try:
                self._sink.flush()
            except OSError as error:
                if str(error) != self._failure:
                    log.warning("%s", error)
                with self._changed:
                    self._failure = str(error)
                    self._changed.notify_all()
                time.sleep(_RETRY_SECONDS)
            else:
                return True
        return False
