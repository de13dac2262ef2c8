"""`volspan readings`: what the live monitor would have said after each bar of a file."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from connectors.files import ReadOptions
from monitor.batch import reading_stream
from monitor.cli import reading_files
from monitor.cli.file_replay import note_faults, note_suspect_splits
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import WATCH, with_settings
from monitor.cli.output import print_note
from monitor.cli.paths import protect_inputs
from monitor.cli.period import History, load_period
from monitor.cli.progress import progress
from monitor.live.detection.episodes import WARM_UP
from monitor.live.snapshots.readings import Readings
from monitor.settings import Settings

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A .csv, .csv.gz, .parquet or .jsonl file to write. Default: CSV on standard output.",
        show_default=False,
    ),
]

_OF_EVENTS = {
    "baskets",
    "false_alert_every",
    "fleet_size",
    "min_change",
    "major",
    "shock",
    "page_on",
}
"""No reading depends on these settings."""


@with_settings(*(name for name in WATCH if name not in _OF_EVENTS))
@file_options.with_choices(but=["timezone"])
def command(
    files: file_options.Files,
    earlier: History = None,
    out: Out = None,
    json: file_options.Json = False,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """Write a row for each bar: the span, the regime, the forecasts and the value at risk.

    No row uses a later price. The rows before --from warm it up.
    """
    protect_inputs("--out", out, [*files, *(earlier or ())])
    form = reading_files.format_of(out, json)
    period = load_period(files, earlier, choices, settings)
    engine = reading_stream.engine_for(settings.config(period.prices.bar))
    ticks, warm = period.ticks(engine.config), set[str]()

    def pieces() -> Iterator[list[Readings]]:
        for found in reading_stream.stream(engine, ticks, period.start, advance):
            warm.update(one.symbol for one in found)
            yield found

    with progress("Computing", len(ticks), shown=bool(out) or not sys.stdout.isatty()) as advance:
        reading_files.write(pieces(), engine.config, out, form)
    note_faults(engine, refused=0)
    for now in engine.snapshots():
        note_suspect_splits(now)
        if now.symbol not in warm and now.warmth < 1:
            print_note(f"{now.symbol}: no reading, since it takes {WARM_UP} returns to warm up")
