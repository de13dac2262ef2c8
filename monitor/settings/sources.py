"""Merges the settings. A flag beats a VOLSPAN_* variable, which beats the TOML file."""

import difflib
import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import EnvSettingsSource

from connectors.errors import InputError
from monitor.settings.serve import Settings

_Model = TypeVar("_Model", bound=BaseModel)


def load(config: Path | None = None, **flags: Any) -> Settings:
    """The settings of a command."""
    table = read_file(config) if config else {}
    return validate(Settings, merged(merged(table, _environment()), flags))


@dataclass(frozen=True)
class Origin:
    """The file and the flags that a command was given. A service loads them again at a reload."""

    config: Path | None
    flags: Mapping[str, Any]

    def load(self) -> Settings:
        return load(self.config, **self.flags)


def validate(model: type[_Model], given: dict[str, Any]) -> _Model:
    """An InputError names the setting that is wrong, and never a secret."""
    try:
        return model(**given)
    except ValidationError as error:
        raise InputError("; ".join(map(_describe_error, error.errors()))) from None


def read_file(config: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(config.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the settings in {config}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{config} is not TOML: {error}") from None
    for name in table.keys() - Settings.model_fields.keys():
        close = difflib.get_close_matches(name, Settings.model_fields, 1)
        hint = f"did you mean {close[0]}?" if close else "see docs/settings.md"
        raise InputError(f"{config}: there is no setting {name!r}: {hint}")
    return table


def _environment() -> dict[str, Any]:
    """A variable that holds a JSON list or table stands for that list or table."""

    def decoded(value: Any) -> Any:
        try:
            return json.loads(value) if str(value).startswith(("[", "{")) else value
        except (ValueError, TypeError):
            return value

    return {name: decoded(value) for name, value in EnvSettingsSource(Settings)().items()}


def merged(under: Any, over: Any) -> Any:
    """Tables are merged. Any other value replaces the one beneath it."""
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {name: merged(under.get(name), value) for name, value in over.items()}


def _describe_error(error: ErrorDetails) -> str:
    name = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return f"there is no setting {name}"
    return f"setting {name}: {error['msg'].removeprefix('Value error, ')}"
