"""Where events go. A sink keeps what it could not deliver, and tries again."""

import json
import os
import stat
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from connectors.checkpoints import EventJson

MAX_WAITING = 100_000
"""Events that a sink may hold back before the service gives up."""


class Sink(Protocol):
    def send(self, events: Sequence[EventJson]) -> None:
        """Start to deliver. OSError only once no more can be held back, or ever delivered."""

    def flush(self) -> None:
        """Return when all that was sent is safe, or raise OSError."""

    def close(self) -> None: ...


def encode(event: EventJson) -> bytes:
    return json.dumps(event).encode()


class LineSink:
    """JSON lines, appended to a file. The path `-` is standard output."""

    def __init__(self, path: str) -> None:
        self._name = "standard output" if path == "-" else path
        first, last = (b"", b"") if path == "-" else _ends(Path(path))
        if first not in b"{":
            raise ValueError(
                f"{path} holds something other than events: give --events another file"
            )
        try:
            self._file = os.fdopen(os.dup(1), "wb", 0) if path == "-" else Path(path).open("ab", 0)  # noqa: SIM115
        except OSError as error:
            raise ValueError(f"cannot write events to {self._name}: {error.strerror}") from None
        self._on_disk = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        # A crash on a full disk leaves half a line, which must not swallow the next event.
        self._waiting = bytearray(b"" if last in b"\n" else b"\n")
        self._unsynced = False

    def send(self, events: Sequence[EventJson]) -> None:
        self._waiting += b"".join(encode(event) + b"\n" for event in events)
        try:
            self._write()
        except OSError as error:
            if isinstance(error, BrokenPipeError) or self._waiting.count(b"\n") > MAX_WAITING:
                raise self._failure(error) from error

    def flush(self) -> None:
        try:
            self._write()
            if self._unsynced:
                os.fsync(self._file.fileno())
                self._unsynced = False
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _write(self) -> None:
        while self._waiting:
            del self._waiting[: os.write(self._file.fileno(), self._waiting)]
            self._unsynced = self._on_disk

    def _failure(self, error: OSError) -> OSError:
        return OSError(f"cannot write events to {self._name}: {error.strerror}")


def _ends(path: Path) -> tuple[bytes, bytes]:
    """The first and the last byte of a file that has any and may be read."""
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            first = file.read(1)
            file.seek(-1, os.SEEK_END)
            return first, file.read(1)
    return b"", b""
