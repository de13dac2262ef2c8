"""Made-up events in their public form, for tests of what happens after an event."""

from dataclasses import replace

from monitor.live.events import Event
from monitor.live.summaries import summarise
from monitor.times import MINUTE


def event(symbol, time, kind="shock", **changes):
    """A shock that pages, unless the arguments say otherwise."""
    made = Event(
        symbol=symbol,
        feature="volatility",
        kind=kind,
        direction="rise",
        severity="minor" if kind == "subsided" else "major",
        time=time,
        began=time,
        onset=time,
        onset_interval=(time, time),
        ratio=80.0,
        page=kind not in ("ended", "subsided"),
        bar=MINUTE,
        known_at=time,
        volatility_since=2.5,
        volatility_before=0.2,
        move=-0.12,
        cause="move" if kind == "shock" else None,
    )
    made = replace(made, **changes)
    return replace(made, summary=summarise(made)).to_json()
