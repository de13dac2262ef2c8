"""Events on a chart: a mark for each, and the stretches that episodes and storms covered."""

import textwrap
from collections.abc import Callable, Iterator, Sequence

from monitor.charts.axis import Axis
from monitor.charts.panels import COLOURS, Trace, literal
from monitor.live.events import Event
from monitor.live.snapshots.types import Snapshot
from monitor.times import format_duration

Stretch = tuple[int, int]

_MARKS = {
    "Ended or subsided": ("circle-open", "muted", 7),
    "Fall": ("triangle-down", "fall", 10),
    "Rise": ("triangle-up", "rise", 10),
    "Major fall": ("triangle-down", "major", 13),
    "Major rise": ("triangle-up", "major", 13),
    "Limit": ("square", "major", 10),
    "Shock": ("diamond", "major", 11),
}
"""The symbol, colour and size of each kind of mark. Later ones are drawn on top."""


def with_open(events: Sequence[Event], now: Snapshot) -> list[Event]:
    """The events in order of time, with those still open that a short history has lost."""
    still_open = (now.storm, now.episode, now.last_page if now.page_stands else None)
    by_id = {event.id: event for event in (*events, *still_open) if event}
    return sorted(by_id.values(), key=lambda event: event.time)


def is_of(event: Event, now: Snapshot) -> bool:
    """Whether an event of a symbol is of this series of it."""
    return event.feature == now.feature and (
        event.bar == now.bar or (event.primary and now.primary)
    )


def to_show(events: Sequence[Event], now: Snapshot) -> list[Event]:
    """Those of this series. A shock pages at one bar length only, so the others' pages stay too."""
    return [e for e in events if is_of(e, now) or (e.page and e.feature == now.feature)]


def stretches(events: Sequence[Event], now: Snapshot, last: int) -> dict[str, list[Stretch]]:
    """By colour, the times from each event's onset to the end of its episode or storm."""
    ends = {event.episode: event.time for event in events}
    ends |= {event.episode: last for event in (now.storm, now.episode, *now.breaches) if event}
    found: dict[str, list[Stretch]] = {"fall": [], "rise": [], "major": []}
    for event in events:
        if not event.is_an_end:
            colour = "major" if event.is_major and event.direction == "rise" else event.direction
            found[colour].append((event.onset, ends[event.episode]))
    return {colour: list(_merged(some)) for colour, some in found.items()}


def marks(
    events: Sequence[Event],
    axis: Axis,
    level: Callable[[int], float | None],
) -> Iterator[Trace]:
    """A mark at each event's time and at `level` there, which tells its summary on hover."""
    for name, (symbol, colour, size) in _MARKS.items():
        if some := [event for event in events if _kind_of_mark(event) == name]:
            told = [[axis.label(event.time), _text(event, axis.bar)] for event in some]
            edge = {"color": COLOURS["card"], "width": 1.2}
            yield {
                "x": [axis.place(event.time) for event in some],
                "y": [level(event.time) for event in some],
                "customdata": told,
                "text": [_hover_text(*texts) for texts in told],
                "mode": "markers",
                "name": name,
                "marker": {"symbol": symbol, "color": COLOURS[colour], "size": size, "line": edge},
                "hovertemplate": "%{text}<extra></extra>",
                "showlegend": True,
                "meta": {"minor": colour != "major"},
            }


def _kind_of_mark(event: Event) -> str:
    if event.is_an_end:
        return "Ended or subsided"
    if event.kind in ("shock", "limit"):
        return event.kind.capitalize()
    return f"Major {event.direction}" if event.is_major else event.direction.capitalize()


def _text(event: Event, bar: int) -> str:
    other_length = f"On {format_duration(event.bar)} bars: " if event.bar not in (0, bar) else ""
    return f"{'Paged. ' * event.page}{other_length}{event.summary}"


def _hover_text(time: str, text: str) -> str:
    """It has its own time, since Plotly's box may be headed by that of a bar nearby."""
    lines = textwrap.wrap(text, 48, break_on_hyphens=False)
    return "<br>".join([f"<b>{time}</b>", *map(literal, lines)])


def _merged(some: list[Stretch]) -> Iterator[Stretch]:
    """The same times as stretches that do not overlap, since an overlap would be shaded twice."""
    current = None
    for start, end in sorted(some):
        if current and start <= current[1]:
            current = current[0], max(current[1], end)
            continue
        if current:
            yield current
        current = start, end
    if current:
        yield current
