"""`monitor.Monitor`: the live monitor, for a program of one's own."""

import re
from copy import deepcopy
from dataclasses import replace
from datetime import date, datetime
from typing import Any, Unpack

import numpy as np

from connectors.contracts import contract_id
from connectors.epoch import NO_TIME
from connectors.errors import InputError
from connectors.messages.timestamps import parse_time
from connectors.zones import find_zone
from monitor.batch import notes, playback
from monitor.batch.notes import Note
from monitor.batch.run import ticks_for
from monitor.library.inputs import Data
from monitor.library.replay import Event, public_event
from monitor.library.setup import read_past, read_prices, run_of, warn
from monitor.live.engine import Engine
from monitor.live.schedule.calendar import Calendar
from monitor.settings import EngineSettings, Keywords, as_written, validate
from monitor.settings.portfolios import as_plain, from_plain
from monitor.times import DAY, format_duration, from_datetime

_LOCAL_TIME = re.compile(r"[0-9-]{10}[ T][0-9:.]+")
"""A date with a clock time, and with no zone."""


class Monitor:
    """Watches the prices that it is given, as `volspan run` would.

    The keywords are the settings, as for `monitor.replay`. If it begins with `feed`, the length of
    a bar and the zone default to those of that frame, and otherwise to 1m and UTC. It can be
    pickled at any tick, and then goes on with the same events. The times in its events are in UTC.

    >>> moves = np.random.default_rng(1).normal(size=540) * np.repeat([0.01, 0.04], [500, 40])
    >>> watch, days = Monitor(bar="1d"), np.busday_offset("2020-01-01", np.arange(540))
    >>> for row, price in enumerate(100 * np.exp(np.cumsum(moves))):
    ...     if any(event.page for event in watch.update("ACME", days[row], price, final=True)):
    ...         break
    >>> 500 <= row < 520, watch.reading("ACME")["regime"]["ratio"] > 2
    (True, True)
    """

    _warned: set[Note]
    """The notes on the engine that the last frame has warned of already."""
    _calendar: Calendar | None = None
    """The one that came with a pickle, whose files may be gone."""

    def __init__(self, **settings: Unpack[Keywords]) -> None:
        self._configure(deepcopy(as_written(settings)))
        self._has_begun = False
        self._recorded_bar: int | None = None
        """The length of the bars in the first frame, or 0 if it held trades."""

    def update(
        self, symbol: str, time: date | np.datetime64 | str | float, price: float, **fields: Any
    ) -> list[Event]:
        """Take one tick, and return the events that it raised.

        Args:
            time: A date, a time, ISO 8601 text or a count since 1970. A time that names no zone
                is in that of the setting `timezone`.
            fields: As in a message. `final=True` closes the bar without waiting for the next tick.
                Others are `open`, `high`, `low`, `split`, `contract` and any watched field.
        """
        final, symbol = bool(fields.pop("final", False)), self._present(symbol)
        instant, price = self._instant(symbol, time, final), _number("price", price)
        numbers = {name: _number(name, value) for name, value in fields.items()}
        if not self._has_begun:
            warn(self._preload())
        events = self._engine.take(symbol, instant, price, final, numbers)
        return [public_event(event) for event in events]

    def feed(self, prices: Data, *, symbol: str = "prices") -> list[Event]:
        """Take dated prices, in any form that `monitor.replay` takes, and return their events."""
        frame = read_prices(prices, symbol, self._settings)
        if not len(frame.ticks):
            return []
        if not frame.clock.is_dated:
            raise InputError("a Monitor goes on from one call to the next, so prices need dates")
        if self._recorded_bar is None:  # A later frame may have too few rows to show its bars.
            self._recorded_bar = frame.bar if frame.ticks.final.any() else 0
        if self._has_begun:
            ticks = playback.for_config(frame.ticks, self._recorded_bar, self._engine.config)
            output, told = playback.play(self._engine, ticks), tuple(map(Note, frame.notes))
        else:
            run = run_of(frame, symbol, self._settings)
            inferred = {"bar": format_duration(frame.bar), "timezone": frame.zone}
            self._configure(inferred | self._written, run.config.fingerprint)
            self._has_begun = True
            output = playback.since(playback.play(self._engine, run.ticks), run.start)
            told = run.notes
        standing = list(notes.of_engine(self._engine, output.refused))
        warn([*told, *(note for note in standing if note not in self._warned)])
        self._warned = set(standing)
        return [public_event(event) for event in output.events]

    def reading(self, symbol: str) -> dict[str, Any] | None:
        """The latest reading of a symbol, with the fields of its JSON. None while it warms up."""
        if not self._has_begun and self._settings.history:
            warn(self._preload())
        symbol = self._present(symbol)
        snapshot = self._engine.snapshot(symbol) if symbol in self._engine else None
        if snapshot is None or (reading := snapshot.reading()) is None:
            return None
        bar = format_duration(snapshot.bar)
        return {"symbol": symbol, "bar": bar, "feature": snapshot.feature, **reading}

    def __getstate__(self) -> dict[str, Any]:
        """Plain data that later releases can open: the settings as written, and stored state."""
        return {
            "fingerprint": self._engine.config.fingerprint,
            "settings": {name: x for name, x in self._written.items() if name != "portfolios"},
            "books": {name: as_plain(x) for name, x in self._engine.config.portfolios.items()},
            "calendar": self._engine.config.calendar if self._settings.calendar else None,
            "has_begun": self._has_begun,
            "recorded_bar": self._recorded_bar,
            "dumps": {name: self._engine.dump(name) for name in self._engine.symbols()},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._calendar = state.get("calendar")
        books = {name: from_plain(plain) for name, plain in state.get("books", {}).items()}
        written = state["settings"] | ({"portfolios": books} if books else {})
        self._configure(written, state.get("fingerprint"))
        self._has_begun, self._recorded_bar = state["has_begun"], state["recorded_bar"]
        for name, dump in state["dumps"].items():
            self._engine.load(name, dump)

    def _present(self, symbol: str) -> str:
        return self._settings.renames.get(str(symbol), str(symbol))

    def _configure(self, written: dict[str, Any], fingerprint: str | None = None) -> None:
        """`fingerprint` is that of the caller's settings, if `written` holds inferred ones too."""
        self._written = written
        self._settings = validate(EngineSettings, written).with_calendar(self._calendar)
        config = self._settings.config()
        self._engine = Engine(replace(config, fingerprint=fingerprint or config.fingerprint))
        self._zone = find_zone(self._settings.timezone or "UTC")
        self._warned = set()

    def _preload(self) -> tuple[Note, ...]:
        """Begin as a service on a stream does, with all of the history."""
        if past := read_past(self._settings):
            playback.play(self._engine, ticks_for(past, self._engine.config))
        self._has_begun = True
        return past.notes if past else ()

    def _instant(self, symbol: str, time: object, final: bool) -> int:
        """A tick's time in nanoseconds. As in a file, a day's date is midnight UTC in any zone."""
        if isinstance(time, datetime) and time.tzinfo:
            text, instant = "", parse_time(time.timestamp(), "s")  # It is quicker than by text.
        else:
            instant = parse_time(text := str(time))
        if instant == NO_TIME:
            raise InputError(f"{time!r} is not a time: give one such as 2025-01-20T06:50:00Z")
        if not self._settings.timezone or not _LOCAL_TIME.fullmatch(text):
            return instant
        if final and instant % DAY == 0 and min(self._engine.config.for_symbol(symbol).bars) >= DAY:
            return instant
        return from_datetime(datetime.fromisoformat(text).replace(tzinfo=self._zone))


def _number(name: str, value: Any) -> float:
    """None stands for a value that is missing."""
    if name == "contract" and value is not None:
        value = contract_id(str(value))
    try:
        return np.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"the {name} of a tick must be a number, not {value!r}") from None
