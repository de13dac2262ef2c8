"""Decompresses a batch of records, up to a limit."""

import gzip
import io
import struct

import cramjam
import lz4.frame
import zstandard

MAX_BATCH_BYTES = 2**26

_XERIAL_MAGIC, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\x00", 16


def decompress(codec: int, data: bytes) -> bytes | None:
    """The content, or None if it is beyond the limit. `codec` is Kafka's number for it.

    >>> decompress(1, gzip.compress(b"ticks"))
    b'ticks'
    """
    content = (_gzip, _snappy, _lz4, _zstd)[codec - 1](data)
    return content if content is not None and len(content) <= MAX_BATCH_BYTES else None


def _gzip(data: bytes) -> bytes | None:
    return _read(gzip.GzipFile(fileobj=io.BytesIO(data)))


def _lz4(data: bytes) -> bytes | None:
    return _read(lz4.frame.LZ4FrameFile(io.BytesIO(data)))


def _zstd(data: bytes) -> bytes | None:
    return _read(zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True))


def _read(stream: io.BufferedIOBase | zstandard.ZstdDecompressionReader) -> bytes | None:
    pieces, size = [], 0
    with stream:
        while piece := stream.read(2**18):
            if (size := size + len(piece)) > MAX_BATCH_BYTES:
                return None
            pieces.append(piece)
    return b"".join(pieces)


def _snappy(data: bytes) -> bytes | None:
    """Each block states its size. Java's clients write many, each after its compressed length."""
    blocks = [data]
    if data.startswith(_XERIAL_MAGIC):
        blocks, place = [], _XERIAL_HEADER_BYTES
        while place < len(data):
            (length,) = struct.unpack_from(">I", data, place)
            blocks.append(data[place + 4 : place + 4 + length])
            place += 4 + length
    if sum(map(cramjam.snappy.decompress_raw_len, blocks)) > MAX_BATCH_BYTES:
        return None
    return b"".join(bytes(cramjam.snappy.decompress_raw(block)) for block in blocks)
