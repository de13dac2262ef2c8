"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., object])


def compiled(function: Kernel) -> Kernel:
    """Compile on first call, release the GIL while running, and cache the code on disk.

    Numba checks a cache only against the kernel's own file. After editing a kernel that another
    file's kernel calls, run `make clean`.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable directory for the cache: compile in each process.
        return cast(Kernel, numba.njit(**options)(function))
