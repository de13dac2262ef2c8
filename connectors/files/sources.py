"""A text file as its layout and its blocks of rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import BufferedReader
from itertools import chain

from connectors.files.cells import SEPARATORS, Row, find_separator, split
from connectors.files.choices import Choices
from connectors.files.layout import Layout, find_layout
from connectors.files.limits import FileError
from connectors.files.rows import Rows, parse_rows
from connectors.files.table import find_table
from connectors.files.text import Text

Progress = Callable[[int], object]
"""Is told how many more bytes have been read."""

SMALL = 2**20
"""Up to this many bytes, Python has parsed a file before Polars is imported."""
_HEAD = 2**17


@dataclass(frozen=True)
class Source:
    format: str
    layout: Layout
    blocks: Iterator[Rows]


def open_text(
    file: BufferedReader, choices: Choices, any_values: bool, advance: Progress
) -> Source:
    text = Text(file, advance)
    blocks = iter(text)
    first = next(blocks, b"")
    small = len(first) <= SMALL
    head = (first if small else _head(first)).decode(errors="replace")
    if not head.strip():
        raise FileError("it is empty. Check that the export finished")
    if head.lstrip().startswith(('{"', "[{", "[[", "{\n", "[\n", "<!", "<?", "<html")):
        raise FileError("it is JSON, XML or a web page, not a table. Export it as CSV")
    separator = find_separator(head)
    numbered = list(split(head, separator))
    if not numbered:
        raise FileError("it has only empty cells. Check that the export finished")
    table = find_table(numbered)

    def later_rows() -> Iterator[Row]:
        position = file.tell()
        for block in () if small else Text(file, lambda size: None):
            yield from _samples(block, separator)
        file.seek(position)

    layout = find_layout(table, choices, any_values, separator, later_rows)
    if small:
        rows = [row for row in numbered if row[0] >= table.first_line]
        parsed = chain(
            [parse_rows(rows, layout)], _parse(blocks, layout, separator, head.count("\n") + 1)
        )
    else:
        data = first[_line_start(first, table.first_line) :]
        parsed = chain(_parse(chain([data], blocks), layout, separator, table.first_line))
    cut = f"separated by {SEPARATORS.get(separator, repr(separator))}"
    parts = (text.compression, f"{text.encoding} text", cut if len(table.columns) > 1 else None)
    return Source(", ".join(filter(None, parts)), layout, parsed)


def _line_start(block: bytes, line: int) -> int:
    position = 0
    for _ in range(line - 1):
        position = block.find(b"\n", position) + 1
        if position == 0:
            return len(block)
    return position


def _head(block: bytes) -> bytes:
    """Enough whole lines to infer the layout from, however wide they are."""
    return block[: max(block.rfind(b"\n", 0, _HEAD) + 1, _line_start(block, 60))]


def _samples(block: bytes, separator: str) -> Iterator[Row]:
    for position in (*range(0, len(block), len(block) // 500 + 1), len(block) - 2):
        start = block.rfind(b"\n", 0, position) + 1
        line = block[start : block.find(b"\n", start) + 1 or None]
        yield from (row for _, row in split(line.decode(errors="replace"), separator))


def _parse(blocks: Iterator[bytes], layout: Layout, separator: str, line: int) -> Iterator[Rows]:
    parser = None
    for block in blocks:
        from connectors.files.bulk import BlockParser, count

        parser = parser or BlockParser(layout, separator)
        lines = count(block, "\n") + (not block.endswith(b"\n"))
        rows = parser.parse(block, line, lines)
        yield rows or parse_rows(
            list(split(block.decode(errors="replace"), separator, line)), layout
        )
        line += lines
