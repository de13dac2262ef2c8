"""Events: what a stage found, how that becomes an event, and whether it pages."""

from monitor.live.events.change import Cause, Direction, Kind, Severity
from monitor.live.events.event import Event

__all__ = ["Cause", "Direction", "Event", "Kind", "Severity"]
