"""The Prometheus metrics. The tables in docs/metrics.md are checked against them.

Every scrape reads the board afresh, so a symbol that leaves this worker leaves its metrics too.
The lines are written here, because prometheus-client escapes every label anew for each series,
which holds the GIL several times as long.
"""

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from math import isfinite

from prometheus_client import PROCESS_COLLECTOR, generate_latest

from monitor.live.events import Event
from monitor.live.times import SECOND
from monitor.service.board import Board, Health, Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_VERSION = version("volspan")
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Symbols = list[tuple[str, Status]]
"""Each with its label, ready to print."""


def render(board: Board) -> bytes:
    """The body of /metrics. It computes every span that is out of date, so it can take a while."""
    symbols = [(_labels(symbol=one.reading.symbol), one) for one in board.statuses()]
    families = [
        *_spans(symbols),
        *_episodes(symbols),
        *_pages([one.page for _, one in symbols if one.page]),
        *_feeds(symbols),
        *_worker(board.health()),
    ]
    # One name that is not valid Unicode must not cost the others their metrics.
    return "".join(families).encode(errors="replace") + generate_latest(PROCESS_COLLECTOR)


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


def _spans(symbols: _Symbols) -> Iterator[str]:
    spans = [(labels, span) for labels, one in symbols if (span := one.reading.estimate)]
    yield _family(
        "u0",
        "Where the span of constant volatility starts in the window: "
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
        ((labels, span.volatility) for labels, span in spans),
    )
    yield _family(
        "volatility_forecast",
        "Annualised volatility expected over the next `horizon` bars.",
        (
            (f'{labels},horizon="{horizon}"', forecast)
            for labels, span in spans
            for horizon, forecast in span.forecast.items()
        ),
    )
    yield _family(
        "correlation",
        "Present correlation of a basket's members.",
        ((labels, one.reading.correlation) for labels, one in symbols),
    )


def _episodes(symbols: _Symbols) -> Iterator[str]:
    yield _family(
        "alert_active",
        "1 while an episode of any direction or severity is open, or else 0. "
        "Absent while warming up.",
        (
            (labels, one.reading.episode is not None)
            for labels, one in symbols
            if one.reading.warmth >= 1 or one.reading.episode
        ),
    )
    episodes = [
        (
            f"{labels},{_labels(direction=event.direction, severity=event.severity)}",
            event,
            one.reading.episode_volatility,
        )
        for labels, one in symbols
        if (event := one.reading.episode)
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
        ((labels, volatility) for labels, _, volatility in episodes),
    )


def _pages(events: list[Event]) -> Iterator[str]:
    # The ids make a new series for each page. They let a rule tell a further leg, which pages
    # again, from the same page on another worker, which must not.
    pages = [
        (_labels(symbol=e.symbol, feature=e.feature, episode=e.episode, event=e.id), e)
        for e in events
    ]
    yield _family(
        "page_ratio",
        "Size of the latest major rise, while its episode is open and for at least five minutes.",
        ((labels, event.ratio) for labels, event in pages),
    )
    yield _family(
        "page_onset_timestamp_seconds",
        "Onset of that rise.",
        ((labels, event.onset / SECOND) for labels, event in pages),
    )


def _feeds(symbols: _Symbols) -> Iterator[str]:
    yield _family(
        "price",
        "Latest accepted price.",
        ((labels, one.reading.price) for labels, one in symbols),
    )
    yield _family(
        "last_tick_timestamp_seconds",
        "The time that the latest accepted tick carries.",
        ((labels, t / SECOND) for labels, one in symbols if (t := one.reading.time) is not None),
    )
    yield _family(
        "warmup_ratio",
        "Share of the history needed that has been seen. "
        "Below 1 there are no estimates and no events.",
        ((labels, one.reading.warmth) for labels, one in symbols),
    )
    yield _family(
        "stale",
        "1 while ticks have stopped or the price is frozen, or else 0. "
        "A stale symbol has no estimates.",
        ((labels, one.stale) for labels, one in symbols),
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
            for reason, count in one.reading.faults.items()
        ),
    )


def _worker(health: Health) -> Iterator[str]:
    simulated = str(health.simulated).lower()
    about = _labels(version=_VERSION, source=health.source, simulated=simulated)
    yield _family("info", "Always 1. The labels describe this worker.", [(about, 1)])
    yield _family(
        "rejected_total",
        "Messages and ticks that reached no symbol.",
        ((_labels(reason=reason), count) for reason, count in health.rejected.items()),
    )
    for name, value, meaning in [
        ("ready", health.ready, "1 while /-/ready answers 200, or else 0."),
        ("source_connected", health.connected, "1 while the source is reachable, or else 0."),
        ("source_reconnects_total", health.reconnects, "Times that the source was reached again."),
        ("source_gaps_total", health.gaps, "Stretches of input that are known to be lost."),
        ("source_replayed_total", health.replayed, "Trades sent again, and dropped."),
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
