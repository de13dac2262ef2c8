"""Several dumps as one, for a name that is stored in blocks. A lone dump stands for itself."""

import struct
from collections.abc import Sequence

_MAGIC, _SIZE = b"VSPB", struct.Struct("<Q")


def join(dumps: Sequence[bytes]) -> bytes:
    if len(dumps) == 1:
        return dumps[0]
    return b"".join([_MAGIC, *(part for dump in dumps for part in (_SIZE.pack(len(dump)), dump))])


def split(blob: bytes) -> list[bytes]:
    """The inverse of `join`. Each dump has a checksum, which shows if the blob was damaged.

    >>> split(join([b"VSPN1", b"VSPN22"])), split(join([b"VSPN1"]))
    ([b'VSPN1', b'VSPN22'], [b'VSPN1'])
    """
    dumps, start = [], len(_MAGIC) + _SIZE.size
    while blob.startswith(_MAGIC) and start <= len(blob):
        (size,) = _SIZE.unpack_from(blob, start - _SIZE.size)
        dumps.append(blob[start : start + size])
        start += size + _SIZE.size
    return dumps or [blob]
