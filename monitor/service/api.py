"""The routes of the page, and the read-only JSON API behind it."""

import gzip
import hashlib
import math
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from monitor.live.readings import Reading
from monitor.method.span import estimate_span
from monitor.service.board import Board, Status
from monitor.service.page import documents, files
from monitor.service.page.documents import URGENCY, Attention, Json, Staleness

_HEADERS = {
    # Plotly styles its charts inline. Nothing may load from elsewhere, and no inline script runs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

_Query = TypeVar("_Query", bound=BaseModel)
_Order = Literal["attention", "symbol", "volatility", "span"]


class _SymbolsQuery(BaseModel):
    search: str = ""
    status: Attention | None = None
    sort: _Order = "attention"
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=1, le=10_000)


class _SymbolQuery(BaseModel):
    # Not a part of the path, where browsers and proxies would rewrite `a/b` and `..`.
    symbol: str


class _EventsQuery(BaseModel):
    symbol: str | None = None
    limit: int = Field(100, ge=1, le=10_000)


class _NotWatchedError(Exception):
    pass


def routes(board: Board) -> list[Route]:
    """The endpoints are not coroutines, so they run in threads and never hold up a probe."""
    return [
        _file("/", "index.html"),
        *(_file(f"/static/{name}", name) for name in files.names()),
        _json("/api/symbols", _SymbolsQuery, lambda query: _symbols(board, query)),
        _json("/api/symbol", _SymbolQuery, lambda query: _symbol(board, query.symbol)),
        _json("/api/events", _EventsQuery, lambda query: _events(board, query)),
        Route("/api/health", lambda _: JSONResponse(_health(board), headers=_HEADERS)),
    ]


def _symbols(board: Board, query: _SymbolsQuery) -> Json:
    search = query.search.strip().casefold()
    found = [
        (documents.attention(status.reading, _staleness(status)), status)
        for status in board.statuses()
        if search in status.reading.symbol.casefold()
    ]
    counts = Counter(attention for attention, _ in found)
    chosen = [pair for pair in found if query.status in (None, pair[0])]
    chosen.sort(key=lambda pair: _rank(query.sort, pair[0], pair[1].reading))
    page = chosen[query.offset : query.offset + query.limit]
    return {
        "counts": {attention: counts[attention] for attention in URGENCY},
        "total": len(chosen),
        "symbols": [documents.describe(status.reading, _staleness(status)) for _, status in page],
    }


def _rank(order: _Order, attention: Attention, reading: Reading) -> tuple[Any, ...]:
    """Unknown values come last. Ties go by name, so that rows keep their places."""
    estimate, episode, name = reading.estimate, reading.episode, reading.symbol
    if order == "attention":
        size = max(episode.ratio, 1 / episode.ratio) if episode and episode.ratio else 0
        return URGENCY.index(attention), -size, name
    if order == "volatility":
        return -(reading.episode_volatility or estimate.volatility) if estimate else math.inf, name
    if order == "span":
        return estimate.bars if estimate else math.inf, name
    return name.casefold(), name


def _symbol(board: Board, symbol: str) -> Json:
    try:
        status, detail = board.status(symbol), board.detail(symbol)
    except KeyError:
        raise _NotWatchedError(f"{symbol!r} is not watched by this worker") from None
    span = detail.reading.estimate and estimate_span(detail.returns)
    return {
        **documents.describe(detail.reading, _staleness(status)),
        "series": documents.series(detail),
        "evidence": span and documents.evidence(detail.times, span.curve, span.threshold),
    }


def _staleness(status: Status) -> Staleness | None:
    if status.scattered:
        return "scattered"
    if status.reading.frozen:
        return "frozen"
    return "silent" if status.stale else None


def _events(board: Board, query: _EventsQuery) -> Json:
    return {"events": [event.to_json() for event in board.events(query.symbol, query.limit)]}


def _health(board: Board) -> Json:
    health = board.health()
    return {
        "source": health.source,
        "simulated": health.simulated,
        "connected": health.connected,
        "waiting_for": health.waiting_for,
    }


def _json(path: str, model: type[_Query], answer: Callable[[_Query], Json]) -> Route:
    def endpoint(request: Request) -> Response:
        try:
            query = model.model_validate(dict(request.query_params), extra="forbid")
        except ValidationError as error:
            fault, known = error.errors()[0], ", ".join(model.model_fields)
            reason = f"{fault['loc'][0]}: {fault['msg']}. {path} takes {known}"
            return JSONResponse({"error": reason}, 400, _HEADERS)
        try:
            return JSONResponse(answer(query), headers=_HEADERS)
        except _NotWatchedError as error:
            return JSONResponse({"error": str(error)}, 404, _HEADERS)

    return Route(path, endpoint)


def _file(path: str, name: str) -> Route:
    def endpoint(request: Request) -> Response:
        tag, packed = _packed(name)
        headers = {**_HEADERS, "ETag": tag, "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == tag:
            return Response(status_code=304, headers=headers)
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return Response(gzip.decompress(packed), 200, headers, files.media_type(name))
        return Response(
            packed, 200, {**headers, "Content-Encoding": "gzip"}, files.media_type(name)
        )

    return Route(path, endpoint)


@cache
def _packed(name: str) -> tuple[str, bytes]:
    """A file's tag and its compressed bytes. Plotly shrinks to a third."""
    content = files.read(name).encode()
    return f'W/"{hashlib.blake2b(content, digest_size=8).hexdigest()}"', gzip.compress(content, 6)
