"""What a dump notes of splits: those that it has taken in, and corrections yet to be sent."""

from collections.abc import Mapping
from typing import Any

from monitor.live.events.stored import from_stored, to_stored
from monitor.live.handles import Handle
from monitor.live.routing import SplitTable

APPLIED = "splits"


def key(time: int, ratio: float) -> str:
    return f"{time}={float(ratio)}"


def notes(handle: Handle, declared: SplitTable, now: int) -> dict[str, Any]:
    """A split stays on the list when the settings drop it, so that it is never applied twice."""
    splits = declared.of(handle.name)
    applied = {*handle.splits, *(key(time, ratio) for time, ratio in splits if time <= now)}
    return {APPLIED: sorted(applied), "corrections": list(map(to_stored, handle.corrections))}


def restore(handle: Handle, notes: Mapping[str, Any]) -> None:
    handle.splits = tuple(notes.get(APPLIED, ()))
    handle.corrections = tuple(from_stored(x, handle.bar) for x in notes.get("corrections", ()))
