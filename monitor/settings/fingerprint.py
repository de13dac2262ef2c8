"""A short digest of the settings that decide results, which every event carries.

It is taken from what the settings mean, and not from how they are written. So it covers what a
calendar or a file of positions holds, but not its name. A value at its default adds nothing, so a
release that brings a new setting leaves every fingerprint as it was.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from monitor.live.config import EngineConfig
from monitor.live.features.registry import name_of

_REMARKS = ("fingerprint", "notes")
"""Fields with these names decide nothing."""


def fingerprint(config: EngineConfig, **instead: object) -> str:
    """Sixteen hexadecimal digits. Each keyword stands in for that field of the configuration."""
    return _digest(json.dumps(_fields(config, instead)).encode())


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()


def _fields(record: Any, instead: Mapping[str, object]) -> dict[str, Any]:
    described = {}
    for field in (field for field in fields(record) if field.name not in _REMARKS):
        value = _plain(instead.get(field.name, getattr(record, field.name)))
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if default is MISSING or value != _plain(default):
            described[field.name] = value
    return dict(sorted(described.items()))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return _fields(value, {})
    if isinstance(value, Mapping):  # The order counts: the first override that matches wins.
        return [[key, _plain(item)] for key, item in value.items()]
    if isinstance(value, bytes):
        return _digest(value)
    if isinstance(value, np.ndarray):
        return _digest(value.tobytes()) if value.dtype.kind in "biuf" else _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value
