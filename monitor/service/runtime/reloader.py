"""Notices when the settings or their files change, and has a loop take them whole or not at all."""

import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from connectors.background import in_background
from connectors.errors import InputError
from monitor.settings import Origin, Settings
from monitor.settings.markers import NEEDS_RESTART
from monitor.settings.named_files import named_files

log = logging.getLogger(__name__)

SETTLE_SECONDS = 1.0
"""Files are read once they have stayed the same for this long, since a writer may not be done."""
_LOOK_SECONDS = 0.25
_RETRY_SECONDS = 5.0
"""Settings that cannot be read do not say which files to watch, so they are tried this often."""

Stamps = dict[Path, tuple[int, ...]]
_Prepared = TypeVar("_Prepared")


def stamps_of(files: Iterable[Path]) -> Stamps:
    """What changes when a file is written or replaced, or a link to it is. A pipe has none."""
    stamps: Stamps = dict.fromkeys(files, ())
    for file in stamps:
        with suppress(OSError):
            if file.is_file():
                status = file.stat()
                stamps[file] = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return stamps


class Reloader(Generic[_Prepared]):
    """Reads the settings, and `prepare`s what a loop needs of them. That may take long and fail.

    `prepare` is also given what is in force, which is None at the start.
    """

    def __init__(
        self, origin: Origin, prepare: Callable[[Settings, _Prepared | None], _Prepared]
    ) -> None:
        self._origin, self._prepare = origin, prepare
        self._read = stamps_of(filter(None, [origin.config]))
        """The files as they were when they were last read."""
        self._has_text = any(stamp and file.stat().st_size for file, stamp in self._read.items())
        self._first = self._latest = origin.load()
        self._read = self._seen = self._stamps() | self._read
        self.current = prepare(self._first, None)
        self.problem: str | None = None
        """Why the last reload was refused."""
        self.loaded = time.time()
        self._requested = False
        self._changed = self._looked = time.monotonic()
        self._retry_at: float | None = None
        self._preparing: Future[_Prepared] | None = None

    def request(self) -> None:
        """Ask for a reload, though no file may have changed. A signal handler may call it."""
        self._requested = True

    def poll(self, apply: Callable[[_Prepared], None]) -> None:
        """Call `apply` if new settings are ready. If it raises InputError, nothing has changed."""
        if self._preparing is None:
            if self._is_due():
                self._requested, self._retry_at = False, None
                self._preparing = in_background(self._read_again)
        elif self._preparing.done():
            preparing, self._preparing = self._preparing, None
            if self._stamps() == self._read:  # Or else a file changed meanwhile, and is read anew.
                self._take(preparing, apply)

    def _take(self, preparing: Future[_Prepared], apply: Callable[[_Prepared], None]) -> None:
        try:
            apply(prepared := preparing.result())
        except Exception as error:  # Whatever is wrong with new settings, the old ones still work.
            if str(error) != self.problem or not self._retry_at:
                is_bug = not isinstance(error, InputError | OSError)
                log.error("the old settings stay in force: %s", error, exc_info=is_bug)
            self.problem = str(error)
        else:
            self.current, self.problem, self.loaded = prepared, None, time.time()
            log.info("the settings are reloaded")

    def _is_due(self) -> bool:
        now = time.monotonic()
        if now - self._looked > _LOOK_SECONDS:
            self._looked, before, self._seen = now, self._seen, self._stamps()
            self._changed = self._changed if self._seen == before else now
            if self._seen != self._read and now - self._changed > SETTLE_SECONDS:
                return True
        return self._requested or now > (self._retry_at or now)

    def _stamps(self) -> Stamps:
        return stamps_of(filter(None, [self._origin.config, *named_files(self._latest)]))

    def _read_again(self) -> _Prepared:
        config = self._origin.config
        before = self._read = self._stamps()
        if config and self._has_text and config.is_file() and not config.stat().st_size:
            # A writer has cut it, and written nothing yet.
            raise InputError(f"{config} is empty. For no settings, write a comment in it")
        try:
            self._latest = settings = self._origin.load()
        except InputError:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            raise
        self._read = {file: before.get(file, stamp) for file, stamp in self._stamps().items()}
        for name, field in Settings.model_fields.items():
            is_changed = getattr(settings, name) != getattr(self._first, name)
            if is_changed and NEEDS_RESTART in field.metadata:
                raise InputError(f"a change of {name} needs a restart")
        return self._prepare(settings, self.current)
