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
from monitor.cli.options.settings import FLAGS, with_settings
from monitor.cli.options.sources import refuse_symbols, source_kind
from monitor.cli.output import print_note
from monitor.cli.recordings import load_history, load_run
from monitor.settings import Settings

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


@with_settings(*FLAGS)
@file_options.with_choices(but=["start", "end", *FILE_SETTINGS])
def command(
    source: Source, once: Once = False, *, choices: ReadOptions, settings: Settings
) -> None:
    """Watch live prices, and serve the metrics and the web UI until stopped."""
    from monitor.service import app

    kind = source_kind(source)
    if kind != "exchange":
        refuse_symbols(settings)
    if settings.group and kind != "kafka":
        raise InputError("--group is for a Kafka source")
    _refuse_shared_places(source if kind in ("file", "kafka") else None, settings)
    if once and kind not in ("file", "stdin"):
        raise InputError("--once is for an input that ends: a file, or - for stdin")
    if kind == "file":
        run = load_run([Path(source)], choices, settings)
        print_note(*run.notes)
        app.run_file(Path(source), run, settings, once)
        return
    past = load_history(choices, settings)
    history = ticks_for(past, settings.config()) if past else None
    if kind == "stdin":
        app.run_stdin(settings, history, once)
    elif kind == "exchange":
        app.run_exchange(source, settings, history)
    else:
        from monitor.service.kafka.app import run_kafka

        run_kafka(Topic.parse(source), settings, history)


def _refuse_shared_places(source: str | None, settings: Settings) -> None:
    """No output may be written into an input, or into another kind of output."""
    uses = {
        "the source": [source] if source else [],
        "--history": settings.history,
        "--state": [str(settings.state)] if settings.state else [],
        "--events": settings.events,
        "--readings": settings.readings,
    }
    taken: dict[Topic | Path, str] = {}
    for use, addresses in uses.items():
        for place in filter(None, map(_place, addresses)):
            if (first := taken.setdefault(place, use)) != use and use != "--history":
                kind = "topic" if isinstance(place, Topic) else "file"
                role = first if first == "the source" else f"taken by {first}"
                raise InputError(f"{place} is {role}: give {use} another {kind}")


def _place(address: str) -> Topic | Path | None:
    """None for stdout and for devices such as /dev/null, which outputs may share."""
    if "://" in address:
        return Topic.parse(address)
    path = Path(address)
    return None if address == "-" or (path.exists() and not path.is_file()) else path.resolve()
