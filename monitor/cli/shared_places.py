"""Refuses settings under which one file or topic would be put to two uses."""

from pathlib import Path

from connectors.errors import InputError
from connectors.kafka.address import Topic
from monitor.settings import Settings


def refuse_shared_places(source: str | None, settings: Settings) -> None:
    """No output may be written into an input, or into another kind of output."""
    uses = {
        "the source": [source] if source else [],
        "--history": settings.history,
        "--state": [str(settings.state)] if settings.state else [],
        "--events": settings.events,
        "--readings": settings.readings,
    }
    taken: dict[Topic | Path, str] = {}
    for use, addresses in uses.items():
        for place in filter(None, map(_place, addresses)):
            if (first := taken.setdefault(place, use)) != use and use != "--history":
                kind = "topic" if isinstance(place, Topic) else "file"
                role = first if first == "the source" else f"taken by {first}"
                raise InputError(f"{place} is {role}: give {use} another {kind}")


def _place(address: str) -> Topic | Path | None:
    """None for stdout and for devices such as /dev/null, which outputs may share."""
    if "://" in address:
        return Topic.parse(address)
    path = Path(address)
    return None if address == "-" or (path.exists() and not path.is_file()) else path.resolve()
