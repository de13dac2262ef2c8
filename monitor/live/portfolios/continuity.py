"""Keeps a portfolio's events whole when its row is made anew for other positions.

The new row has a past of its own, with storms and episodes that nobody was told of. None of those
is reported. What was reported and is open goes on under its id if the new row has the like open,
and otherwise ends.
"""

from collections.abc import Iterable, Iterator

from monitor.live.events import Event
from monitor.live.events.build import Finding
from monitor.live.events.change import Change, Figures, Kind
from monitor.live.features.registry import VOLATILITY
from monitor.live.handles import Handle

_STORM: Kind = "subsided"
_EPISODE: Kind = "ended"
"""Each is known by the kind of the event that ends it."""
_ENDS = {"shock": _STORM, "subsided": _STORM} | dict.fromkeys(
    ("began", "escalated", "ended"), _EPISODE
)


class Continuity:
    def __init__(self, handle: Handle) -> None:
        events, self._handle = handle.events[VOLATILITY], handle
        opened = {_STORM: events.storm, _EPISODE: events.episodes.get(VOLATILITY)}
        self._reported = {end: _parts(event) for end, event in opened.items() if event}
        """The open storm and episode, as they were reported."""

    def carried_on(self, findings: Iterable[Finding]) -> Iterator[Finding]:
        """The findings as they are to be reported."""
        for finding in sorted(findings, key=Finding.order):
            change = finding.change
            if (end := _ENDS.get(change.kind)) is None:
                yield finding
                continue
            earlier = self._reported.get(end)
            if earlier and change.kind != "began":
                change = change._replace(began=earlier[0].began)
                if change.kind == "subsided":
                    onset = earlier[0].onset
                    change = change._replace(onset=onset, onset_interval=(onset, onset))
            elif change.kind == end:
                continue
            elif not earlier:  # It is the first that is heard of this storm or episode.
                kind = change.kind if end == _STORM else "began"
                change = change._replace(kind=kind, began=change.time, number=0)
            if change.kind == end:
                del self._reported[end]
            elif end == _EPISODE or not earlier:
                self._reported[end] = change, finding.figures
            yield finding._replace(change=change)

    def restated(self, past: Iterable[Finding], time: int, tick: int) -> Iterator[Finding]:
        """The ends of what is open no longer, given the findings of the new row's past."""
        changes = (finding.change for finding in sorted(past, key=Finding.order))
        latest = {_ENDS.get(change.kind): change for change in changes}
        for end, (change, figures) in list(self._reported.items()):
            now = latest.get(end)
            if not now or now.kind == end or now.direction != change.direction:
                del self._reported[end]
                severity = "minor" if end == _STORM else change.severity
                ended = Change(
                    end, change.direction, severity, time, change.began, change.onset,
                    change.onset_interval, None,
                )  # fmt: skip
                known_at = time + self._handle.bar
                figures = Figures(1.0, figures.volatility_since, figures.volatility_before)
                yield Finding(tick, known_at, self._handle, VOLATILITY, ended, figures)


def _parts(event: Event) -> tuple[Change, Figures]:
    change = Change(
        event.kind, event.direction, event.severity, event.time, event.began, event.onset,
        event.onset_interval, event.ratio,
    )  # fmt: skip
    return change, Figures(event.ratio, event.volatility_since, event.volatility_before)
