"""The Prometheus metrics. The tables in docs/metrics.md are checked against them.

Every scrape reads the board afresh, so a symbol that leaves this worker leaves its metrics too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain

from prometheus_client import PROCESS_COLLECTOR, Metric, generate_latest
from prometheus_client.samples import Sample

from monitor.live.events import Event
from monitor.live.times import SECOND
from monitor.service.board import Board, Health, Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_VERSION = version("volspan")

Labels = dict[str, str]


def render(board: Board) -> bytes:
    """The body of /metrics. It computes every span that is out of date, so it can take a while."""
    return generate_latest(_Collector(board))


@dataclass(frozen=True)
class _Collector:
    board: Board

    def collect(self) -> Iterable[Metric]:
        symbols = [({"symbol": one.reading.symbol}, one) for one in self.board.statuses()]
        return chain(
            _spans(symbols),
            _episodes(symbols),
            _pages([status.page for _, status in symbols if status.page]),
            _feeds(symbols),
            _worker(self.board.health()),
            PROCESS_COLLECTOR.collect(),
        )


def _family(name: str, meaning: str, series: Iterable[tuple[Labels, float | None]]) -> Metric:
    """A counter if the name says so, or else a gauge. Unknown is not zero: None is left out."""
    name = f"volspan_{name}"
    kind = "counter" if name.endswith("_total") else "gauge"
    family = Metric(name.removesuffix("_total"), meaning, kind)
    family.samples = [Sample(name, labels, value) for labels, value in series if value is not None]
    return family


def _spans(symbols: list[tuple[Labels, Status]]) -> Iterator[Metric]:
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
            (labels | {"horizon": str(horizon)}, forecast)
            for labels, span in spans
            for horizon, forecast in span.forecast.items()
        ),
    )
    yield _family(
        "correlation",
        "Present correlation of a basket's members.",
        ((labels, one.reading.correlation) for labels, one in symbols),
    )


def _episodes(symbols: list[tuple[Labels, Status]]) -> Iterator[Metric]:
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
            labels | {"direction": event.direction, "severity": event.severity},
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


def _pages(events: list[Event]) -> Iterator[Metric]:
    # The ids make a new series for each page. They let a rule tell a further leg, which pages
    # again, from the same page on another worker, which must not.
    pages = [
        ({"symbol": e.symbol, "feature": e.feature, "episode": e.episode, "event": e.id}, e)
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


def _feeds(symbols: list[tuple[Labels, Status]]) -> Iterator[Metric]:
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
            (labels | {"reason": reason}, count)
            for labels, one in symbols
            for reason, count in one.reading.faults.items()
        ),
    )


def _worker(health: Health) -> Iterator[Metric]:
    simulated = str(health.simulated).lower()
    about = {"version": _VERSION, "source": health.source, "simulated": simulated}
    yield _family("info", "Always 1. The labels describe this worker.", [(about, 1)])
    yield _family(
        "rejected_total",
        "Messages and ticks that reached no symbol.",
        (({"reason": reason}, count) for reason, count in health.rejected.items()),
    )
    for name, value, meaning in [
        ("ready", health.ready, "1 while /-/ready answers 200, or else 0."),
        ("source_connected", health.connected, "1 while the source is reachable, or else 0."),
        ("source_reconnects_total", health.reconnects, "Times that the source was reached again."),
        ("source_gaps_total", health.gaps, "Stretches of input that are known to be lost."),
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
        yield _family(name, meaning, [({}, value)])
