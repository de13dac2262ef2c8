"""The values of a worker's metrics, whose meanings are in `metric_table`.

Every scrape reads the status view, so a symbol that leaves this worker leaves its metrics too.
"""

from collections.abc import Iterator
from importlib.metadata import version

from prometheus_client import PROCESS_COLLECTOR, generate_latest

from monitor.live.events import Event
from monitor.live.features.registry import find
from monitor.live.snapshots.types import Snapshot, SpanForecast
from monitor.service.web.metric_table import Samples, exposition, labels
from monitor.service.web.status import Status, StatusView
from monitor.times import SECOND, format_duration

_VERSION = version("volspan")
_POSITIONS = 20
"""So many of a portfolio's positions are exported. The API has them all."""

_RISKS = ("value_at_risk", "expected_shortfall", "value_at_risk_short", "expected_shortfall_short")


def render(view: StatusView) -> bytes:
    """The metrics as text. It computes every span that is out of date, so it can take a while."""
    return exposition(_samples(view)) + view.further_metrics() + generate_latest(PROCESS_COLLECTOR)


def _samples(view: StatusView) -> Iterator[Samples]:
    for status in view.statuses():
        symbol = labels(symbol=status.snapshot.symbol)  # A primary series has no other label.
        yield from _feed(symbol, status)
        yield from _series(symbol, status)
        if status.snapshot.holdings:
            yield from _portfolio(symbol, status.snapshot)
        if status.page:
            yield from _page(f"{symbol},{labels(feature=status.page.feature)}", status.page)
        for other in status.others:
            bar, feature = format_duration(other.snapshot.bar), other.snapshot.feature
            series = f"{symbol},{labels(bar=bar, feature=feature)}"
            yield from _series(series, other)
            if other.page:
                yield from _page(series, other.page)
    yield from _worker(view)


def _series(series: str, status: Status) -> Iterator[Samples]:
    # Prometheus stamps a sample with the present, so the last figures of a silent feed are omitted.
    snapshot, is_current = status.snapshot, not status.silent
    episode, storm = snapshot.episode, snapshot.storm
    is_in_own_units = not snapshot.log and find(snapshot.feature).unit in ("volatility", "return")
    unit = ',returns="difference"' if is_in_own_units else ""
    state = {
        "warmup_ratio": snapshot.warmth,
        "correlation": snapshot.correlation if is_current else None,
        "alert_active": episode is not None if snapshot.warmth >= 1 or episode else None,
        "storm_onset_timestamp_seconds": _seconds(storm.onset if storm else None),
    }
    yield series, state
    for figure, level in snapshot.limits:
        limited = f"{series},{labels(figure=figure)}"
        yield limited + unit, {"limit": level}
        yield limited, {"limit_breached": any(event.cause == figure for event in snapshot.breaches)}
    if snapshot.estimate and is_current:
        yield from _estimate(series, unit, snapshot.estimate, snapshot.feature)
    if episode:
        graded = f"{series},{labels(direction=episode.direction, severity=episode.severity)}"
        yield graded, {"episode_ratio": episode.ratio}
        yield graded, {"episode_onset_timestamp_seconds": _seconds(episode.onset)}
        if is_current:
            yield graded + unit, {"episode_volatility": snapshot.episode_volatility}


def _estimate(series: str, unit: str, span: SpanForecast, feature: str) -> Iterator[Samples]:
    regime = span.regime
    places = {
        "regime_start_timestamp_seconds": regime.start / SECOND,
        "u0": span.u0,
        "span_start_timestamp_seconds": span.start / SECOND,
        "span_bars": span.bars,
    }
    yield series, places
    if feature != "volatility":
        yield series + unit, {"regime_level": regime.level}
        yield series + unit, {"regime_level_before": regime.before}
        return
    levels = {
        "regime_volatility": regime.level,
        "regime_volatility_before": regime.before,
        "volatility": span.level,
        "volatility_usual": span.fields["usual"],
        **{name: span.fields[name] for name in _RISKS},
    }
    yield series + unit, levels
    yield (
        series,
        {
            "regime_ratio": regime.ratio,
            "regime_climbing": regime.climbing or None,
            "position_scale": span.fields["scale"],
        },
    )
    if event := span.next_event:
        named = f"{series},{labels(name=event.name)}"
        yield named, {"next_event_timestamp_seconds": event.time / SECOND}
        yield named + unit, {"next_event_move": event.move}
    for horizon, forecast in span.forecast.items():
        yield f'{series}{unit},horizon="{horizon}"', {"volatility_forecast": forecast}


def _portfolio(symbol: str, snapshot: Snapshot) -> Iterator[Samples]:
    positions, unit = snapshot.positions(), "" if snapshot.log else ',returns="difference"'
    yield symbol, {"portfolio_coverage_ratio": positions["coverage"]}
    yield (
        symbol,
        {"portfolio_breadth_ratio": snapshot.holdings.breadth if snapshot.holdings else None},
    )
    for position in positions["contributions"][:_POSITIONS]:
        member = f"{symbol}{unit},{labels(member=position['symbol'])}"
        yield member, {"position_value_at_risk": position["value_at_risk"]}
    for name in positions["missing"][:_POSITIONS]:
        yield f"{symbol},{labels(member=name)}", {"position_missing": 1}


def _page(series: str, page: Event) -> Iterator[Samples]:
    # The ids make a new series for each page. They let a rule tell a storm that has grown worse,
    # which pages again, from the same page on another worker, which must not.
    event = f"{series},{labels(episode=page.episode, event=page.id)}"
    yield event, {"page_ratio": page.ratio}
    yield event, {"page_onset_timestamp_seconds": _seconds(page.onset)}
    yield event, {"page_timestamp_seconds": _seconds(page.known_at)}
    yield f"{event},{labels(kind=page.kind, summary=page.summary)}", {"page_info": 1}


def _feed(symbol: str, status: Status) -> Iterator[Samples]:
    snapshot, jumps = status.snapshot, status.snapshot.suspect_jumps
    feed = {
        "price": snapshot.price,
        "last_tick_timestamp_seconds": _seconds(snapshot.time),
        "stale": status.stale,
        "closed": status.closed or None,
        "frozen": (snapshot.frozen and not status.closed) or None,
        "suspect_split_timestamp_seconds": _seconds(jumps[-1][0] if jumps else None),
        "scattered": status.scattered or None,
    }
    yield symbol, feed
    for member in snapshot.silent:
        yield f"{symbol},{labels(member=member)}", {"basket_member_silent": 1}
    for reason, count in snapshot.faults.items():
        yield f"{symbol},{labels(reason=reason)}", {"tick_faults_total": count}


def _worker(view: StatusView) -> Iterator[Samples]:
    health = view.health()
    simulated = str(health.simulated).lower()
    yield labels(version=_VERSION, source=health.source, simulated=simulated), {"info": 1}
    if health.fingerprint:
        yield labels(fingerprint=health.fingerprint), {"config_info": 1}
    for reason, count in health.rejected.items():
        yield labels(reason=reason), {"rejected_total": count}
    for symbol in health.silent:
        yield labels(symbol=symbol), {"source_silent": 1}
    process = {
        "ready": health.ready,
        "source_connected": health.connected and not view.input_ended,
        "source_ended": view.input_ended,
        "input_failing": health.input_problem is not None,
        "source_reconnects_total": health.reconnects,
        "source_gaps_total": health.gaps,
        "source_replayed_total": health.replayed,
        "storage_repairs_total": health.repairs,
        "config_last_reload_successful": health.reloaded and health.reload_problem is None,
        "config_last_reload_success_timestamp_seconds": health.reloaded,
        "output_waiting": health.unwritten,
        "output_dropped_total": health.dropped,
        "ticks_total": health.ticks,
        "events_total": health.events,
        "catching_up": health.catching_up,
        "consumer_lag_messages": health.lag,
        "topic_partitions": health.partitions,
        "tick_delay_seconds": health.delay,
        "checkpoint_timestamp_seconds": health.checkpointed,
        "storage_failing": health.problem is not None,
    }
    yield "", process


def _seconds(time: int | None) -> float | None:
    return None if time is None else time / SECOND
