"""Finds a file's separator, splits lines into cells, and classifies each cell."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache

from connectors.files.errors import FileError
from connectors.files.limits import check_symbols
from connectors.files.parse.calendars import find_calendar, to_gregorian
from connectors.files.parse.datetimes import is_time_of_day, parse_time
from connectors.files.parse.numbers import is_missing, is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of preference: a comma or a space may also stand inside a number or a date."""
ONE_COLUMN = "\x1f"

Row = list[str]


class CellType(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    TIME_OF_DAY = auto()
    TEXT = auto()


@lru_cache(maxsize=4096)
def cell_type(cell: str) -> CellType:
    if is_missing(cell):
        return CellType.EMPTY
    if is_number(cell) and not re.fullmatch(r"\s*[A-Za-z]{3} ?\d+\s*", cell):
        return CellType.NUMBER
    if is_time_of_day(cell.strip()):
        return CellType.TIME_OF_DAY
    if calendar := find_calendar([cell]):
        cell = to_gregorian(cell, calendar)
    dated = any(parse_time(cell, order) for order in ("ymd", "mdy", "dmy"))
    return CellType.DATE if dated else CellType.TEXT


def split(text: str, separator: str, first_line: int = 1) -> Iterator[tuple[int, Row]]:
    """Yield each row that is not empty, with its line number."""
    if separator == " ":
        text = re.sub(r"(?m)(?<! ) +(?=\r?$)", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            following = first_line + reader.line_num
            if following > line + 1 and _swallows_rows(row, separator):
                raise csv.Error
            if any(map(str.strip, row)):
                yield line, row
            line = following
    except csv.Error:
        raise FileError(
            f"line {line} opens a quote that it does not close, or has a cell of more than "
            f"{csv.field_size_limit():,} characters. Mend that line"
        ) from None


def _swallows_rows(row: Row, separator: str) -> bool:
    """Whether a quoted cell of several lines holds rows of data, rather than a remark."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        sum(
            cell_type(cell) in (CellType.NUMBER, CellType.DATE)
            for cell in line.split(separator)[:50]
        )
        >= (1 if separator == ONE_COLUMN else 2)
        for line in inner
    )


def find_separator(text: str) -> str:
    """Find the separator that cuts the lines into the most even rows of dates and numbers."""
    if declared := re.match(r'"?sep=([ -/:-@|~^\t])(?<!")', text, re.IGNORECASE):
        return declared[1]
    lines = [line for line in text.split("\n", 2000)[:2000] if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    longest = max(lines, key=len)
    check_symbols(max(map(longest.count, SEPARATORS)), "columns")
    probe = lines[:: max(1, len(lines) // 30)]
    scores = {separator: _evenness(probe, separator) for separator in SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] == 0:
        return ONE_COLUMN
    # "0,25" under a header without a comma is one number.
    alone = all(is_number(line) for line in probe[1:] if best in line)
    return ONE_COLUMN if alone and best not in lines[0] else best


def _evenness(lines: list[str], separator: str) -> float:
    """Score a separator by the share of lines of data that have the usual width.

    A line with a date counts double.
    """
    rows = []
    for line in lines:
        try:
            rows += [row for _, row in split(line[:2000], separator) if len(row) > 1]
        except FileError:
            continue
    if not rows:
        return 0
    long = any(len(line) > 2000 for line in lines)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    score = 0.0
    for row in rows:
        cell_types = [cell_type(cell) for cell in row[:40] + row[40:][-3:]]
        if CellType.NUMBER in cell_types or (
            CellType.DATE in cell_types and CellType.EMPTY in cell_types
        ):
            stray = any(other in cell for cell in row for other in "\t;|")
            # Cells that are padded with spaces leave their commas behind.
            stray = stray or (separator == " " and all(cell.endswith(",") for cell in row[:-1]))
            score += (
                (1 + (CellType.DATE in cell_types))
                / (1 + stray)
                * (1 if long or len(row) == width else 0.8)
            )
    return score / len(lines)
