"""The settings of one `[[silence]]` table: symbols that wake no one during a period."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from fnmatch import fnmatchcase
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from connectors.errors import InputError
from connectors.protocols import EventJson
from monitor.settings.field_types import Names
from monitor.times import DAY, from_datetime, parse_duration


def _day_or_time(given: object) -> date:
    for parse in date.fromisoformat, datetime.fromisoformat:
        with suppress(ValueError):
            if 1678 < (moment := parse(str(given))).year < 2262:
                return moment
    raise InputError(f"{given!r} is not a time: write 2025-09-09 or 2025-09-09T20:00Z")


_DayOrTime = Annotated[date, PlainValidator(_day_or_time)]


class Silence(BaseModel):
    """A time that names no zone is in the symbol's. A day as `to` includes all of that day."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    symbols: Names = Field(default=("*",), min_length=1, description="Patterns. Default: all.")
    start: _DayOrTime | None = Field(default=None, alias="from", description="Default: always.")
    end: _DayOrTime = Field(
        alias="to", description="It is required, so that no silence is for ever."
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        # Where only one end names a zone, the other may be up to a day away from UTC.
        zoned = {bool(getattr(one, "tzinfo", None)) for one in (self.start, self.end)}
        slack = DAY if len(zoned) > 1 else 0
        if self.start and _instant(self.start, UTC) >= _instant(self.end, UTC, end=True) + slack:
            raise InputError("from must be before to")
        return self

    def covers(self, event: EventJson, zone: tzinfo) -> bool:
        """Whether the event was raised in the period, by the clock of its own ticks."""
        if not any(fnmatchcase(event["symbol"], pattern) for pattern in self.symbols):
            return False
        time, known_at = (
            from_datetime(datetime.fromisoformat(text))
            for text in (event["time"], event["known_at"] or event["time"])
        )
        if time % DAY == 0 and parse_duration(event["bar"] or "1s") >= DAY:
            zone = UTC  # A daily bar's plain date is read as midnight UTC, whatever the zone.
        raised = max(time, known_at - 1)  # A bar is complete at the first instant of the next.
        has_begun = self.start is None or _instant(self.start, zone) <= raised
        return has_begun and raised < _instant(self.end, zone, end=True)


def _instant(moment: date, zone: tzinfo, end: bool = False) -> int:
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment + timedelta(days=end), datetime.min.time())
    return from_datetime(moment.replace(tzinfo=moment.tzinfo or zone))
