"""Reads a text file as blocks of whole lines in UTF-8, whatever its compression and encoding."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from io import BufferedReader
from typing import Protocol

from connectors.files.errors import FileError
from connectors.files.infer.column_roles import parse_name
from connectors.files.limits import MAX_LINE, check_expansion

BLOCK = 8 * 2**20

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or locked workbook. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Export the table as CSV",
    b"FEA1": "in version 1 of Feather. Write it in version 2, or as Parquet",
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


class ByteReader(Protocol):
    def read(self, size: int, /) -> bytes: ...
    def readline(self, size: int, /) -> bytes: ...
    def peek(self, size: int, /) -> bytes: ...


class TextBlocks:
    """Iterates over a file's blocks. It holds only a few in memory, however long the file is."""

    def __init__(
        self, file: BufferedReader, advance: Callable[[int], object], size: int | None = None
    ) -> None:
        self._file, self._advance, self._size = file, advance, size or BLOCK
        self.compression: str | None = None
        self.encoding = "utf-8"

    def __iter__(self) -> Iterator[bytes]:
        rest = b""
        for chunk, last in self.decoded():
            block = rest + chunk if rest else chunk
            if b"\r" in block and _LONE_CR.search(block, 0, 2**20):
                # A CR at the very end may be half of a CRLF.
                block = _LONE_CR.sub(b"\n", block + b"\n" * (last and block.endswith(b"\r")))
            _check_lines(block)
            end = len(block) if last else _last_row_end(block)
            if end:
                yield block[:end]
            rest = block[end:]

    def start(self) -> bytes:
        """The first chunk, however long its lines are."""
        return next(self.decoded(), (b"", True))[0]

    def decoded(self) -> Iterator[tuple[bytes, bool]]:
        """Each chunk in UTF-8, and whether it is the last."""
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
                while chunk := _read_lines(stream, self._size):
                    unpacked += len(chunk)
                    position = self._file.tell()
                    check_expansion(unpacked, position)
                    yield chunk, not stream.peek(1)
                    self._advance(position - packed)
                    packed = position
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise FileError(f"it is damaged or cut short ({error}). Fetch it again") from None

    def _open(self, stack: ExitStack) -> ByteReader:
        self._file.seek(0)
        magic = self._file.peek(2)
        if magic.startswith(b"\x1f\x8b"):
            self.compression = "gzip"
            return stack.enter_context(gzip.GzipFile(fileobj=self._file))
        if magic.startswith(b"PK\x03\x04"):
            from connectors.files.formats.zip import only_member

            self.compression = "zip"
            return stack.enter_context(only_member(self._file))
        return self._file


def _read_lines(stream: ByteReader, least: int) -> bytes:
    if not isinstance(stream, BufferedReader):
        return stream.read(least) + stream.readline(2**16)
    # Looking ahead for the end of the line spares a copy of the whole block.
    start = stream.tell()
    stream.seek(start + least)
    size = least + len(stream.readline(2**16))
    stream.seek(start)
    return stream.read(size)


def _wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32. Raises `FileError` for a file that is not text."""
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
        raise FileError("it is not text. volspan reads CSV, JSON, .xlsx, Parquet and Feather")
    return None


def _is_utf8(chunk: bytes) -> bool:
    """Whether the text is UTF-8, allowing a few damaged bytes among many valid letters."""
    text = chunk.decode(errors="replace")
    damaged = text.count("\ufffd")
    return not damaged or len(text) - len(text.encode("ascii", "ignore")) > 5 * damaged


def _code_page(chunk: bytes) -> str:
    """Pick the code page that spells the most known column names. Western Europe's wins a tie."""

    def sense(code_page: str) -> int:
        words = re.findall(r"[^\W\d_]+", chunk[:4000].decode(code_page, "replace"))
        return sum(parse_name(word).role is not None for word in words if not word.isascii())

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
    """Find the end of the last whole row. A line break inside quotes does not end a row."""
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
