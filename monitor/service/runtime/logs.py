"""Rate-limited logs on standard error, as JSON lines or, on a terminal, as plain text."""

import json
import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from logging.handlers import QueueHandler
from queue import SimpleQueue

from monitor.times import SECOND, iso

BURST = 10
"""The most lines that are logged in a minute from each place in the code."""
_LAST_LINES_SECONDS = 2


@dataclass
class _Minute:
    began: float
    lines: int = 0


class RateLimit(logging.Filter):
    """Passes `BURST` lines a minute from each call site, and counts those that it drops."""

    def __init__(self) -> None:
        super().__init__()
        self._minutes: dict[tuple[str, int], _Minute] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place = record.pathname, record.lineno
        minute = self._minutes.setdefault(place, _Minute(record.created))
        if not 0 <= record.created - minute.began < 60:
            record.suppressed = max(0, minute.lines - BURST)
            minute.began, minute.lines = record.created, 0
        minute.lines += 1
        return minute.lines <= BURST


class LineFormatter(logging.Formatter):
    def __init__(self, plain: bool) -> None:
        super().__init__()
        self._plain = plain

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, str | int] = {
            "time": iso(round(record.created * SECOND)),
            "level": record.levelname.lower(),
            "message": super().format(record),
        }
        if suppressed := getattr(record, "suppressed", 0):
            fields["suppressed"] = suppressed
        if not self._plain:
            return json.dumps(fields)
        # A symbol is someone else's text, and must not steer the terminal.
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(fields["message"]))
        more = f" (after {suppressed} more like it)" if suppressed else ""
        return f"{self.formatTime(record, '%H:%M:%S')} {fields['level']}: {text}{more}"


@contextmanager
def to_stderr() -> Iterator[None]:
    """Log within the block. A thread writes the lines, so a reader that stalls holds up nothing."""
    records: SimpleQueue[logging.LogRecord | None] = SimpleQueue()
    writer = threading.Thread(target=_write, args=[records], name="log", daemon=True)
    writer.start()
    handler = QueueHandler(records)
    handler.addFilter(RateLimit())
    handler.setFormatter(LineFormatter(plain=sys.stderr.isatty()))
    for name in "monitor", "connectors":
        logging.getLogger(name).setLevel(logging.INFO)
    # kafka-python logs each retry as an error. What matters reaches us as an exception.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        records.put(None)
        writer.join(_LAST_LINES_SECONDS)


def _write(records: SimpleQueue[logging.LogRecord | None]) -> None:
    for record in iter(records.get, None):
        with suppress(OSError, ValueError):  # Standard error is closed, or its disk is full.
            sys.stderr.write(f"{record.message}\n")
            sys.stderr.flush()
