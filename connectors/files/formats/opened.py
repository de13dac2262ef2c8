"""What the reader of each format returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from connectors.files.infer.read_plan import ReadPlan
from connectors.files.parse.rows_python import Rows

Progress = Callable[[int], object]
"""A callback that gets the count of bytes read since its last call."""


@dataclass(frozen=True)
class OpenedFile:
    format: str
    plan: ReadPlan
    blocks: Iterator[Rows]
    notes: Sequence[str] = ()
    """What was guessed of the format. It is complete once the blocks have been read."""
