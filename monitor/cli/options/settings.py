"""Flags made from the settings, so that each is described in one place."""

from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.options.groups import Decorator, with_flags
from monitor.settings import EngineSettings, Flag, Origin, Settings, load

FLAGS = {
    name: flag
    for name, field in Settings.model_fields.items()
    for flag in field.metadata
    if isinstance(flag, Flag)
}
WATCH = tuple(name for name in EngineSettings.model_fields if name in FLAGS)
"""The flags that say how symbols are watched."""

_Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="VOLSPAN_CONFIG", help="A TOML file of settings."),
]


def with_settings(*names: str) -> Decorator:
    """Give a command --config and a flag for each name. It gets them as its keyword `settings`."""
    return with_flags("settings", _options(names), load)


def with_origin(*names: str) -> Decorator:
    """The same for a command that reloads its settings. It gets the keyword `origin` instead."""
    return with_flags("origin", _options(names), lambda config=None, **flags: Origin(config, flags))


def _options(names: tuple[str, ...]) -> dict[str, Any]:
    return {name: _option(name) for name in names} | {"config": _Config}


def spelling(name: str) -> str:
    """The flag of a setting."""
    return "--" + (FLAGS[name].name or name).replace("_", "-")


def _option(name: str) -> Any:
    field, flag = Settings.model_fields[name], FLAGS[name]
    option = typer.Option(
        spelling(name),
        metavar=flag.form,
        help=f"{field.description}{' Repeat for more.' if flag.repeats else ''}",
        rich_help_panel="Watching" if name in WATCH else "Serving",
        show_default=False,
    )
    return Annotated[list[str] | None, option] if flag.repeats else Annotated[str | None, option]
