"""Opens the one table in a zip archive, which is how exchanges publish their history."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from typing import IO

from connectors.files.errors import FileError, listed
from connectors.files.limits import check_expansion


def is_workbook(file: BufferedReader) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, RuntimeError, OSError, ValueError):
        return False


@contextmanager
def only_member(file: BufferedReader) -> Iterator[IO[bytes]]:
    try:
        with zipfile.ZipFile(file) as archive, archive.open(_table(archive)) as stream:
            yield stream
    except FileError:
        raise
    # Damage shows as any of these, and a password as a RuntimeError.
    except (zipfile.BadZipFile, RuntimeError, OSError, ValueError) as error:
        raise FileError(f"the archive cannot be opened ({error!s:.100}). Unpack it") from None


def _table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MAC" not in name]
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise FileError("it is a document, but no .xlsx workbook. Save it as .xlsx or CSV")
    tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))] or names
    if len(tables) != 1:
        raise FileError(f"the archive holds {listed(tables) or 'nothing'}. Unpack it")
    member = archive.getinfo(tables[0])
    # Python unpacks the other methods without a bound on memory.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FileError("the archive is not compressed with deflate. Unpack it")
    check_expansion(member.file_size, member.compress_size)
    return member
