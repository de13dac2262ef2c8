"""The entry point: finds the subcommand, and turns errors into a line and an exit status."""

import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from monitor.cli.output import print_note

COMMANDS = ("demo", "run", "span", "onset", "replay", "inspect", "publish")
"""Each is the function `command` in the module of that name."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"volspan {metadata.version('volspan')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Watch market volatility: how long the regime has lasted, and when a new one starts."""


def build(*names: str) -> typer.Typer:
    """The application, with these subcommands or all of them."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in names or COMMANDS:
        app.command(name)(import_module(f"monitor.cli.{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 for bad usage or input (ValueError) and 1 for a failure (OSError)."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # Only the named command is imported: start-up is most of the cost of `span` on a daily file.
    app = build(*(name for name in arguments[:1] if name in COMMANDS))
    if sys.stderr.isatty() and "numba" in sys.modules:
        from monitor.method.compiled import before_compiling

        before_compiling(lambda: print_note("compiling for this machine: up to a minute, once"))
    try:
        app(arguments, prog_name="volspan")
    except (ValueError, OSError) as error:
        print_note(str(error))
        sys.exit(2 if isinstance(error, ValueError) else 1)
