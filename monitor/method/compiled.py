"""How kernels are compiled: on first call, without the GIL, and cached on disk.

Numba checks a cache only against the kernel's own file. After editing a kernel that another file's
kernel calls, run `make clean`; the other make targets see to that themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar, cast

import numba
from numba.core import event

Kernel = TypeVar("Kernel", bound=Callable[..., object])


def compiled(function: Kernel) -> Kernel:
    return _compile(function, _nrt=True, forceinline=False)


def inlined(function: Kernel) -> Kernel:
    """For a small step of a hot loop. It may not allocate or return an array.

    It does no reference counting, which for each array or slice costs more than such a step's work.
    """
    return _compile(function, _nrt=False, forceinline=True)


def before_compiling(call: Callable[[], None]) -> None:
    """Call this once, when the first kernel turns out not to be in the cache."""
    event.register("numba:compile", _Once([call]))


@dataclass
class _Once(event.Listener):  # type: ignore[misc]
    calls: list[Callable[[], None]]

    def on_start(self, _: object) -> None:
        while self.calls:
            self.calls.pop()()

    def on_end(self, _: object) -> None:
        pass


def _compile(function: Kernel, **options: object) -> Kernel:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable directory for the cache: compile in each process.
        return cast(Kernel, numba.njit(**options)(function))
