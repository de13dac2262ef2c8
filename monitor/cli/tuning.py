"""Flags made from the settings, so that each is described in one place."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectors.ticks import Ticks
from monitor.live.rules import Rules
from monitor.live.times import format_duration
from monitor.service.settings import Flag, Settings, Watch, load

if TYPE_CHECKING:
    from connectors.files import Prices

Command = Callable[..., None]

FLAGS = {
    name: flag
    for name, field in Settings.model_fields.items()
    for flag in field.metadata
    if isinstance(flag, Flag)
}
WATCH = tuple(name for name in Watch.model_fields if name in FLAGS)
"""The flags that say how symbols are watched."""

_Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="VOLSPAN_CONFIG", help="A TOML file of settings."),
]


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Give a command --config and a flag for each name. It gets them as its keyword `settings`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(config: Path | None, **arguments: Any) -> None:
            flags = {name: value for name in names if (value := arguments.pop(name)) is not None}
            command(**arguments, settings=load(config, **flags))

        own = inspect.signature(command).parameters.values()
        added = {name: _option(name) for name in names} | {"config": _Config}
        parameters = [parameter for parameter in own if parameter.name != "settings"] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
            for name, option in added.items()
        ]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {one.name: one.annotation for one in parameters}
        return with_flags

    return decorate


def ticks_for(prices: "Prices", rules: Rules) -> Ticks:
    """A file's ticks. Under a longer bar than the file's, a row no longer finishes one."""
    ticks = prices.ticks
    shortest = min(rules.tuning(symbol).bar for symbol in ticks.symbols)
    if ticks.final.any() and shortest < prices.bar:
        own, set_ = format_duration(prices.bar), format_duration(shortest)
        raise ValueError(f"the file has bars of {own}, so --bar cannot be {set_}: give --bar {own}")
    finishes = rules.finished_by(prices.bar, ticks.symbols)
    return replace(ticks, final=ticks.final & finishes[ticks.codes])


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
