"""Reads messages from standard input, one to a line."""

import codecs
import os
import queue
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from connectors.messages.codecs import MAX_BYTES
from connectors.messages.decoder import Decoder
from connectors.ticks import Ticks

_READ_BYTES = 2**16
_QUEUED_READS = 16


class StdinSource:
    """Reads ticks from standard input. It buffers little, so a faster writer has to wait."""

    def __init__(self, decoder: Decoder, descriptor: int = 0) -> None:
        self.decoder = decoder
        self._queue: queue.Queue[list[bytes] | OSError | None] = queue.Queue(_QUEUED_READS)
        self._closed = False
        self._failure: OSError | None = None
        threading.Thread(target=self._read, args=[descriptor], name="stdin", daemon=True).start()

    def poll(self, timeout: float) -> Ticks | None:
        """Wait up to `timeout` seconds and return the ticks so far, or None at the end."""
        if self._failure:
            raise OSError(f"cannot read standard input: {self._failure.strerror}")
        if self._closed:
            return None
        lines: list[bytes] = []
        with suppress(queue.Empty):
            for taken in range(_QUEUED_READS):
                item = self._queue.get(block=not taken, timeout=timeout)
                if not isinstance(item, list):
                    self._closed, self._failure = True, item
                    break
                lines += item
        return self.decoder.decode(lines)

    def close(self) -> None:
        self._closed = True

    def _read(self, descriptor: int) -> None:
        # Not through sys.stdin: a thread that waits in it holds a lock that Python needs to exit.
        reads = iter(lambda: os.read(descriptor, _READ_BYTES), b"")
        try:
            for lines in split_lines(_as_utf8(reads)):
                if self._closed:
                    return
                self._queue.put(lines)
            self._queue.put(None)
        except OSError as error:
            self._queue.put(error)


def _as_utf8(reads: Iterator[bytes]) -> Iterable[bytes]:
    """Convert UTF-16 with a byte-order mark, as Windows PowerShell writes it, to UTF-8."""
    first = next(reads, b"")
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        texts = codecs.iterdecode(chain([first], reads), "utf-16", "replace")
        return (text.encode() for text in texts)
    return chain([first], reads)


def split_lines(reads: Iterable[bytes]) -> Iterator[list[bytes]]:
    r"""Yield the lines that each read completes. An overlong line is cut, but stays overlong.

    >>> list(split_lines([b"a\r\nb", b"c", b"\n\nd"]))
    [[b'a'], [b'bc'], [b'd']]
    """
    begun = bytearray()
    for read in chain(reads, [b"\n"]):
        first, *rest = read.replace(b"\r", b"\n").split(b"\n")
        if len(begun) <= MAX_BYTES:
            begun += first
        if rest:
            lines = [bytes(begun), *rest[:-1]]
            begun = bytearray(rest[-1])
            yield list(filter(None, lines))
