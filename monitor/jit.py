"""How kernels are compiled: on first call, without the GIL, and cached on disk."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core import event

from monitor import callees
from monitor.kernel_cache import KernelCache

Kernel = TypeVar("Kernel", bound=Callable[..., object])

_specialised: dict[object, object] = {}

# A record that extends another may go to the other's kernels, since its first fields are the same.
warnings.filterwarnings("ignore", r"Record\(.* has been considered a subtype of Record\(")


def compiled(function: Kernel) -> Kernel:
    return _compile(function, _nrt=True, forceinline=False)


def inlined(function: Kernel) -> Kernel:
    """For a small step of a hot loop. It may not allocate or return an array.

    It does no reference counting, which for each array or slice costs more than such a step's work.
    """
    return _compile(function, _nrt=False, forceinline=True)


def specialised(kernel: Kernel, *arguments: object) -> Kernel:
    """The kernel for just the types of these arguments, which its callers must never vary.

    It skips finding each call's types, which for nested tuples costs ten times the call itself.
    """
    if not isinstance(kernel, numba.core.dispatcher.Dispatcher):
        return kernel
    key = kernel, _kind_of(arguments)
    if key not in _specialised:
        _specialised[key] = kernel.compile(tuple(map(numba.typeof, arguments)))
    return cast(Kernel, _specialised[key])


def _kind_of(value: object) -> object:
    """All that decides its type in Numba, which takes milliseconds to find that of a record."""
    if isinstance(value, tuple):
        return type(value), *map(_kind_of, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return numba.typeof(value)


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
    if numba.config.DISABLE_JIT:
        return function
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    kernel = callees.Kernel(function, targetoptions=options)
    with suppress(OSError):  # With no source to stamp, each process compiles for itself.
        kernel._cache = KernelCache(function)
    return cast(Kernel, kernel)
