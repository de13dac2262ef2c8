"""Reads a text file as blocks of whole lines in UTF-8, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from io import BufferedReader
from typing import Any

from connectors.files.errors import FileError, quoted
from connectors.files.formats.zip import only_member
from connectors.files.limits import MAX_LINE, check_expansion

BLOCK = 8 * 2**20

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or locked workbook. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Export the table as CSV",
    b"FEA1": "in version 1 of Feather. Write it in version 2, or as Parquet",
    b"SQLite format": "a database. Export the table as CSV",
}
_PACKED: dict[bytes, tuple[str | None, Callable[[BufferedReader], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    b"PK\x03\x04": ("zip", only_member),
    b"": (None, nullcontext),
}
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950"]
_LONE_CR = re.compile(rb"\r(?=[^\n])")


class TextBlocks:
    """Iterates over a file's blocks. It holds only a few in memory, however long the file is."""

    def __init__(
        self,
        file: BufferedReader,
        encoding: str | None,
        advance: Callable[[int], object] = lambda size: None,
        size: int | None = None,
    ) -> None:
        self._file, self._advance, self._size = file, advance, size or BLOCK
        self.compression: str | None = None
        self.encoding = encoding
        """None while the text is UTF-8 and no other encoding was asked for."""
        self.notes: list[str] = []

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
        glance = TextBlocks(self._file, self.encoding, size=self._size)
        return next(glance.decoded(), (b"", True))[0]

    def decoded(self) -> Iterator[tuple[bytes, bool]]:
        """Each chunk in UTF-8, and whether it is the last."""
        decoder, errors = None, "strict" if self.encoding else "replace"
        for number, (chunk, last) in enumerate(self._unpacked()):
            self.encoding = self.encoding or _encoding_of(chunk, self.notes)
            if self.encoding:
                try:
                    decoder = decoder or codecs.getincrementaldecoder(self.encoding)(errors)
                    chunk = decoder.decode(chunk, last).encode()
                except UnicodeError:
                    raise FileError(f"it is not in {self.encoding}. Check --encoding") from None
            if number == 0:
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
                _check_is_text(chunk[:2000])
            yield chunk, last

    def _unpacked(self) -> Iterator[tuple[bytes, bool]]:
        """Each chunk, ending with a line where it can, and whether it is the last."""
        self._file.seek(0)
        start, unpacked, packed = self._file.peek(16), 0, 0
        for magic, what in _FOREIGN.items():
            if start.startswith(magic):
                raise FileError(f"it is {what}")
        self.compression, unpack = _PACKED[next(filter(start.startswith, _PACKED))]
        try:
            with unpack(self._file) as stream:
                while chunk := _read_lines(stream, self._size):
                    unpacked += len(chunk)
                    position = self._file.tell()
                    check_expansion(unpacked, position)
                    yield chunk, not stream.peek(1)
                    self._advance(position - packed)
                    packed = position
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            cause = f"{self.compression or 'text'} is damaged or cut short ({error})"
            raise FileError(f"its {cause}. Fetch it again") from None


def _read_lines(stream: Any, least: int) -> bytes:
    if isinstance(stream, BufferedReader):  # Looking ahead spares a copy of the whole block.
        start = stream.seek(least, os.SEEK_CUR) - least
        size = least + len(stream.readline(2**16))
        stream.seek(start)
        return stream.read(size)
    return bytes(stream.read(least) + stream.readline(2**16))


def _encoding_of(chunk: bytes, notes: list[str]) -> str | None:
    """None for UTF-8. Any other encoding is the one that charset-normalizer finds."""
    is_wide = b"\0" in chunk[:100]
    if not is_wide and (chunk.isascii() or chunk.decode(errors="ignore").encode() == chunk):
        return None
    from charset_normalizer import from_bytes

    # Digits say nothing of a code page, and the library passes over words that it sees only once.
    lines = [line for line in chunk.splitlines(keepends=True) if not line.isascii()][:50]
    sample = (
        chunk[: min(4096, len(chunk) // 4 * 4)] if is_wide else b"".join(lines) * (50 // len(lines))
    )
    match = from_bytes(sample, threshold=1, cp_isolation=_UNICODE * is_wide + _CODE_PAGES).best()
    if match is None:
        raise FileError(
            "it is not text, or its encoding is unknown. If it is text, pass --encoding"
        )
    if match.encoding in _CODE_PAGES:
        example = quoted(str(match).splitlines()[0])
        notes.append(f"it is read as {match.encoding}: {example}. If not, pass --encoding")
    return match.encoding


def _check_is_text(start: bytes) -> None:
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 30 + 2:
        raise FileError("it is not text. volspan reads CSV, JSON, .xlsx, Parquet and Feather")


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
