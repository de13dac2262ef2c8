"""Reads any file that prices may come in as rows of text, for tables that hold other things."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from connectors.files.errors import FileError
from connectors.files.formats.json import json_rows
from connectors.files.formats.text_blocks import TextBlocks
from connectors.files.infer.delimiter import ONE_COLUMN, SEPARATORS, CellType, Row, cell_type, split
from connectors.files.read_one import format_of, opened

_HEAD_LINES = 50


@dataclass(frozen=True)
class Cells:
    rows: list[tuple[int, Row]]
    """Each row that is not empty, with the number of its line. Titles and headers are rows too."""
    notes: list[str]
    separator: str = ","
    is_1904: bool = False


def read_cells(path: Path, header_score: Callable[[Row], int]) -> Cells:
    """Read the whole file. The separator of a text is the one that gives the best header."""
    with opened(path) as file:
        kind, text = format_of(file, None), TextBlocks(file, None)
        if kind == "columnar":
            from connectors.files.formats.columnar import columnar_rows

            return Cells(_filled(list(enumerate(columnar_rows(file)))), [])
        if kind == "workbook":
            from connectors.files.formats.workbook import longest_sheet

            sheet = longest_sheet(file)
            return Cells(_filled(list(enumerate(sheet.rows, 1))), sheet.notes, ",", sheet.is_1904)
        if kind == "json":
            return Cells(_filled(list(json_rows(text)[1])), text.notes)
        content = b"".join(text).decode(errors="replace")
    head = [line for line in content.split("\n", _HEAD_LINES)[:_HEAD_LINES] if line.strip()]

    def fit(separator: str) -> tuple[int, bool]:
        scores = [0]
        for line in head:
            with suppress(FileError):  # A quoted cell may go on in the next line.
                scores += [header_score(row) for _, row in split(line, separator)]
        # A space or a comma may stand inside the one date of a line.
        cuts = all(separator in line and cell_type(line) is CellType.TEXT for line in head[-3:])
        return max(scores), cuts and separator != " "

    separator = max([ONE_COLUMN, *SEPARATORS], key=fit)
    return Cells(list(split(content, separator)), text.notes, separator)


def _filled(rows: list[tuple[int, Row]]) -> list[tuple[int, Row]]:
    return [(line, row) for line, row in rows if any(map(str.strip, row))]
