"""Reads the rows of a workbook or of JSON as CSV, so that one set of rules finds the table."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from connectors.files.formats.csv import open_text
from connectors.files.formats.opened import OpenedFile
from connectors.files.options import ReadOptions


@contextmanager
def open_rows(
    rows: Iterable[Sequence[object]], options: ReadOptions, any_values: bool
) -> Iterator[OpenedFile]:
    """A cell's text must have no line break, so that each row keeps its number."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        with path.open("w", encoding="utf-8", errors="replace", newline="") as out:
            csv.writer(out, lineterminator="\n").writerows(rows)
        with path.open("rb") as file:
            yield open_text(file, options, any_values, lambda size: None, separator=",")


def described(opened: OpenedFile, name: str, notes: Sequence[str]) -> OpenedFile:
    plan = replace(opened.plan, notes=[*notes, *opened.plan.notes])
    return replace(opened, format=name, plan=plan)
