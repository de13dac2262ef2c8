"""The Prometheus metrics. The tables in docs/metrics.md are checked against them.

Every scrape reads the status view, so a symbol that leaves this worker leaves its metrics too.
The lines are written here, because prometheus-client escapes every label anew for each series,
which holds the GIL several times as long.
"""

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from math import isfinite

from prometheus_client import PROCESS_COLLECTOR, generate_latest

from monitor.live.snapshots.types import Snapshot, SpanForecast
from monitor.service.web.status import Status, StatusView
from monitor.times import SECOND, format_duration

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_VERSION = version("volspan")
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Symbols = list[tuple[str, Status]]
"""Each with its labels, ready to print. A primary series has no label but `symbol`."""


def render(view: StatusView) -> bytes:
    """The body of /metrics. It computes every span that is out of date, so it can take a while."""
    symbols = [(_labels(symbol=one.snapshot.symbol), one) for one in view.statuses()]
    others = [(_series_labels(other.snapshot), other) for _, one in symbols for other in one.others]
    series = symbols + others
    families = [
        *_regimes(series),
        *_spans(series),
        *_episodes(series),
        *_pages(symbols, others),
        *_feeds(symbols, series),
        *_worker(view),
    ]
    # One name that is not valid Unicode must not cost the others their metrics.
    own = "".join(families).encode(errors="replace")
    return own + view.further_metrics() + generate_latest(PROCESS_COLLECTOR)


def _labels(**labels: str) -> str:
    return ",".join(f'{name}="{text.translate(_ESCAPES)}"' for name, text in labels.items())


def _family(name: str, meaning: str, series: Iterable[tuple[str, float | None]]) -> str:
    """A counter if the name says so, or else a gauge. Unknown is not zero, so it is left out."""
    name = f"volspan_{name}"
    kind = "counter" if name.endswith("_total") else "gauge"
    lines = [
        f"{name}{{{labels}}} {float(value)}\n" if labels else f"{name} {float(value)}\n"
        for labels, value in series
        if value is not None and isfinite(value)
    ]
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n{''.join(lines)}"


def _series_labels(now: Snapshot) -> str:
    return _labels(symbol=now.symbol, bar=format_duration(now.bar), feature=now.feature)


def _unit(status: Status) -> str:
    """The further label of a level that is in the series' own units, and no share of its price."""
    is_own = not status.snapshot.log and status.snapshot.feature in ("volatility", "mean")
    return ',returns="difference"' if is_own else ""


def _estimates(symbols: _Symbols, of_volatility: bool) -> list[tuple[str, str, SpanForecast]]:
    """Each with its labels, and those of its levels."""
    return [
        (labels, labels + _unit(one), span)
        for labels, one in symbols
        if (span := one.snapshot.estimate)
        and (one.snapshot.feature == "volatility") == of_volatility
    ]


def _regimes(symbols: _Symbols) -> Iterator[str]:
    regimes, of_features = (
        [(labels, with_unit, span.regime) for labels, with_unit, span in _estimates(symbols, which)]
        for which in (True, False)
    )
    yield _family(
        "regime_start_timestamp_seconds",
        "When the present regime began. With no change in the window, the window's first bar.",
        ((labels, regime.start / SECOND) for labels, _, regime in regimes + of_features),
    )
    yield _family(
        "regime_volatility",
        "Annualised volatility since the present regime began: 0.2 is 20% a year, "
        "or 0.2 of the series' own units where `returns` is `difference`.",
        ((labels, regime.volatility) for _, labels, regime in regimes),
    )
    yield _family(
        "regime_volatility_before",
        "Annualised volatility before the present regime. Absent with no change in the window.",
        ((labels, regime.before) for _, labels, regime in regimes),
    )
    yield _family(
        "regime_ratio",
        "The present regime's volatility as a multiple of that before it.",
        ((labels, regime.ratio) for labels, _, regime in regimes),
    )
    yield _family(
        "regime_level",
        "The level of any other feature since its present regime began: "
        "a mean return a bar, a correlation, or a field's value a bar.",
        ((labels, regime.volatility) for _, labels, regime in of_features),
    )
    yield _family(
        "regime_level_before",
        "That level before the present regime. Absent with no change in the window.",
        ((labels, regime.before) for _, labels, regime in of_features),
    )


def _spans(symbols: _Symbols) -> Iterator[str]:
    spans = [(labels, span) for labels, one in symbols if (span := one.snapshot.estimate)]
    levels = [(labels, span) for _, labels, span in _estimates(symbols, of_volatility=True)]
    yield _family(
        "u0",
        "Where the span of constant level starts in the window: "
        "0 is the oldest bar and means no change, 1 is now.",
        ((labels, span.u0) for labels, span in spans),
    )
    yield _family(
        "span_start_timestamp_seconds",
        "Time of the span's first bar.",
        ((labels, span.start / SECOND) for labels, span in spans),
    )
    yield _family(
        "span_bars",
        "Length of the span in bars.",
        ((labels, span.bars) for labels, span in spans),
    )
    yield _family(
        "volatility",
        "Annualised standard deviation of returns on the span: 0.2 is 20% a year.",
        ((labels, span.volatility) for labels, span in levels),
    )
    yield _family(
        "volatility_forecast",
        "Annualised volatility expected over the next `horizon` bars.",
        (
            (f'{labels},horizon="{horizon}"', forecast)
            for labels, span in levels
            for horizon, forecast in span.forecast.items()
        ),
    )
    yield _family(
        "value_at_risk",
        "The loss that the next bar stays within, at the set `confidence`: "
        "0.02 is 2% of the price, or 0.02 of its own units.",
        ((labels, span.value_at_risk) for labels, span in levels),
    )
    yield _family(
        "expected_shortfall",
        "The mean loss of a bar that exceeds the value at risk.",
        ((labels, span.expected_shortfall) for labels, span in levels),
    )
    yield _family(
        "correlation",
        "Present correlation of a basket's members.",
        ((labels, one.snapshot.correlation) for labels, one in symbols),
    )


def _episodes(symbols: _Symbols) -> Iterator[str]:
    yield _family(
        "alert_active",
        "1 while an episode of any direction or severity is open, or else 0. "
        "Absent while warming up.",
        (
            (labels, one.snapshot.episode is not None)
            for labels, one in symbols
            if one.snapshot.warmth >= 1 or one.snapshot.episode
        ),
    )
    episodes = [
        (
            f"{labels},{_labels(direction=event.direction, severity=event.severity)}",
            event,
            one,
        )
        for labels, one in symbols
        if (event := one.snapshot.episode)
    ]
    yield _family(
        "episode_ratio",
        "Level since the open episode's onset as a multiple of the level before, "
        "at its latest event.",
        ((labels, event.ratio) for labels, event, _ in episodes),
    )
    yield _family(
        "episode_onset_timestamp_seconds",
        "Onset of the open episode.",
        ((labels, event.onset / SECOND) for labels, event, _ in episodes),
    )
    yield _family(
        "episode_volatility",
        "Annualised volatility since the open episode's onset.",
        ((labels + _unit(one), one.snapshot.episode_volatility) for labels, _, one in episodes),
    )
    yield _family(
        "episode_faded",
        "1 while the open episode has been undone and no longer describes the present, "
        "or else absent.",
        ((labels, 1) for labels, one in symbols if one.snapshot.episode_has_faded),
    )
    yield _family(
        "storm_onset_timestamp_seconds",
        "When the first shock of the open storm began. Absent with no storm.",
        (
            (labels, storm.onset / SECOND)
            for labels, one in symbols
            if (storm := one.snapshot.storm)
        ),
    )


def _pages(symbols: _Symbols, others: _Symbols) -> Iterator[str]:
    # The ids make a new series for each page. They let a rule tell a storm that has grown worse,
    # which pages again, from the same page on another worker, which must not.
    pages = [
        (f"{labels},{_labels(feature=e.feature, episode=e.episode, event=e.id)}", e)
        for labels, one in symbols
        if (e := one.page)
    ] + [
        (f"{labels},{_labels(episode=e.episode, event=e.id)}", e)
        for labels, one in others
        if (e := one.page)
    ]
    yield _family(
        "page_ratio",
        "Size of the latest event that paged. It stands until the storm has subsided and any "
        "major rise has ended, and for at least five minutes.",
        ((labels, event.ratio) for labels, event in pages),
    )
    yield _family(
        "page_onset_timestamp_seconds",
        "Onset of that event.",
        ((labels, event.onset / SECOND) for labels, event in pages),
    )
    yield _family(
        "page_timestamp_seconds",
        "When the data that raised that event were complete.",
        ((labels, (event.known_at or event.time) / SECOND) for labels, event in pages),
    )
    yield _family(
        "page_info",
        "Always 1. The labels give the kind and the summary of that event.",
        (
            (f"{labels},{_labels(kind=event.kind, summary=event.summary or '')}", 1)
            for labels, event in pages
        ),
    )


def _feeds(symbols: _Symbols, series: _Symbols) -> Iterator[str]:
    yield _family(
        "price",
        "Latest accepted price.",
        ((labels, one.snapshot.price) for labels, one in symbols),
    )
    yield _family(
        "last_tick_timestamp_seconds",
        "The time that the latest accepted tick carries.",
        ((labels, t / SECOND) for labels, one in symbols if (t := one.snapshot.time) is not None),
    )
    yield _family(
        "warmup_ratio",
        "Share of the history needed that has been seen. "
        "Below 1 there are no estimates and no events.",
        ((labels, one.snapshot.warmth) for labels, one in series),
    )
    yield _family(
        "stale",
        "1 while ticks have stopped or the price is frozen, or else 0. "
        "A stale symbol has no estimates.",
        ((labels, one.stale) for labels, one in symbols),
    )
    yield _family(
        "frozen",
        "1 while a symbol is stale because its price repeats in a way that its past makes "
        "implausible, or else absent. A price that is still by nature is not stale.",
        ((labels, 1) for labels, one in symbols if one.snapshot.frozen),
    )
    yield _family(
        "suspect_split_timestamp_seconds",
        "Time of the latest jump that looks like an undeclared split or change of unit.",
        (
            (labels, jumps[-1][0] / SECOND)
            for labels, one in symbols
            if (jumps := one.snapshot.suspect_jumps)
        ),
    )
    yield _family(
        "basket_member_silent",
        "1 for a member that a basket waits for, because it is missing or has stopped.",
        (
            (f"{labels},{_labels(member=member)}", 1)
            for labels, one in symbols
            for member in one.snapshot.silent
        ),
    )
    yield _family(
        "scattered",
        "1 while the ticks arrive in several Kafka partitions, or else absent. "
        "A scattered symbol has no estimates.",
        ((labels, 1) for labels, one in symbols if one.scattered),
    )
    yield _family(
        "tick_faults_total",
        "Ticks that were held, dropped or late. Part of the symbol's state, so it moves with it.",
        (
            (f"{labels},{_labels(reason=reason)}", count)
            for labels, one in symbols
            for reason, count in one.snapshot.faults.items()
        ),
    )


def _worker(view: StatusView) -> Iterator[str]:
    health = view.health()
    simulated = str(health.simulated).lower()
    about = _labels(version=_VERSION, source=health.source, simulated=simulated)
    yield _family("info", "Always 1. The labels describe this worker.", [(about, 1)])
    yield _family(
        "rejected_total",
        "Messages and ticks that reached no symbol.",
        ((_labels(reason=reason), count) for reason, count in health.rejected.items()),
    )
    yield _family(
        "source_silent",
        "1 for a symbol that an exchange was asked for and has never delivered, or else absent.",
        ((_labels(symbol=symbol), 1) for symbol in health.silent),
    )
    for name, value, meaning in [
        ("ready", health.ready, "1 while /-/ready answers 200, or else 0."),
        (
            "source_connected",
            health.connected and not view.input_ended,
            "1 while the source is reachable and has not ended, or else 0.",
        ),
        ("source_ended", view.input_ended, "1 once a file or stdin has ended, or else 0."),
        (
            "input_failing",
            health.input_problem is not None,
            "1 while the source gives no ticks for a known reason, or else 0.",
        ),
        ("source_reconnects_total", health.reconnects, "Times that the source was reached again."),
        ("source_gaps_total", health.gaps, "Stretches of input that are known to be lost."),
        ("source_replayed_total", health.replayed, "Trades sent again, and dropped."),
        ("storage_repairs_total", health.repairs, "Deleted topics or files that were made anew."),
        ("ticks_total", health.ticks, "Ticks taken in."),
        ("events_total", health.events, "Events raised."),
        ("catching_up", health.catching_up, "1 while working through a backlog, or else 0."),
        ("consumer_lag_messages", health.lag, "Kafka messages that wait for this worker."),
        ("topic_partitions", health.partitions, "Partitions of the input topic."),
        (
            "tick_delay_seconds",
            health.delay,
            "From the latest tick's arrival, at the broker if there is one, to its result.",
        ),
        (
            "checkpoint_timestamp_seconds",
            health.checkpointed,
            "When all state was last known to be stored.",
        ),
        (
            "storage_failing",
            health.problem is not None,
            "1 while state or events cannot be read or stored, or else 0.",
        ),
    ]:
        yield _family(name, meaning, [("", value)])
