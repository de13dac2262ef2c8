"""The view of one stored event: how large it was, the threshold that it passed, and its chart."""

import math
from contextlib import suppress
from typing import NamedTuple

from connectors.event_history import EventQuery
from monitor.charts import moment
from monitor.charts.moment import Threshold
from monitor.live.config import SymbolConfig
from monitor.live.detection.thresholds import thresholds_for
from monitor.live.shocks.limits import default_size
from monitor.service.web import serializers
from monitor.service.web.serializers import Json
from monitor.service.web.status import StatusView
from monitor.times import parse_duration


class _Rule(NamedTuple):
    """What an event was judged by, under the present settings."""

    size: float
    threshold: float
    drawn: Threshold | None
    major: float | None = None
    """The multiple of the long-run level at which a sudden rise is major."""


def contents(view: StatusView, symbol: str, event_id: str) -> Json | None:
    """None for an unknown event. Raises OSError if the stored events cannot be read."""
    recent = [event.to_json() for event in view.events(symbol) if event.id == event_id]
    if not recent and view.history:
        recent = view.history.find(EventQuery(symbol=symbol, id=event_id)).events
    if not recent:
        return None
    event, reading, drawn, rule, has_bars = recent[0], None, None, None, False
    with suppress(KeyError):  # The series may no longer be watched.
        bar = parse_duration(event["bar"]) if event["bar"] else None
        status, window = view.status_and_window(symbol, bar, event["feature"])
        rule = _rule(event, view.config().for_symbol(symbol), window.snapshot.bar)
        reading = serializers.series_of(status, positions=0)
        threshold, has_bars = rule.drawn if rule else None, moment.has_bars(window, event)
        drawn = (moment.figure if has_bars else moment.sketch)(window, event, threshold)
    return {
        "event": event,
        "rule": rule and {"size": rule.size, "threshold": rule.threshold, "major": rule.major},
        "has_bars": has_bars,
        "reading": reading,
        "figure": drawn and serializers.figure(drawn),
    }


def _rule(event: Json, config: SymbolConfig, bar: int) -> _Rule | None:
    """None for an end, and for an event that the present settings would not explain."""
    if event["feature"] != "volatility" or event["kind"] in ("ended", "subsided"):
        return None
    if event["kind"] == "limit":
        value, limit = event["level_since"], event["level_before"]
        if limit is None:
            return None
        return _Rule(abs(value), limit, Threshold(event["cause"], math.copysign(limit, value)))
    if event["kind"] == "shock":
        return _of_shock(event, config.sensitivity.shock or default_size(bar), config.log)
    since, before = event["volatility_since"], event["volatility_before"]
    levels, is_gradual = thresholds_for(bar, config.sensitivity), event["cause"] == "gradual"
    least = float(levels.gradual if is_gradual else levels.min_change)
    power = 1 if event["direction"] == "rise" else -1
    if not (since and before) or (since / before) ** power < least:
        return None
    major = float(levels.major) if power > 0 and not is_gradual else None
    return _Rule(
        since / before, least**power, Threshold("volatility", before * least**power), major
    )


def _of_shock(event: Json, least: float, log: bool) -> _Rule | None:
    """A shock's ratio is its move in usual moves, so the two give the usual move of that time."""
    size, move = event["ratio"], event["move"]
    if size < least:
        return None
    if event["cause"] == "burst" or not move:  # A burst has no direction, and so no price to pass.
        return _Rule(size, least, None)
    change = math.expm1(math.log1p(move) * least / size) if log else move * least / size
    return _Rule(size, least, Threshold("price", change))
