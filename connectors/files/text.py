"""A text file as blocks of whole lines in UTF-8, whatever its compression and encoding."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from io import BufferedReader
from typing import Protocol

from connectors.files.limits import MAX_LINE, FileError, check_expansion
from connectors.files.names import meaning

BLOCK = 8 * 2**20

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"%PDF": "a PDF. Export the table as CSV",
    b"ARROW1": "an Arrow file. Write it as Parquet or CSV",
    b"SQLite format": "a database. Export the table as CSV",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LONE_CR = re.compile(rb"\r(?=[^\n])")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950")


class Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...
    def readline(self, size: int, /) -> bytes: ...
    def peek(self, size: int, /) -> bytes: ...


class Text:
    """Iterating yields the blocks. Memory stays within a few blocks, whatever the file holds."""

    def __init__(self, file: BufferedReader, advance: Callable[[int], object]) -> None:
        self._file, self._advance = file, advance
        self.compression: str | None = None
        self.encoding = "utf-8"

    def __iter__(self) -> Iterator[bytes]:
        rest = b""
        for chunk, last in self._decoded():
            block = rest + chunk if rest else chunk
            if b"\r" in block and _LONE_CR.search(block, 0, 2**20):
                # A CR at the very end may be half of a CRLF.
                block = _LONE_CR.sub(b"\n", block + b"\n" * (last and block.endswith(b"\r")))
            _check_lines(block)
            end = len(block) if last else _last_row_end(block)
            if end:
                yield block[:end]
            rest = block[end:]

    def _decoded(self) -> Iterator[tuple[bytes, bool]]:
        decoder = None
        for number, (chunk, last) in enumerate(self._unpacked()):
            if number == 0:
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
                self.encoding = _wide_encoding(chunk) or self.encoding
            if self.encoding == "utf-8" and not chunk.isascii() and not _is_utf8(chunk):
                self.encoding = _code_page(chunk)
            if decoder is None and self.encoding != "utf-8":
                decoder = codecs.getincrementaldecoder(self.encoding)("replace")
            yield decoder.decode(chunk, last).encode() if decoder else chunk, last

    def _unpacked(self) -> Iterator[tuple[bytes, bool]]:
        """Each chunk, ending with a line where it can, and whether it is the last."""
        unpacked = packed = 0
        with ExitStack() as stack:
            try:
                stream = self._open(stack)
                while chunk := _read_lines(stream):
                    unpacked += len(chunk)
                    position = self._file.tell()
                    check_expansion(unpacked, position)
                    yield chunk, not stream.peek(1)
                    self._advance(position - packed)
                    packed = position
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise FileError(f"it is damaged or cut short ({error}). Fetch it again") from None

    def _open(self, stack: ExitStack) -> Stream:
        self._file.seek(0)
        magic = self._file.peek(2)
        if magic.startswith(b"\x1f\x8b"):
            self.compression = "gzip"
            return stack.enter_context(gzip.GzipFile(fileobj=self._file))
        if magic.startswith(b"PK\x03\x04"):
            from connectors.files.archive import only_member

            self.compression = "zip"
            return stack.enter_context(only_member(self._file))
        return self._file


def _read_lines(stream: Stream) -> bytes:
    if not isinstance(stream, BufferedReader):
        return stream.read(BLOCK) + stream.readline(2**16)
    # Looking ahead for the end of the line spares a copy of the whole block.
    start = stream.tell()
    stream.seek(start + BLOCK)
    size = BLOCK + len(stream.readline(2**16))
    stream.seek(start)
    return stream.read(size)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, where the file is in one of them. Refuses what is not text."""
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise FileError(f"it is {what}")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:2000:2], start[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start[:2000])) > len(start[:2000]) / 20 + 2:
        raise FileError("it is not text. volspan reads CSV, plain or in gzip or zip, and Parquet")
    return None


def _is_utf8(chunk: bytes) -> bool:
    """A few damaged bytes among many sound letters do not make another encoding."""
    text = chunk.decode(errors="replace")
    damaged = text.count("\ufffd")
    return not damaged or len(text) - len(text.encode("ascii", "ignore")) > 5 * damaged


def _code_page(chunk: bytes) -> str:
    """The code page in which the most column names make sense. Western Europe's wins a tie."""

    def sense(code_page: str) -> int:
        cells = re.split(r"[,;\t|\r\n]", chunk[:4000].decode(code_page, "replace"))
        return sum(meaning(cell).role is not None for cell in cells if not cell.isascii())

    return max(_CODE_PAGES, key=sense)


def _check_lines(block: bytes) -> None:
    start = 0
    while len(block) - start > MAX_LINE:
        start = block.rfind(b"\n", start, start + MAX_LINE + 1) + 1
        if start == 0:
            raise FileError(
                f"it has a line longer than {MAX_LINE // 2**20} MiB, which is the limit. "
                "Check that it is a table with a row on each line"
            )


def _last_row_end(block: bytes) -> int:
    """Where the last whole row ends, which is not at a line break inside quotes."""
    end = block.rfind(b"\n") + 1
    if b'"' not in block:
        return end
    cut, quotes = end, block.count(b'"', 0, end)
    for _ in range(100):
        if quotes % 2 == 0:
            return cut
        before = block.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        cut, quotes = before, quotes - block.count(b'"', before, cut)
    return end
