"""The read-only JSON API behind the web UI."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Annotated, Literal, TypeVar

import msgspec
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from connectors.errors import InputError
from connectors.event_history import EventQuery
from monitor.live.events import Kind, Severity
from monitor.service.web import event_view, overview, risk, serializers, symbol_view, ui_routes
from monitor.service.web.access import Access
from monitor.service.web.group import Answers, Group
from monitor.service.web.limits import Turns
from monitor.service.web.listing import Order, Selection, SharedListing, merged
from monitor.service.web.serializers import Attention, Json
from monitor.service.web.status import StatusView
from monitor.service.web.ui_routes import HEADERS
from monitor.times import format_duration, from_datetime, parse_duration

_Query = TypeVar("_Query", bound=BaseModel)
_ENCODER = msgspec.json.Encoder(enc_hook=lambda number: number.item())  # For NumPy's numbers.
_MOST_ROWS = 10_000
_Time = Annotated[datetime, BeforeValidator(datetime.fromisoformat)]
"""ISO 8601 only. Left to itself, pydantic would read the year 2025 as seconds since 1970."""
_Bar = Annotated[int, BeforeValidator(parse_duration)]


class _Scoped(BaseModel):
    scope: Literal["group", "worker"] = "group"


class _SymbolsQuery(_Scoped):
    search: str = ""
    status: Attention | None = None
    sort: Order = "attention"
    reverse: bool = False
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=1)

    @field_validator("limit")
    @classmethod
    def _check_limit(cls, limit: int, info: ValidationInfo) -> int:
        """For a late page of the group, each worker must give all its rows up to that page."""
        if limit > _MOST_ROWS and info.data.get("scope") != "worker":
            raise InputError(f"give at most {_MOST_ROWS}")
        return limit


class _RiskQuery(_Scoped):
    symbol: str


class _SymbolQuery(_Scoped):
    # Not a part of the path, where browsers and proxies would rewrite `a/b` and `..`.
    symbol: str
    bar: _Bar | None = None
    feature: str | None = None
    figures: bool = False


class _OverviewQuery(_Scoped):
    column_bars: int | None = Field(None, ge=1, le=1000)


class _EventQuery(_Scoped):
    symbol: str
    id: str


class _EventsQuery(_Scoped):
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
    limit: int = Field(100, ge=1, le=_MOST_ROWS)


class _RefusedError(Exception):
    def __init__(self, status: int, reason: str) -> None:
        self.status, self.reason = status, reason


def routes(view: StatusView, access: Access | None = None) -> list[Route]:
    """The routes of the API and the web UI. `access` has what it takes to ask other workers."""
    api = _Api(view, Group(view, access))
    return [
        *ui_routes.routes(),
        api.route("/api/overview", _OverviewQuery, api.overview),
        api.route("/api/symbols", _SymbolsQuery, api.symbols),
        api.route("/api/symbol", _SymbolQuery, api.symbol),
        api.route("/api/risk", _RiskQuery, api.risk),
        api.route("/api/events", _EventsQuery, api.events),
        api.route("/api/event", _EventQuery, api.event),
        api.route("/api/health", _Scoped, api.health),
    ]


class _Api:
    """Work on this worker's own symbols takes turns in threads. Waiting for another takes no turn.

    So two workers that ask each other cannot block each other.
    """

    def __init__(self, view: StatusView, group: Group) -> None:
        self._view, self._group, self._listing = view, group, SharedListing(view)
        # Other workers ask with scope=worker, and must not wait behind this one's browsers.
        self._turns = {"group": Turns(4), "worker": Turns(4)}

    def route(
        self, path: str, model: type[_Query], answer: Callable[[Request, _Query], Awaitable[Json]]
    ) -> Route:
        async def endpoint(request: Request) -> Response:
            held = self._group.headers()
            try:
                status, body = 200, await answer(request, _parsed(model, request, path))
            except _RefusedError as error:
                status, body = error.status, {"error": error.reason}
            if self._group.headers() != held:  # A rebalance came between, so vouch for nothing.
                held = self._group.headers(partitions=())
            return Response(_ENCODER.encode(body), status, HEADERS | held, "application/json")

        return Route(path, endpoint)

    async def overview(self, request: Request, query: _OverviewQuery) -> Json:
        make = partial(overview.part, self._view, column_bars=query.column_bars)
        digest = partial(self._listing.digest, ("overview", query.column_bars), make)
        here, others = await asyncio.gather(
            self._turns[query.scope].run(request, digest),
            self._ask("/api/overview", request, query),
        )
        if query.scope == "worker":
            return here
        return overview.merged([here, *others.bodies]) | {"missing": others.missing}

    async def symbols(self, request: Request, query: _SymbolsQuery) -> Json:
        selection = Selection(**query.model_dump(exclude={"scope"}))
        if query.scope == "worker" or not self._view.membership:
            page = await self._page(request, query, selection)
            whole = {name: value for name, value in page.items() if name != "ranks"}
            return (page if query.scope == "worker" else whole) | {"missing": []}
        top = selection._replace(offset=0, limit=query.offset + query.limit)
        asked = {**request.query_params, "offset": "0", "limit": str(top.limit)}
        page, others = await asyncio.gather(
            self._page(request, query, top),
            self._group.ask("/api/symbols", asked),
        )
        return merged([page, *others.bodies], selection) | {"missing": others.missing}

    async def _page(self, request: Request, query: _Scoped, selection: Selection) -> Json:
        """Most browsers ask for a page that is ready, which is not worth a thread."""
        make = partial(self._listing.page, selection)
        return self._listing.ready_page(selection) or await self._turns[query.scope].run(
            request, make
        )

    async def symbol(self, request: Request, query: _SymbolQuery) -> Json:
        if self._view.holds(query.symbol):
            with suppress(KeyError):
                return await self._turns[query.scope].run(
                    request, partial(_symbol, self._view, query)
                )
        others = await self._ask("/api/symbol", request, query, query.symbol)
        if others.bodies:
            return others.bodies[0]
        if others.missing:
            reason = f"the worker that may hold {query.symbol!r} is missing"
            raise _RefusedError(503, f"{reason}: {others.missing[0]['reason']}")
        where = " by this worker" if query.scope == "worker" else ""
        which = " with this bar and feature" if query.bar or query.feature else ""
        raise _RefusedError(404, f"{query.symbol!r} is not watched{where}{which}")

    async def risk(self, request: Request, query: _RiskQuery) -> Json:
        # It takes no turn and no thread, since handing it over would take longer than the work.
        with suppress(KeyError):
            return risk.of_symbol(self._view, query.symbol)
        others = await self._ask("/api/risk", request, query, query.symbol)
        known = (body for body in others.bodies if body["status"])
        return next(known, risk.unknown(query.symbol))

    async def events(self, request: Request, query: _EventsQuery) -> Json:
        """Each worker of a group reads the whole group's events, so it asks no other."""
        return await self._turns[query.scope].run(request, partial(_events, self._view, query))

    async def event(self, request: Request, query: _EventQuery) -> Json:
        """Any worker has the event, but only the one that holds its symbol has its bars."""
        if not self._view.holds(query.symbol):
            others = await self._ask("/api/event", request, query, query.symbol)
            if drawn := [body for body in others.bodies if body["reading"]]:
                return drawn[0]
        return await self._turns[query.scope].run(request, partial(_event, self._view, query))

    async def health(self, request: Request, query: _Scoped) -> Json:
        others = await self._ask("/api/health", request, query)
        here = _health(self._view)
        every = [here, *others.bodies]
        return here | {
            "connected": all(health["connected"] for health in every),
            "waiting_for": next(filter(None, (health["waiting_for"] for health in every)), None),
            "problem": next(filter(None, (health["problem"] for health in every)), None),
            "missing": others.missing,
        }

    async def _ask(
        self, path: str, request: Request, query: _Scoped, symbol: str | None = None
    ) -> Answers:
        if query.scope == "worker":
            return Answers()
        return await self._group.ask(path, request.query_params, symbol)


def _parsed(model: type[_Query], request: Request, path: str) -> _Query:
    try:
        return model.model_validate(dict(request.query_params), extra="forbid")
    except ValidationError as error:
        fault = error.errors()[0]
        known = ", ".join(sorted(model.model_fields, key=lambda name: name == "scope"))
        reason = f"{fault['loc'][0]}: {fault['msg']}. {path} takes {known}"
        raise _RefusedError(400, reason) from None


def _symbol(view: StatusView, query: _SymbolQuery) -> Json:
    status, window = view.status_and_window(query.symbol, query.bar, query.feature)
    curve = None
    if window.snapshot.estimate and window.curve is not None and window.threshold is not None:
        curve = window.curve, window.threshold
    if query.figures:
        events = view.events(query.symbol)[::-1]
        reading = serializers.reading(status, serializers.SHOWN_POSITIONS)
        return reading | symbol_view.contents(window, events, curve)
    return {
        **serializers.reading(status),
        "notes": serializers.notes(window),
        "series": serializers.series(window),
        "evidence": curve and serializers.evidence(window.times, *curve),
    }


def _event(view: StatusView, query: _EventQuery) -> Json:
    try:
        shown = event_view.contents(view, query.symbol, query.id)
    except OSError as error:
        raise _RefusedError(503, str(error)) from None
    if shown is None:
        raise _RefusedError(404, f"no event of {query.symbol!r} has the id {query.id!r}")
    return shown


def _events(view: StatusView, query: _EventsQuery) -> Json:
    wanted = EventQuery(
        since=from_datetime(query.since) if query.since else None,
        until=from_datetime(query.until) if query.until else None,
        symbol=query.symbol,
        among=view.names() if query.scope == "worker" and view.membership else None,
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
