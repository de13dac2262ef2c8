"""`volspan run`: the service."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from connectors.files import ReadOptions
from connectors.kafka.address import Topic
from monitor.batch.recording import FILE_SETTINGS
from monitor.batch.run import ticks_for
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import FLAGS, with_origin
from monitor.cli.options.sources import refuse_symbols, source_kind
from monitor.cli.output import print_note
from monitor.cli.recordings import load_history, load_run
from monitor.cli.shared_places import refuse_shared_places
from monitor.settings import Origin, Settings

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="kafka://HOST:PORT/TOPIC, - for JSON lines on stdin, an exchange's name, or a file.",
    ),
]

Once = Annotated[
    bool,
    typer.Option("--once", help="Stop when the input has ended, and all is stored and sent."),
]


@with_origin(*FLAGS)
@file_options.with_choices(but=["start", "end", *FILE_SETTINGS])
def command(source: Source, once: Once = False, *, choices: ReadOptions, origin: Origin) -> None:
    """Watch live prices, and serve the metrics and the web UI until stopped."""
    from monitor.service import app
    from monitor.service.runtime.setup import Setup, reloading

    kind = source_kind(source)
    if once and kind not in ("file", "stdin"):
        raise InputError("--once is for an input that ends: a file, or - for stdin")

    def read(settings: Settings) -> Setup:
        if kind != "exchange":
            refuse_symbols(settings)
        if settings.group and kind != "kafka":
            raise InputError("--group is for a Kafka source")
        refuse_shared_places(source if kind in ("file", "kafka") else None, settings)
        if kind == "file":
            run = load_run([Path(source)], choices, settings)
            print_note(*run.notes)
            return Setup(settings, run.config, run=run)
        past, config = load_history(choices, settings), settings.config()
        return Setup(settings, config, ticks_for(past, config) if past else None)

    reloader = reloading(origin, read)
    if kind == "file":
        app.run_file(Path(source), reloader, once)
    elif kind == "stdin":
        app.run_stdin(reloader, once)
    elif kind == "exchange":
        app.run_exchange(source, reloader)
    else:
        from monitor.service.kafka.app import run_kafka

        run_kafka(Topic.parse(source), reloader)
