"""Finds how many bytes a Parquet or Feather file unpacks to, without unpacking it.

Polars does not tell, and would take the memory before a limit could be checked.
"""

import os
from io import BufferedReader, BytesIO
from typing import Any

import numpy as np

from connectors.errors import InputError
from connectors.files.errors import FileError

_ROW_GROUPS, _CHUNKS, _CHUNK_METADATA, _UNCOMPRESSED = 4, 1, 3, 6
"""The ids of fields in Parquet's footer."""
_FRAME_MAGICS = (0xFD2FB528, 0x184D2204)
"""Of zstd and LZ4."""


def of_parquet(file: BufferedReader) -> int:
    try:
        file.seek(-8, os.SEEK_END)
        length = int.from_bytes(file.read(4), "little")
        file.seek(-8 - length, os.SEEK_END)
        groups = _thrift_struct(BytesIO(file.read(length)))[_ROW_GROUPS]
        chunks = (chunk for group in groups for chunk in group[_CHUNKS])
        return sum(abs(chunk[_CHUNK_METADATA][_UNCOMPRESSED]) for chunk in chunks)
    except (OSError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise FileError("it is damaged or cut short, or encrypted. Fetch it again") from None
    finally:
        file.seek(0)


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


def _thrift_struct(data: BytesIO) -> dict[int, Any]:
    """A struct in Thrift's compact protocol, by the ids of its fields."""
    fields, field = {}, 0
    while header := data.read(1)[0]:
        step, kind = divmod(header, 16)
        field = field + step if step else _thrift_value(data, 4)
        fields[field] = kind == 1 if kind in (1, 2) else _thrift_value(data, kind)
    return fields


def _thrift_value(data: BytesIO, kind: int) -> Any:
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
            if count > len(data.getvalue()):
                raise InputError(count)
            return [_thrift_value(data, item) for _ in range(count)]
        case 12:
            return _thrift_struct(data)
    raise InputError(kind)


def _varint(data: BytesIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = data.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise InputError(number)
