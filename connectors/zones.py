"""Looks up time zones by name, for settings and for files."""

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from connectors.errors import InputError


def find_zone(name: str) -> tzinfo:
    """Return the IANA zone of this name. Raises InputError if there is none."""
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{name!r} is no time zone: use an IANA name, such as America/New_York"
        ) from None
