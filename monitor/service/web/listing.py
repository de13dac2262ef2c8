"""The list of symbols: its order, its pages, and one copy of it that all browsers share."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from connectors.background import in_background
from monitor.service.web import serializers
from monitor.service.web.serializers import SHOWN_POSITIONS, URGENCY, Attention, Json
from monitor.service.web.status import Status, StatusView

Order = Literal["attention", "symbol", "volatility", "since", "span"]

SHARED_FROM = 100
"""A list of fewer symbols costs so little that each request gets a new one."""
_SHARE_OF_CORE = 0.1
_SHORTEST_USE, _LONGEST_USE = 1.0, 10.0
"""Within these seconds, a list is used for as long as keeps its cost to that share of a core."""
_LATEST_EVENTS = 6
_ANSWERS_KEPT = 64

_Row = TypeVar("_Row")


class Selection(NamedTuple):
    search: str
    status: Attention | None
    sort: Order
    reverse: bool
    offset: int
    limit: int


class _Listing:
    """Every status of one moment."""

    def __init__(self, view: StatusView) -> None:
        began = time.thread_time()
        self.shards = view.shards()
        self.rows = [(attentions(status), status) for status in view.statuses()]
        self._events = [event.to_json() for event in view.events(limit=_LATEST_EVENTS)]
        self.made = time.monotonic()
        cost = time.thread_time() - began
        self.lasts = min(max(cost / _SHARE_OF_CORE, _SHORTEST_USE), _LONGEST_USE)
        self.answers: dict[Hashable, Json] = {}

    def page(self, selection: Selection) -> Json:
        search = selection.search.strip().casefold()
        matching = [row for row in self.rows if search in row[1].snapshot.symbol.casefold()]
        counts = Counter(attention for states, _ in matching for attention in states)
        ranked = [
            (_rank(selection.sort, states[0], status), status.snapshot.symbol, status)
            for states, status in matching
            if selection.status in (None, *states)
        ]
        shown = _page_of(ranked, selection)
        return {
            "counts": {attention: counts[attention] for attention in URGENCY},
            "total": len(ranked),
            "symbols": [serializers.reading(status, SHOWN_POSITIONS) for *_, status in shown],
            "events": self._events,
            "ranks": [rank for rank, *_ in shown],
        }


class SharedListing:
    """Answers from the latest list, and makes the next one while it goes on answering."""

    def __init__(self, view: StatusView) -> None:
        self._view = view
        self._latest: _Listing | None = None
        self._making, self._paging = threading.Lock(), threading.Lock()

    def page(self, selection: Selection) -> Json:
        """A page with the `ranks` of its rows, by which `merged` orders several workers' rows."""
        return self._answer(selection, lambda listing: listing.page(selection))

    def ready_page(self, selection: Selection) -> Json | None:
        """The same, if it takes no work."""
        listing = self._latest
        if (
            listing
            and time.monotonic() - listing.made <= listing.lasts
            and self._is_usable(listing)
        ):
            return listing.answers.get(selection)
        return None

    def digest(self, key: Hashable, make: Callable[[list[Status]], Json]) -> Json:
        """Any other answer that needs every status. It is made once for each list and key."""
        return self._answer(key, lambda listing: make([status for _, status in listing.rows]))

    def _answer(self, key: Hashable, make: Callable[[_Listing], Json]) -> Json:
        listing = self._latest
        if not (listing and self._is_usable(listing)):
            with self._making:
                listing = self._latest
                if not (listing and self._is_usable(listing)):
                    listing = self._latest = _Listing(self._view)
        elif time.monotonic() - listing.made > listing.lasts and self._making.acquire(False):
            in_background(self._renew)
        with self._paging:
            if key not in listing.answers:
                if len(listing.answers) >= _ANSWERS_KEPT:
                    listing.answers.clear()
                listing.answers[key] = make(listing)
            return listing.answers[key]

    def _is_usable(self, listing: _Listing) -> bool:
        is_recent = time.monotonic() - listing.made < 3 * listing.lasts
        is_shared = len(listing.rows) >= SHARED_FROM
        return is_recent and is_shared and listing.shards == self._view.shards()

    def _renew(self) -> None:
        try:
            self._latest = _Listing(self._view)
        finally:
            self._making.release()


def merged(pages: Sequence[Json], selection: Selection) -> Json:
    """One page of a group, from the first `offset + limit` rows of each of its workers."""
    rows = {
        row["symbol"]: (tuple(rank), row["symbol"], row)
        for page in pages
        for rank, row in zip(page["ranks"], page["symbols"], strict=True)
    }
    repeated = sum(len(page["symbols"]) for page in pages) - len(rows)  # Scattered symbols.
    events = {event["id"]: event for page in pages for event in page["events"]}.values()
    latest = sorted(events, key=lambda event: event["time"].removesuffix("Z"), reverse=True)
    return {
        "counts": {name: sum(page["counts"].get(name, 0) for page in pages) for name in URGENCY},
        "total": sum(page["total"] for page in pages) - repeated,
        "symbols": [row for *_, row in _page_of(rows.values(), selection)],
        "events": latest[:_LATEST_EVENTS],
    }


def _page_of(
    ranked: Iterable[tuple[tuple[Any, ...], str, _Row]], selection: Selection
) -> list[tuple[tuple[Any, ...], str, _Row]]:
    """Unknown values come last in either direction, and ties go by name."""
    by_name = sorted(ranked, key=lambda row: row[1])
    known = sorted(
        (row for row in by_name if row[0]), key=lambda row: row[0], reverse=selection.reverse
    )
    ordered = known + [row for row in by_name if not row[0]]
    return ordered[selection.offset : selection.offset + selection.limit]


def attentions(status: Status) -> tuple[Attention, ...]:
    """A symbol's status. It also counts as major if it is stale or if another series is major."""
    attention = serializers.attention(status.snapshot, serializers.staleness(status), status.closed)
    every = (status, *status.others)
    if attention != "major" and any(serializers.is_major(one.snapshot) for one in every):
        return "major", attention
    return (attention,)


def _rank(order: Order, attention: Attention, status: Status) -> tuple[Any, ...]:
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
