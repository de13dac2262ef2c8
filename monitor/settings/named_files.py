"""Finds the files that the settings name, so that a service can watch them for changes."""

import glob
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pydantic import BaseModel

from monitor.settings.markers import NAMES_FILES, NEEDS_RESTART


def named_files(settings: BaseModel, names: Iterable[str] | None = None) -> Iterator[Path]:
    """Each `Path`, and each text in a setting that is marked `NAMES_FILES`.

    `names` are the settings to look at. Those that need a restart are passed over.
    """
    fields = type(settings).model_fields
    for name in fields if names is None else names:
        if NEEDS_RESTART not in (markers := fields[name].metadata):
            yield from _files_in(getattr(settings, name), NAMES_FILES in markers)


def _files_in(value: object, text_is_file: bool) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, str) and text_is_file:
        yield from map(Path, [value, *glob.iglob(value)])  # noqa: PTH207
    elif isinstance(value, BaseModel):
        yield from named_files(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _files_in(item, text_is_file)
