"""The entry point: finds the subcommand, and turns errors into a line and an exit status."""

import atexit
import gc
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from connectors.errors import InputError
from monitor.cli.output import print_note

COMMANDS = (
    "demo",
    "run",
    "check",
    "span",
    "onset",
    "replay",
    "readings",
    "regimes",
    "inspect",
    "publish",
    "notify",
)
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
        app.command(name)(import_module(f"monitor.cli.commands.{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad usage or input exits with 2, and a failure of the system with 1.

    Any other error is a bug. It keeps its traceback, and Python exits with 1.
    """
    if arguments is None:
        arguments = sys.argv[1:]
        # Imports make a great many objects that are never freed. Searching them for garbage, now
        # and at the exit, would take a fifth of a short command's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    # Only the named command is imported: start-up is most of the cost of `span` on a daily file.
    app = build(*(name for name in arguments[:1] if name in COMMANDS))
    if sys.stderr.isatty() and "numba" in sys.modules and arguments[:1] not in (["run"], ["demo"]):
        from monitor.jit import before_compiling

        before_compiling(lambda: print_note("compiling for this machine: a minute or so, once"))
    try:
        app(arguments, prog_name="volspan")
    except (InputError, OSError) as error:
        print_note(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
