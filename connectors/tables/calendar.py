"""Reads a calendar of scheduled events, such as earnings and meetings of central banks."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from connectors.epoch import NO_TIME
from connectors.files.errors import FileError, listed
from connectors.files.infer.delimiter import CellType, cell_type
from connectors.files.parse.datetimes import DAY
from connectors.tables.moments import Moments, read_moments
from connectors.tables.named_columns import SYMBOL_NAMES, NamedColumns, naming, read_columns

_NAMES = {
    "date": """date, event date, report date, earnings date, announcement date, release date,
        meeting date, start date, datetime, date time, timestamp, start, from, when, day, datum,
        termin, fecha, data""",
    "time": "time, event time, start time, release time, report time, zeit, uhrzeit, heure, hora",
    "zone": "timezone, zone, tz",
    "symbol": SYMBOL_NAMES,
    "name": """name, event, event name, title, subject, description, event type, type, label, what,
        ereignis, evenement, evento""",
    "until": "until, end date, end, ends, to, through, bis, ende, fin",
    "until time": "end time",
    "known_at": "known at, known, known since, announced at, announced, added, as of",
}


@dataclass(frozen=True)
class Calendar:
    """Scheduled events, in the order of the file."""

    start: Moments
    until: Moments
    """A date alone includes its whole day."""
    known_at: Moments
    symbols: NDArray[np.object_]
    """A symbol or a pattern. It is `*` where the file names none."""
    names: NDArray[np.object_]
    """Empty where the file gives none."""
    lines: NDArray[np.int64]
    notes: tuple[str, ...]


def read_calendar(path: Path | str, zone: str | None = None) -> Calendar:
    """`zone` is that of times that name none. Raises `FileError`, with the line of a bad row."""
    with naming(Path(path)):
        table = read_columns(Path(path), _NAMES)
        _find_unnamed_dates(table)
        ends = _joined(table, "until", "until time")
        columns = [_joined(table, "date", "time"), ends, ("", table.texts("known_at"))]
        start, until, known_at = read_moments(table, columns, zone)
        for row in np.flatnonzero(start.times == NO_TIME)[:1].tolist():
            raise table.fault(row, "has no date or time")
        # A date alone is in no zone, so it may lie a day from a time that falls on it.
        slack = DAY * (start.has_clock != until.has_clock) * (1 + start.has_clock)
        is_backwards = (until.times != NO_TIME) & (until.times < start.times - slack)
        for row in np.flatnonzero(is_backwards)[:1].tolist():
            raise table.fault(row, "ends before it starts")
    notes, used = table.cells.notes, {places[0] for places in table.places.values()}
    unused = [name for place, name in enumerate(table.header) if name and place not in used]
    if unused and "symbol" not in table.places:
        notes.append(f"its events are for all symbols. If {listed(unused)} holds them, rename it")
    return Calendar(
        start,
        until,
        known_at,
        np.array([symbol or "*" for symbol in table.codes("symbol")], object),
        np.array(table.codes("name"), object),
        np.array(table.lines, np.int64),
        tuple(f"{path}: {note}" for note in notes),
    )


def _find_unnamed_dates(table: NamedColumns) -> None:
    """Take the one column that holds dates, if none has a name that says so."""
    if not table.places and len(table.header) > 1:
        raise FileError("it has no header. Name its columns, as in date,symbol,name")
    if "date" in table.places:
        return
    taken = {table.places[kind][0] for kind in ("until", "known_at") if kind in table.places}
    dated = [
        place
        for place in range(len(table.header))
        if any(cell_type(row[place]) is CellType.DATE for row in table.rows[:20])
        if place not in taken
    ]
    if "time" in table.places and (not dated or table.places["time"][0] in dated):
        dated = table.places.pop("time")[:1]
    if len(dated) != 1:
        raise table.lacks("dates that is called date or time")
    table.places["date"] = dated


def _joined(table: NamedColumns, date: str, time: str) -> tuple[str, list[str]]:
    """The names and the cells of a column of dates, joined with its times of day and zones."""

    def join(day: str, clock: str, zone: str, first_day: str) -> str:
        if not re.search(r"\d", clock):  # A word such as "after close" leaves the date alone.
            return f"{day} {zone}".strip() if ":" in day else day
        if len(clock) > 9 and cell_type(clock) is CellType.DATE:
            return f"{clock} {zone}".strip()
        day = re.sub(r"[ T]00:00(:00)?$", "", day or first_day)
        return f"{day} {clock} {zone}".strip()

    name = " ".join(table.name(kind) for kind in (date, time) if kind in table.places)
    if time not in table.places and "zone" not in table.places:
        return name, table.texts(date)
    cells = list(zip(*map(table.texts, (date, time, "zone", "date")), strict=True))
    texts = {parts: join(*parts) for parts in set(cells)}
    return name, [texts[parts] for parts in cells]
