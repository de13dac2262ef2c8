"""Opens JSON or JSON lines. Lines are read as they come, and a document is read whole."""

import json
import re
from collections.abc import Iterable, Iterator
from io import BufferedReader
from itertools import chain, islice
from typing import Any

from connectors.files.errors import FileError
from connectors.files.formats.csv import open_rows
from connectors.files.formats.json_tables import Record, as_record, find_table, title
from connectors.files.formats.opened import OpenedFile, Progress
from connectors.files.formats.text_blocks import TextBlocks
from connectors.files.limits import MAX_DOCUMENT, check_symbols
from connectors.files.options import ReadOptions

_LINES_FOR_NAMES = 10_000
"""A field that none of the first lines has is not read."""
_REMARK = re.compile(rb"^(#|//|```).*", re.MULTILINE)
# Numbers stay text, so that a time in nanoseconds keeps every digit.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda name: None).decode


def open_json(
    file: BufferedReader, options: ReadOptions, any_values: bool, advance: Progress
) -> OpenedFile:
    text = TextBlocks(file, options.encoding, advance)
    kind, rows = json_rows(text)
    plan, blocks = open_rows(rows, options, any_values)
    return OpenedFile(", ".join(filter(None, [text.compression, kind])), plan, blocks, text.notes)


def json_rows(text: TextBlocks) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The name of the format, and the numbered rows below a header."""
    records: Iterable[Record]
    if _has_lines(text.start()):
        lines = (line for block in text for line in block.splitlines())
        later = map(_line_record, lines)
        first = list(islice(later, _LINES_FOR_NAMES))
        kind, records = "JSON lines", chain(first, later)
    else:
        table = find_table(_document(text))
        kind, first, records = "JSON", [*table.records], table.records
        text.notes += table.notes
    names = list(dict.fromkeys(name for record in first for name in record))
    check_symbols(len(names) - 1, "columns")
    if len(names) * len(first) > 10**6 + 20 * sum(map(len, first)):
        raise FileError(f"its records have {len(names):,} different fields. Write a flat table")
    if not names:
        raise FileError("it is JSON with no table of times and prices. Check the download")
    rows = ([_as_text(record.get(name)) for name in names] for record in records)
    # The names are no line of the file, so the first record keeps the number 1.
    return kind, enumerate(chain([list(map(title, names))], rows))


def _as_text(cell: object) -> str:
    # JSON can spell half a surrogate pair, which no output could print.
    return "" if cell is None else str(cell).encode(errors="replace").decode()


def _has_lines(start: bytes) -> bool:
    """Whether the first line is a whole value, and another follows."""
    lines = (line for line in start.splitlines() if not _is_remark(line))
    try:
        return _decode_line(next(lines, b"")) is not None and next(lines, None) is not None
    except (ValueError, RecursionError):
        return False


def _is_remark(line: bytes) -> bool:
    """Whether it is blank, a comment, or the fence of text that was pasted from Markdown."""
    return not line.strip() or bool(_REMARK.match(line))


def _decode_line(line: bytes) -> Any:
    return _decode(line.decode(errors="replace").rstrip(", \t"))


def _line_record(line: bytes) -> Record:
    """A line that is no JSON becomes a row with no time, which is counted as skipped."""
    try:
        return as_record(_decode_line(line))
    except (ValueError, RecursionError):
        return {} if _is_remark(line) else as_record("not JSON")


def _document(text: TextBlocks) -> Any:
    content = bytearray()
    for chunk, _ in text.decoded():
        content += chunk
        if len(content) > MAX_DOCUMENT:
            raise FileError(
                f"it is a JSON document of more than {MAX_DOCUMENT // 2**20} MiB, which is the "
                "limit. Write it as JSON lines, CSV or Parquet"
            )
    try:
        return _decode(_REMARK.sub(b"", content).decode(errors="replace"))
    except (ValueError, RecursionError) as error:
        raise FileError(f"its JSON is damaged or cut short ({error}). Fetch it again") from None
