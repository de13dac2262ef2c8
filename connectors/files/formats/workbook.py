"""Opens an Excel workbook, and reads its longest sheet."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime
from io import BufferedReader
from typing import NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from connectors.files.errors import FileError, listed, quoted
from connectors.files.formats.csv import open_rows
from connectors.files.formats.opened import OpenedFile
from connectors.files.limits import MAX_CELLS, MAX_DOCUMENT, check_expansion
from connectors.files.options import ReadOptions

_ADDRESS = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)""")
_SHARED_CELL = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})""")
_FROM_1904 = re.compile(rb"""\bdate1904\s*=\s*["'](1|true)""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[ />]")


class Sheet(NamedTuple):
    name: str
    rows: Iterator[list[str]]
    is_1904: bool
    notes: list[str]


def open_workbook(file: BufferedReader, options: ReadOptions, any_values: bool) -> OpenedFile:
    sheet = longest_sheet(file)
    plan, blocks = open_rows(enumerate(sheet.rows, 1), options, any_values, sheet.is_1904)
    return OpenedFile(f"Excel workbook, sheet {quoted(sheet.name)}", plan, blocks, sheet.notes)


def longest_sheet(file: BufferedReader) -> Sheet:
    try:
        with zipfile.ZipFile(file) as archive:
            _check_size(archive)
            is_1904 = bool(_FROM_1904.search(archive.read("xl/workbook.xml")))
        file.seek(0)
        name, rows, others = _longest(CalamineWorkbook.from_filelike(file))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FileError(
            f"the workbook cannot be opened ({str(error)[:100]!r}). Save it again"
        ) from None
    notes = []
    if others:
        notes = [f"the sheet {quoted(name)} is read, not {listed(others)}. Save another as CSV"]
    return Sheet(name, _as_text(rows), is_1904, notes)


def _longest(book: CalamineWorkbook) -> tuple[str, list[list[object]], list[str]]:
    """Its name and rows, and the names of the other sheets that have any."""
    heights = {
        one.name: book.get_sheet_by_name(one.name).height
        for one in book.sheets_metadata
        if one.typ == SheetTypeEnum.WorkSheet and one.visible == SheetVisibleEnum.Visible
    }
    if not any(heights.values()):
        return "", [], []
    name = max(heights, key=heights.__getitem__)
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    others = [other for other, height in heights.items() if height and other != name]
    return name, list(map(list, rows)), others


def _check_size(archive: zipfile.ZipFile) -> None:
    """Calamine holds a sheet as a full grid, with a copy of a shared text in each cell."""
    parts = [one for one in archive.infolist() if one.filename.endswith(".xml")]
    packed = sum(one.compress_size for one in parts)
    check_expansion(unpacked := sum(one.file_size for one in parts), packed)
    if unpacked > 4 * MAX_DOCUMENT:
        raise FileError(
            f"it unpacks to more than {4 * MAX_DOCUMENT // 2**20} MiB, which is the limit "
            "for a workbook. Save it as CSV"
        )
    shared = b"".join(archive.read(one) for one in parts if "sharedStrings" in one.filename)
    lengths = dict(enumerate(map(len, _SHARED_TEXT.split(shared)[1:])))
    for sheet in (archive.read(one) for one in parts if "sheets/" in one.filename):
        used = (lengths.get(int(found[1]), 0) for found in _SHARED_CELL.finditer(sheet))
        check_expansion(sum(used), packed)
        if _grid_size(sheet) > MAX_CELLS:
            raise FileError(
                f"a sheet spans more than {MAX_CELLS:,} cells, which is the limit. "
                "Delete any stray cell far from the table, or save it as CSV"
            )


def _grid_size(sheet: bytes) -> int:
    height, names = 0, set()
    for found in _ADDRESS.finditer(sheet):
        names.add(found[1][:7])
        height = max(height, int(found[2][:12]))
    widths = (sum((letter - 64) * 26**i for i, letter in enumerate(name[::-1])) for name in names)
    return height * max(widths, default=0)


def _as_text(rows: list[list[object]]) -> Iterator[list[str]]:
    # Calamine gives a midnight as a date, which would escape the zone of the column's other times.
    timed = {i for row in rows for i, cell in enumerate(row) if isinstance(cell, datetime)}

    def text(column: int, cell: object) -> str:
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        if type(cell) is date and column in timed:
            return f"{cell} 00:00:00"
        return " ".join(str(cell).split())

    return ([text(*cell) for cell in enumerate(row)] for row in rows)
