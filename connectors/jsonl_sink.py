"""A sink that writes events or readings as JSON lines, to a file or to standard output."""

import logging
import os
import stat
import threading
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from connectors.errors import InputError
from connectors.protocols import NO_MARKS, EventJson, Marks, encode_event

log = logging.getLogger(__name__)

_STDOUT = threading.Lock()
"""Keeps the lines of events and of readings whole, when two threads write them."""


class JsonLinesSink:
    """Appends objects to a file, one to a line. The path `-` is standard output."""

    def __init__(self, path: str, what: str = "events") -> None:
        self._what = what
        self._name = "standard output" if path == "-" else path
        first, last = (b"", b"") if path == "-" else _ends(Path(path))
        if first not in b"{":
            raise InputError(
                f"{path} holds something other than {what}: give --{what} another file"
            )
        try:
            self._file = os.fdopen(os.dup(1), "wb", 0) if path == "-" else Path(path).open("ab", 0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot write {what} to {self._name}: {error.strerror}") from None
        self._on_disk = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        self._path = Path(path).absolute() if self._on_disk and path != "-" else None
        """Of a file that may be rotated."""
        # A crash on a full disk leaves half a line, which must not swallow the next event.
        self._waiting = bytearray(b"" if last in b"\n" else b"\n")
        self._unsynced = False
        self._turn = _STDOUT if path == "-" else nullcontext()

    def send(self, events: Sequence[EventJson], marks: Marks = NO_MARKS) -> None:
        self._waiting += b"".join(encode_event(event) + b"\n" for event in events)
        with suppress(OSError):  # The lines are kept, and `flush` reports the failure.
            self._write()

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
        if self._waiting and self._path and not self._is_in_place(self._path):
            file = self._path.open("ab", 0)
            self.close()
            self._file = file
            log.warning("%s was moved or removed, and is begun anew", self._name)
        with self._turn:
            while self._waiting:
                del self._waiting[: os.write(self._file.fileno(), self._waiting)]
                self._unsynced = self._on_disk

    def _is_in_place(self, path: Path) -> bool:
        with suppress(FileNotFoundError):
            return os.path.samestat(path.stat(), os.fstat(self._file.fileno()))
        return False

    def _failure(self, error: OSError) -> OSError:
        return OSError(f"cannot write {self._what} to {self._name}: {error.strerror}")


def _ends(path: Path) -> tuple[bytes, bytes]:
    """The first and the last byte of a file that has any and may be read."""
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            first = file.read(1)
            file.seek(-1, os.SEEK_END)
            return first, file.read(1)
    return b"", b""
