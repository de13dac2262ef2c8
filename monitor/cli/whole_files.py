"""Writes an output so that it appears whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


@contextmanager
def written_whole(flag: str, path: Path) -> Iterator[Path]:
    """Give a draft to write to, which takes the place of `path` once the block has ended well.

    A pipe or a device cannot be replaced, so it is its own draft.
    """
    try:
        is_stream = str(path) == "/dev/stdout" or str(path).startswith(("/dev/fd/", "/proc/"))
        if is_stream or (path.exists() and not path.is_file()):
            yield path
            return
        target = Path(os.path.realpath(path))  # A link stays a link.
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with TemporaryDirectory(prefix=".volspan-", dir=target.parent) as folder:
            yield (draft := Path(folder, path.name))
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise OSError(f"{flag}: cannot write {path}: {error.strerror or error}") from error
