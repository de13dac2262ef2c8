"""Keeps compiled kernels on disk, in place of Numba's own cache.

Numba checks a cached kernel only against the kernel's own file, though the machine code also holds
the kernels and constants that it took from other files. It also writes its index before its data,
so a kill between the two leaves old code under a new stamp.

Here a kernel is one file, written in one step. Its name is a hash of all that went into it: the
source of every module of ours that its module imports, directly or not, its argument types, the
processor, and the builds of Python and Numba. So an old kernel is never found, and a folder of
kernels may be shared, copied or read-only.
"""

import hashlib
import os
import pickle
import re
import sys
import sysconfig
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parent
SHIPPED = _PACKAGE / "kernels"
"""The kernels that were compiled when the package was built."""
_OWN = _PACKAGE / "__pycache__"
_INTERPRETER = sys.implementation.cache_tag, sysconfig.get_config_var("EXT_SUFFIX")
"""The tag alone is the same for a free-threaded build, in which the other's machine code fails."""
_IMPORT = re.compile(
    r"^(?:from|import) ((?:monitor|connectors)[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)

_prefixes: set[str] = set()


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The cache of one function."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function
        # It is taken now, while the files are still those that this process has imported.
        stamp = _source_stamp(Path(function.__code__.co_filename))
        title = re.sub(r"\W", "_", f"{function.__module__}.{function.__name__}")
        self._prefix = f"{title}-{stamp}"
        _prefixes.add(self._prefix)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Machine code needs only the runtime, not all that the compiler imports.
        rtsys.initialize(context)
        name = self._file_name(signature, context.codegen())
        for folder in (SHIPPED, *_folders()):
            with suppress(OSError):
                content = (folder / name).read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """With no folder that can be written, each process compiles for itself."""
        if result.lifted or result.library.has_dynamic_globals:  # It holds this process's pointers.
            return
        name = self._file_name(signature, result.codegen)
        content = serialize.dumps(result._reduce())
        for folder in _folders():
            with suppress(OSError):
                _write(folder / name, hashlib.sha256(content).digest() + content)
                if folder == _OWN:  # Any other may also serve another version of volspan.
                    _remove_outdated(folder / name)
                return

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function, code = self._function, self._function.__code__
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        build = numba.__version__, _INTERPRETER, codegen.magic_tuple()
        use = repr((function.__qualname__, code.co_firstlineno, signature, build)).encode()
        variant = _digest(use + (serialize.dumps(enclosed) if enclosed else b""))
        return f"{self._prefix}-{variant}.kernel"


def current_files() -> Iterator[Path]:
    """The stored kernels of the functions that this process has imported."""
    stored = (file for folder in _folders() for file in folder.glob("*.kernel"))
    return (file for file in stored if file.name.rpartition("-")[0] in _prefixes)


def _folders() -> Iterator[Path]:
    """Where a kernel is stored: the first of these that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "volspan")
        return
    yield _OWN
    with suppress(RuntimeError):  # There is no home folder.
        given = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(given or Path.home() / ".cache", "volspan")


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _remove_outdated(path: Path) -> None:
    title, stamp, _ = path.name.split("-")
    for other in path.parent.glob(f"{title}-*.kernel"):
        if other.name.split("-")[1] != stamp:
            other.unlink(missing_ok=True)


@cache
def _source_stamp(path: Path) -> str:
    """A hash of this file and of all files of ours that it imports."""
    found, waiting = {path}, [path]
    while waiting:
        new = _read(waiting.pop())[1] - found
        found |= new
        waiting += new
    return _digest(b"".join(sorted(_read(one)[0] for one in found)))


@cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's hash, and the files of ours that it imports."""
    source = path.read_bytes()
    imported = (
        _PACKAGE.parent.joinpath(*module.split("."), name).with_suffix(".py")
        for module, names in _IMPORT.findall(source.decode())
        for name in ["", *re.findall(r"\w+", names)]  # A name may be a module itself.
    )
    return hashlib.sha256(source).digest(), frozenset(filter(Path.is_file, imported))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
