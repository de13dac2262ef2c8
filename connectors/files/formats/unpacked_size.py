"""Finds how many bytes a Parquet or Feather file unpacks to, without unpacking it.

Polars does not tell, and would take the memory before a limit could be checked.
"""

import os
from io import BufferedReader
from mmap import ACCESS_READ, mmap
from typing import Any

import numpy as np

from connectors.errors import InputError
from connectors.files.errors import FileError

# The ids of fields in Parquet's footer, a row group, a chunk, its metadata and a page's header.
_ROW_GROUPS = 4
_CHUNKS, _GROUP_ROWS = 1, 3
_METADATA = 3
_PATH, _CHUNK_UNPACKED, _CHUNK_PACKED, _FIRST_PAGE, _DICTIONARY_PAGE = 3, 6, 7, 9, 11
_PAGE_UNPACKED, _PAGE_PACKED, _DATA, _DATA_V2 = 2, 3, 5, 8
_VALUES = 1
_FRAME_MAGICS = (0xFD2FB528, 0x184D2204)
"""Of zstd and LZ4."""


def of_parquet(file: BufferedReader) -> int:
    """The footer may understate the size, so the header of each page is read too."""
    try:
        with mmap(file.fileno(), 0, access=ACCESS_READ) as data:
            data.seek(-8 - int.from_bytes(data[-8:-4], "little"), os.SEEK_END)
            unpacked = packed = rows = 0
            for group in _thrift_struct(data)[_ROW_GROUPS]:
                heights = [abs(group[_GROUP_ROWS])]
                for chunk in (chunk[_METADATA] for chunk in group[_CHUNKS]):
                    packed += abs(chunk[_CHUNK_PACKED])
                    if packed > len(data):
                        raise ValueError("the chunks overlap")
                    size, values = _of_pages(data, chunk)
                    unpacked += max(size, abs(chunk[_CHUNK_UNPACKED]))
                    heights.append(values if len(chunk[_PATH]) == 1 else 0)
                rows += max(heights)
            return max(unpacked, 8 * rows)
    except (OSError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise FileError("it is damaged or cut short, or encrypted. Fetch it again") from None


def _of_pages(data: mmap, chunk: dict[int, Any]) -> tuple[int, int]:
    """The unpacked bytes and the count of values in the pages of a column's chunk."""
    start = chunk.get(_DICTIONARY_PAGE) or chunk[_FIRST_PAGE]
    data.seek(start)
    size = values = 0
    while data.tell() < start + chunk[_CHUNK_PACKED]:
        page = _thrift_struct(data)
        size += abs(page[_PAGE_UNPACKED])
        values += sum(abs(page[kind][_VALUES]) for kind in (_DATA, _DATA_V2) if kind in page)
        data.seek(abs(page[_PAGE_PACKED]), os.SEEK_CUR)
    return size, values


def of_feather(file: BufferedReader) -> int:
    """Each compressed buffer starts at a multiple of 8 bytes, with its length and then a frame."""
    total, before = 0, b""
    while chunk := file.read(2**23):
        chunk = before + chunk
        words = np.frombuffer(chunk, "<i8", len(chunk) // 8)
        lengths = words[:-1][np.isin(words[1:] & 0xFFFFFFFF, _FRAME_MAGICS)]
        # A price may look like a frame by chance, but the one before it is then no length.
        total, before = total + sum(lengths[lengths >> 48 == 0].tolist()), chunk[-8:]
    file.seek(0)
    return total


def _thrift_struct(data: mmap) -> dict[int, Any]:
    """A struct in Thrift's compact protocol, by the ids of its fields."""
    fields, field = {}, 0
    while header := data.read(1)[0]:
        step, kind = divmod(header, 16)
        field = field + step if step else _thrift_value(data, 4)
        fields[field] = kind == 1 if kind in (1, 2) else _thrift_value(data, kind)
    return fields


def _thrift_value(data: mmap, kind: int) -> Any:
    match kind:
        case 1 | 2 | 3:  # A boolean in a list, or a byte.
            return data.read(1)[0]
        case 4 | 5 | 6:
            number = _varint(data)
            return number >> 1 ^ -(number & 1)
        case 7:
            return data.read(8)
        case 8:
            return data.read(_varint(data))
        case 9 | 10:
            count, item = divmod(data.read(1)[0], 16)
            count = _varint(data) if count == 15 else count
            if count > len(data):
                raise InputError(count)
            return [_thrift_value(data, item) for _ in range(count)]
        case 12:
            return _thrift_struct(data)
    raise InputError(kind)


def _varint(data: mmap) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = data.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise InputError(number)
