"""The read-only JSON API behind the web UI."""

import math
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from connectors.event_history import EventQuery
from monitor.live.events import Kind, Severity
from monitor.service.web import serializers, symbol_view, ui_routes
from monitor.service.web.serializers import URGENCY, Attention, Json, Staleness
from monitor.service.web.status import Status, StatusView
from monitor.service.web.ui_routes import HEADERS
from monitor.times import format_duration, from_datetime, parse_duration

_Query = TypeVar("_Query", bound=BaseModel)
_Order = Literal["attention", "symbol", "volatility", "since", "span"]
_LATEST_EVENTS = 6
_Time = Annotated[datetime, BeforeValidator(datetime.fromisoformat)]
"""ISO 8601 only. Left to itself, pydantic would read the year 2025 as seconds since 1970."""
_Bar = Annotated[int, BeforeValidator(parse_duration)]


class _SymbolsQuery(BaseModel):
    search: str = ""
    status: Attention | None = None
    sort: _Order = "attention"
    reverse: bool = False
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=1, le=10_000)


class _SymbolQuery(BaseModel):
    # Not a part of the path, where browsers and proxies would rewrite `a/b` and `..`.
    symbol: str
    bar: _Bar | None = None
    feature: str | None = None
    figures: bool = False


class _EventsQuery(BaseModel):
    symbol: str | None = None
    bar: _Bar | None = None
    feature: str | None = None
    search: str = ""
    since: _Time | None = None
    until: _Time | None = None
    severity: Severity | None = None
    kind: Annotated[list[Kind], BeforeValidator(lambda kinds: kinds.split(","))] = []
    page: bool | None = None
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=1, le=10_000)


class _RefusedError(Exception):
    def __init__(self, status: int, reason: str) -> None:
        self.status, self.reason = status, reason


def routes(view: StatusView) -> list[Route]:
    """The routes of the API and the web UI. They run in threads, so none holds up a probe."""
    return [
        *ui_routes.routes(),
        _json("/api/symbols", _SymbolsQuery, lambda query: _symbols(view, query)),
        _json("/api/symbol", _SymbolQuery, lambda query: _symbol(view, query)),
        _json("/api/events", _EventsQuery, lambda query: _events(view, query)),
        Route("/api/health", lambda _: JSONResponse(_health(view), headers=HEADERS)),
    ]


def _symbols(view: StatusView, query: _SymbolsQuery) -> Json:
    search = query.search.strip().casefold()
    found = [
        (_attentions(status), status)
        for status in view.statuses()
        if search in status.snapshot.symbol.casefold()
    ]
    counts = Counter(attention for attentions, _ in found for attention in attentions)
    chosen = [pair for pair in found if query.status in (None, *pair[0])]
    ranked = [(_rank(query.sort, attentions[0], status), status) for attentions, status in chosen]
    # Unknown values come last in either direction, and ties go by name.
    ranked.sort(key=lambda pair: pair[1].snapshot.symbol)
    known = [pair for pair in ranked if pair[0]]
    known.sort(key=lambda pair: pair[0], reverse=query.reverse)
    ordered = [status for _, status in known] + [status for rank, status in ranked if not rank]
    return {
        "counts": {attention: counts[attention] for attention in URGENCY},
        "total": len(chosen),
        "symbols": [_reading(one) for one in ordered[query.offset : query.offset + query.limit]],
        "events": [event.to_json() for event in view.events(limit=_LATEST_EVENTS)],
    }


def _attentions(status: Status) -> tuple[Attention, ...]:
    """A symbol's status. It also counts as major if it is stale or if another series is major."""
    attention = serializers.attention(status.snapshot, _staleness(status))
    every = (status, *status.others)
    if attention != "major" and any(serializers.is_major(one.snapshot) for one in every):
        return "major", attention
    return (attention,)


def _rank(order: _Order, attention: Attention, status: Status) -> tuple[Any, ...]:
    """The sort key of a row, which is empty if the value to sort by is unknown."""
    snapshot, estimate = status.snapshot, status.snapshot.estimate
    if order == "attention":
        ratio = (
            estimate and attention != "steady" and not snapshot.members and estimate.regime.ratio
        )
        return URGENCY.index(attention), -abs(math.log(ratio or 1))
    if order == "symbol":
        return (snapshot.symbol.casefold(),)
    if not estimate or (snapshot.members and order == "volatility"):
        return ()
    if order == "volatility":  # A level in a series' own units cannot be ranked among shares.
        return not snapshot.log, -estimate.regime.level
    return (-estimate.regime.start,) if order == "since" else (estimate.bars,)


def _reading(status: Status) -> Json:
    own, *others = (
        serializers.describe(one.snapshot, _staleness(one), one.page, one.confidence)
        for one in (status, *status.others)
    )
    return own | {"others": others}


def _symbol(view: StatusView, query: _SymbolQuery) -> Json:
    try:
        status, window = view.status_and_window(query.symbol, query.bar, query.feature)
    except KeyError:
        which = " with this bar and feature" if query.bar or query.feature else ""
        raise _RefusedError(404, f"{query.symbol!r} is not watched by this worker{which}") from None
    curve = None
    if window.snapshot.estimate and window.curve is not None and window.threshold is not None:
        curve = window.curve, window.threshold
    if query.figures:
        events = view.events(query.symbol)[::-1]
        return _reading(status) | symbol_view.contents(window, events, curve)
    return {
        **_reading(status),
        "notes": serializers.notes(window),
        "series": serializers.series(window),
        "evidence": curve and serializers.evidence(window.times, *curve),
    }


def _staleness(status: Status) -> Staleness | None:
    if status.scattered:
        return "scattered"
    if status.snapshot.frozen:
        return "frozen"
    if status.silent:
        return "silent"
    return "old" if status.stale else None


def _events(view: StatusView, query: _EventsQuery) -> Json:
    wanted = EventQuery(
        since=from_datetime(query.since) if query.since else None,
        until=from_datetime(query.until) if query.until else None,
        symbol=query.symbol,
        bar=format_duration(query.bar) if query.bar else None,
        feature=query.feature,
        search=query.search.strip(),
        severity=query.severity,
        kinds=query.kind,
        page=query.page,
        offset=query.offset,
        limit=query.limit,
    )
    if view.history is None:
        raise _RefusedError(503, "this process keeps no events")
    try:
        found = view.history.find(wanted)
    except OSError as error:
        raise _RefusedError(503, str(error)) from None
    return {"events": found.events, "total": found.total}


def _health(view: StatusView) -> Json:
    health = view.health()
    return {
        "source": health.source,
        "simulated": health.simulated,
        "connected": health.connected and not view.input_ended,
        "starting": view.is_starting,
        "ended": view.input_ended,
        "waiting_for": health.waiting_for,
        "problem": health.problem or health.input_problem,
        "silent": health.silent,
    }


def _json(path: str, model: type[_Query], answer: Callable[[_Query], Json]) -> Route:
    def endpoint(request: Request) -> Response:
        try:
            query = model.model_validate(dict(request.query_params), extra="forbid")
        except ValidationError as error:
            fault, known = error.errors()[0], ", ".join(model.model_fields)
            reason = f"{fault['loc'][0]}: {fault['msg']}. {path} takes {known}"
            return JSONResponse({"error": reason}, 400, HEADERS)
        try:
            return JSONResponse(answer(query), headers=HEADERS)
        except _RefusedError as error:
            return JSONResponse({"error": error.reason}, error.status, HEADERS)

    return Route(path, endpoint)
