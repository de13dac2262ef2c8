"""A CRC-32 at the end of stored bytes."""

import zlib

SIZE = 4


def append_crc(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(SIZE, "little")


def has_valid_crc(blob: bytes) -> bool:
    return zlib.crc32(blob[:-SIZE]).to_bytes(SIZE, "little") == blob[-SIZE:]
