"""Puts a service together for each kind of source, and takes it down again."""

import gc
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from connectors import simulated
from connectors.kafka.address import Topic
from connectors.sinks import LineSink, Sink
from connectors.sqlite import Database, DatabaseStore
from connectors.stdin import StdinSource
from connectors.ticks import Ticks
from monitor.live.rules import Rules
from monitor.method.span import estimate_span
from monitor.service import http, logs
from monitor.service.board import Board
from monitor.service.desk import Desk
from monitor.service.keeper import Keeper
from monitor.service.settings import Settings
from monitor.service.shard import Shard
from monitor.service.stop import Stop, on_signal
from monitor.service.stream import Stream

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    """What is open while the service runs."""

    desk: Desk
    database: Database | None
    stop: Stop
    url: str

    def restore(self, source: str, history: Ticks | None) -> tuple[Shard, Stream]:
        shard, keeper = Shard(self.desk.rules), None
        if self.database:
            store = DatabaseStore(self.database, 0)
            keeper = Keeper(shard, store, self.desk.sinks, self.desk.settings, source)
            keeper.restore()
            log.info("%d restored from %s", len(shard.notes), store.name)
        if history is not None:
            shard.preload(history)
        return shard, Stream(self.desk, shard, keeper, self.stop)


@contextmanager
def started(
    settings: Settings, rules: Rules, source: str, sinks: Sequence[str]
) -> Iterator[Service]:
    Shard(rules)  # Refuse bad rules before anything is opened.
    board = Board(stale_after=settings.stale_after)
    board.report(source=source, restoring=True)
    with ExitStack() as stack:
        stack.enter_context(logs.to_stderr())
        stop = stack.enter_context(on_signal())
        database = (
            stack.enter_context(closing(Database(settings.state))) if settings.state else None
        )
        opened = [stack.enter_context(closing(_sink(place, settings))) for place in sinks]
        url = stack.enter_context(http.serving(board, *settings.listen))
        log.info("watching %s: the page is at %s, the metrics at %smetrics", source, url, url)
        stack.enter_context(_fewer_collections())
        yield Service(Desk(settings, rules, board, opened), database, stop, url)
        for sink in opened:
            sink.flush()
        log.info("stopped")


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """A batch is many small objects that all die together, and imports are many that never do."""
    before = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)
        gc.unfreeze()


def _sink(place: str, settings: Settings) -> Sink:
    if "://" not in place:
        return LineSink(place)
    from connectors.kafka.sink import TopicSink

    return TopicSink(Topic.parse(place), settings.kafka)


def run_file(
    path: Path, ticks: Ticks, rules: Rules, settings: Settings, history: Ticks | None
) -> None:
    with started(settings, rules, path.name, settings.events) as service:
        _, stream = service.restore(f"file:{path.resolve()}", history)
        stream.read(ticks)


def run_stdin(settings: Settings, history: Ticks | None) -> None:
    with started(settings, settings.rules(), "stdin", settings.events) as service:
        _, stream = service.restore("stdin", history)
        with closing(StdinSource(service.desk.decoder())) as source:
            stream.follow(source.poll)


def run_exchange(venue: str, settings: Settings, history: Ticks | None) -> None:
    from connectors.exchanges.source import ExchangeSource

    def health() -> dict[str, Any]:
        return asdict(source.health())

    rules = settings.rules()
    with (
        closing(ExchangeSource(venue, settings.symbols)) as source,
        started(settings, rules, venue, settings.events) as service,
    ):
        shard, stream = service.restore(venue, history)
        for candles in source.warm_up(rules.sizes(settings.symbols)):
            shard.preload(candles)
        stream.follow(source.poll, health)


def run_demo(listen: tuple[str, int], announce: Callable[[str], None]) -> None:
    # No other setting applies: simulated prices must never reach real state or a real sink.
    settings = Settings().model_copy(update={"listen": listen})
    with started(settings, settings.rules(simulated.BAR), "a simulated market", ["-"]) as service:
        service.desk.board.report(simulated=True)
        shard, stream = service.restore("simulated", None)
        _rehearse(shard.rules)
        market = simulated.SimulatedMarket()
        shard.take(market.history())  # Not preloaded: the first view should have events to show.
        announce(service.url)
        stream.follow(market.poll)


def _rehearse(rules: Rules) -> None:
    """Compile the kernels first. That is slow on a fresh install, and the market does not wait."""
    shard = Shard(rules)
    shard.take(simulated.SimulatedMarket().until(60))
    estimate_span(shard.fleet.detail(simulated.SYMBOLS[0]).returns)
