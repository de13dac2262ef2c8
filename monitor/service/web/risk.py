"""What a trading program asks before each order: the figures, and whether to trade on them."""

from dataclasses import replace
from typing import Literal

from monitor.service.runtime.news import is_silent
from monitor.service.web import serializers
from monitor.service.web.serializers import Json
from monitor.service.web.status import Status, StatusView
from monitor.times import SECOND, iso

Reason = Literal["unknown", "behind", "closed", "stale", "warming", "suspect", "coverage"]

LEAST_COVERAGE = 0.9
"""A portfolio is usable while this share of its gross value has prices (a judgement)."""

_FIGURES = (
    "status", "paging", "bar", "returns", "forecast", "value_at_risk", "value_at_risk_short",
    "confidence", "scale", "scheduled",
)  # fmt: skip


def of_symbol(view: StatusView, symbol: str) -> Json:
    """Raises KeyError if this worker does not hold the symbol."""
    status = view.status(symbol)
    # A wide portfolio's contributions would take longer to list than all the rest.
    brief = replace(status, snapshot=replace(status.snapshot, holdings=None))
    reading, estimate = serializers.series_of(brief), status.snapshot.estimate
    age = max(view.clock() - estimate.time / SECOND, 0) if estimate else None
    # A delayed feed keeps ticking, and is not stale in the web UI. It is too old to trade on.
    bar = status.snapshot.bar
    is_old = age is not None and is_silent(age - bar / SECOND, bar, view.stale_after)
    reason = _reason(status, reading, is_old)
    return {
        "symbol": symbol,
        "usable": reason is None,
        "reason": reason,
        "time": estimate and iso(estimate.time),
        "age": age and round(age, 3),
        **{name: reading[name] for name in _FIGURES},
    }


def unknown(symbol: str) -> Json:
    """The answer for a symbol that no worker can speak for. It has the same fields."""
    verdict = {"symbol": symbol, "usable": False, "reason": "unknown"}
    return verdict | dict.fromkeys(("time", "age", *_FIGURES))


def _reason(status: Status, reading: Json, is_old: bool) -> Reason | None:
    coverage = status.snapshot.holdings.coverage if status.snapshot.holdings else None
    faults: dict[Reason, object] = {
        "behind": status.behind,
        "closed": reading["status"] == "closed",
        "stale": status.stale or status.scattered or is_old,
        "warming": status.snapshot.warmth < 1,
        "suspect": status.snapshot.held or reading.get("suspect"),
        "coverage": coverage is not None and coverage < LEAST_COVERAGE,
        "unknown": None in (reading["scale"], reading["value_at_risk"]),
    }
    return next((reason for reason, applies in faults.items() if applies), None)
