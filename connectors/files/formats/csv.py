"""Opens a delimited text file or other rows of text, and parses them in blocks."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from io import BufferedReader
from itertools import chain, islice

from connectors.files.errors import FileError
from connectors.files.formats.opened import OpenedFile, Progress
from connectors.files.formats.text_blocks import TextBlocks
from connectors.files.infer.delimiter import SEPARATORS, Row, find_separator, split
from connectors.files.infer.header import find_table
from connectors.files.infer.read_plan import ReadPlan, make_plan
from connectors.files.options import ReadOptions
from connectors.files.parse.rows_python import Rows, parse_rows
from connectors.files.report import Skipped

SMALL = 2**20
"""Up to this many bytes, parsing in Python takes less time than importing Polars."""
_HEAD = 2**17
_HEAD_ROWS = 50_000
_BATCH_CELLS = 500_000
_AT_ONCE = 4


def open_rows(
    rows: Iterable[tuple[int, Row]], options: ReadOptions, any_values: bool, is_1904: bool = False
) -> tuple[ReadPlan, Iterator[Rows]]:
    """Plan and parse numbered rows that are already cut into cells, as those of a workbook are."""
    filled = ((line, row) for line, row in rows if any(map(str.strip, row)))
    head = list(islice(filled, _HEAD_ROWS))
    table = replace(find_table(head), is_1904=is_1904)
    plan = make_plan(table, options, any_values)
    data = ((line, row) for line, row in chain(head, filled) if line >= table.first_line)
    return plan, _in_python(data, plan)


def open_text(
    file: BufferedReader, options: ReadOptions, any_values: bool, advance: Progress
) -> OpenedFile:
    text = TextBlocks(file, options.encoding, advance)
    blocks = iter(text)
    first = next(blocks, b"")
    small = len(first) <= SMALL
    head = (first if small else _head(first)).decode(errors="replace")
    if not head.strip():
        raise FileError("it is empty. Check that the export finished")
    if head.lstrip().startswith(("<!", "<?", "<html")):
        raise FileError("it is XML or a web page, not a table. Export it as CSV")
    separator = options.separator_character or find_separator(head)
    table = find_table(list(split(head, separator)))

    def later_rows() -> Iterator[Row]:
        position = file.tell()
        for block in () if small else TextBlocks(file, options.encoding):
            yield from _samples(block, separator)
        file.seek(position)

    plan = make_plan(replace(table, later_rows=later_rows), options, any_values, separator)
    data = first[_line_start(first, table.first_line) :]
    rest = _numbered(chain([data], blocks), separator, table.first_line)
    parsed = _parse(rest, plan, separator, small)
    cut = f"separated by {SEPARATORS.get(separator, repr(separator))}"
    kind = f"{text.encoding or 'utf-8'} text".replace("_", "-")
    parts = (text.compression, kind, cut if len(table.columns) > 1 else None)
    return OpenedFile(", ".join(filter(None, parts)), plan, parsed, text.notes)


def _line_start(block: bytes, line: int) -> int:
    position = 0
    for _ in range(line - 1):
        position = block.find(b"\n", position) + 1
        if position == 0:
            return len(block)
    return position


def _head(block: bytes) -> bytes:
    """Take enough whole lines to infer the columns from, however wide they are."""
    return block[: max(block.rfind(b"\n", 0, _HEAD) + 1, _line_start(block, 60))]


def _samples(block: bytes, separator: str) -> Iterator[Row]:
    """Yield about 500 rows from all over the block."""
    for position in (*range(0, len(block), len(block) // 500 + 1), len(block) - 2):
        start = block.rfind(b"\n", 0, position) + 1
        line = block[start : block.find(b"\n", start) + 1 or None]
        yield from (row for _, row in split(line.decode(errors="replace"), separator))


@dataclass(frozen=True)
class _Block:
    text: bytes
    line: int
    """The number of its first line."""
    lines: int
    truncated: bytes


def _numbered(blocks: Iterable[bytes], separator: str, line: int) -> Iterator[_Block]:
    for block in blocks:
        truncated = _truncated_line(block, separator)
        text = block[: len(block) - len(truncated)]
        lines = text.count(b"\n") + (text[-1:] not in b"\n")
        yield _Block(text, line, lines, truncated)
        line += lines


def _parse(blocks: Iterable[_Block], plan: ReadPlan, separator: str, small: bool) -> Iterator[Rows]:
    tried = ((block, None) for block in blocks) if small else _in_bulk(blocks, plan, separator)
    for block, rows in tried:
        if rows:
            yield rows
        else:
            numbered = split(block.text.decode(errors="replace"), separator, block.line)
            yield from _in_python(numbered, plan)
        if truncated := block.truncated.decode(errors="replace").strip(" \t\x1a"):
            skipped = Skipped("a last line cut short", 1, block.line + block.lines, truncated)
            yield replace(parse_rows([], plan), malformed=[skipped])


def _in_python(numbered: Iterator[tuple[int, Row]], plan: ReadPlan) -> Iterator[Rows]:
    while batch := list(islice(numbered, _BATCH_CELLS // len(plan.table.columns))):
        yield parse_rows(batch, plan)


def _in_bulk(
    blocks: Iterable[_Block], plan: ReadPlan, separator: str
) -> Iterator[tuple[_Block, Rows | None]]:
    """Parse a few blocks at a time, so that the cores stay busy while the next one is read."""
    from concurrent.futures import Future, ThreadPoolExecutor

    from connectors.files.parse.rows_polars import BlockParser

    parse = BlockParser(plan, separator).parse
    pending: deque[tuple[_Block, Future[Rows | None]]] = deque()
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for block in blocks:
            pending.append((block, pool.submit(parse, block.text, block.line, block.lines)))
            if len(pending) > _AT_ONCE:
                oldest, rows = pending.popleft()
                yield oldest, rows.result()
        for block, rows in pending:
            yield block, rows.result()


def _truncated_line(block: bytes, separator: str) -> bytes:
    """Return the last line if a broken download cut it short, or else nothing.

    Such a line has no line end and too few cells. Its last number may have lost digits.
    """
    start = block.rfind(b"\n") + 1
    last, before = block[start:], block[block.rfind(b"\n", 0, max(0, start - 1)) + 1 : start]
    mark = separator.encode()
    return (
        last
        if b'"' not in before + last and last.count(mark) < before.count(mark) and mark != b" "
        else b""
    )
