"""`volspan readings`: what the live monitor would have said after each bar of a file."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from connectors.files import ReadOptions
from monitor.batch import reading_stream
from monitor.batch.recording import FILE_SETTINGS
from monitor.cli import reading_files
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import WATCH, with_settings
from monitor.cli.output import print_note
from monitor.cli.paths import protect_inputs
from monitor.cli.progress import progress
from monitor.cli.recordings import load_run
from monitor.live.engine import Engine
from monitor.settings import Settings

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A .csv, .csv.gz, .parquet or .jsonl file to write. Default: CSV on standard output.",
        show_default=False,
    ),
]


@with_settings(*WATCH)
@file_options.with_choices(but=FILE_SETTINGS)
def command(
    files: file_options.Files,
    out: Out = None,
    json: file_options.Json = False,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """Write a row for each bar: the span, the regime, the forecasts and the value at risk.

    No row uses a later price. The rows before --from warm it up.
    """
    protect_inputs("--out", out, [*files, *map(Path, settings.history)])
    form = reading_files.format_of(out, json)
    run = load_run(files, replace(choices, keep_earlier=True), settings)
    engine, shown = Engine(run.config), bool(out) or not sys.stdout.isatty()
    with progress("Computing", len(run.ticks), shown) as advance:
        reading_files.write(reading_stream.stream(engine, run, advance), run.config, out, form)
    print_note(*reading_stream.notes_of(engine, run))
