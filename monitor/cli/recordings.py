"""Reads a command's files and its history, with a progress bar and notes on standard error."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from connectors.files import ReadOptions
from monitor.batch.recording import Recording, read_files, read_history
from monitor.batch.run import Run, prepare
from monitor.cli.options.files import reading_progress
from monitor.cli.output import print_note
from monitor.cli.paths import expand
from monitor.settings import Settings


def load_run(files: Sequence[Path], choices: ReadOptions, settings: Settings) -> Run:
    return prepare(load_prices(files, choices, settings), settings, load_history(choices, settings))


def load_prices(files: Sequence[Path], choices: ReadOptions, settings: Settings) -> Recording:
    with reading_progress(files := expand(files)) as advance:
        return _after_notes(read_files(files, choices, settings, advance))


def load_history(choices: ReadOptions, settings: Settings) -> Recording | None:
    if not (files := expand(map(Path, settings.history))):
        return None
    with reading_progress(files) as advance:
        return _after_notes(read_history(files, choices, settings, advance))


def _after_notes(recording: Recording) -> Recording:
    """Print the reader's notes at once, since a guess of its may explain an error that follows."""
    print_note(*recording.notes)
    return replace(recording, notes=())
