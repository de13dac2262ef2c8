"""All that the view of one symbol shows beside its reading, live or in a plot file."""

import math
from collections.abc import Sequence

import numpy as np

from monitor import charts
from monitor.arrays import Floats
from monitor.batch.past_regimes import find_regimes
from monitor.charts import risk
from monitor.charts.events import is_of, with_open
from monitor.live.events import Event
from monitor.live.snapshots.types import WindowSnapshot
from monitor.method.span.estimator import MIN_BARS
from monitor.service.web import serializers
from monitor.service.web.serializers import Json
from monitor.times import iso

_ALIKE = 0.2


def contents(
    window: WindowSnapshot,
    events: Sequence[Event],
    evidence: tuple[Floats, float] | None = None,
    *,
    whole: bool = False,
    past: Sequence[tuple[int, int, float]] = (),
    skip: int = 0,
) -> Json:
    """The figures, the events and the period. `evidence` is the span's curve and its threshold.

    The first `skip` bars are left out, as in `charts.symbol`.
    """
    times, estimate, drawn = window.as_traded().times[skip:], window.snapshot.estimate, {}
    now, tested = window.snapshot, None
    # The plot of a replay has one section for a symbol, so it lists the events of every series.
    listed = with_open([x for x in events if whole or x.page or is_of(x, now)], now)
    if len(times) > 1:
        past = past if whole else _earlier_regimes(window)
        drawn["history"] = charts.symbol(window, events, whole=whole, past=past, skip=skip)
    if evidence and estimate:
        drawn["evidence"] = charts.evidence(*evidence, estimate.bars)
    if window.risks is not None and len(window.risks) > now.risk_horizon:
        drawn["risk"] = risk.figure(window.risks, now)
        is_breach = risk.backtest(window.risks, now).is_breach
        tested = {"bars": len(is_breach), "breaches": int(is_breach.sum())}
    return {
        "backtest": tested,
        "major_from": window.major_from,
        "figures": {name: serializers.figure(figure) for name, figure in drawn.items()},
        "events": [event.to_json() for event in listed[::-1]],
        "period": [iso(times[0]), iso(times[-1])] if len(times) else None,
        "notes": serializers.notes(window),
    }


def _earlier_regimes(window: WindowSnapshot) -> list[tuple[int, int, float]]:
    """The regimes of the window that came before the present one, each with its volatility."""
    estimate = window.snapshot.estimate
    if not estimate or estimate.regime.before is None or window.snapshot.feature != "volatility":
        return []
    count = int(np.searchsorted(window.times, estimate.regime.start))
    if count < MIN_BARS:
        return []
    columns = window.times[:count], window.prices[:count], window.returns[:count]
    *older, last = find_regimes(WindowSnapshot(window.snapshot, *columns))
    drawn = [(one.start, one.end, one.volatility) for one in older]
    # The headline already says how high it was before, and the chart must give no second answer.
    before = estimate.regime.before
    if math.isclose(last.volatility, before, rel_tol=_ALIKE):
        drawn.append((last.start, last.end, before))
    return drawn
