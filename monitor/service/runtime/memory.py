"""Tunes the garbage collector and the allocator for a process that holds many symbols for long."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_MMAP_THRESHOLD, _LARGE_BYTES = -3, 2**18


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Run the garbage collector less often.

    A batch makes many small objects that are freed together, and imports make many that never are.
    """
    before = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)
        gc.unfreeze()


def map_large_blocks() -> None:
    """Have glibc give each large block back to the system when it is freed.

    It would soon keep those of up to 32 MiB, which adds a fifth to the size of a large worker.
    """
    with suppress(AttributeError, OSError, TypeError):  # Another C library.
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
