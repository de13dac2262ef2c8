"""`volspan publish`: files or a live feed into a Kafka topic."""

import signal
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from connectors.files import Choices
from connectors.kafka.address import Topic
from connectors.ticks import Ticks
from monitor.cli import reading
from monitor.cli.output import print_note
from monitor.cli.tuning import with_settings
from monitor.cli.watching import ticks_for
from monitor.live.times import format_duration
from monitor.service.settings import Settings

Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="SOURCE", help="Files, an exchange, - for JSON lines on stdin, or simulated."
    ),
]
Destination = Annotated[
    str, typer.Argument(metavar="kafka://HOST:PORT/TOPIC", help="Created if it is missing.")
]
Batches = Generator[Ticks, None, None]


@with_settings("symbols", "bar", "window", "baskets", "timezone")
@reading.with_choices(but=["timezone"])
def command(
    sources: Sources,
    destination: Destination,
    *,
    choices: Choices,
    settings: Settings,
) -> None:
    """Send the ticks of files, or of a live feed, to a Kafka topic."""
    topic = Topic.parse(destination)
    if len(sources) == 1 and (feed := _feed(sources[0], settings)):
        with closing(feed):
            _publish(_until_stopped(feed), topic, settings)
        return
    if settings.symbols:
        raise ValueError("--symbols is for an exchange. Of a file, choose symbols with --column")
    prices = reading.load([Path(source) for source in sources], choices, settings.timezone)
    rules = settings.rules(prices.bar)
    _publish([ticks_for(prices, rules)], topic, settings)
    print_note(f"to watch them: volspan run {topic} --bar {format_duration(rules.default.bar)}")


def _publish(batches: Iterable[Ticks], topic: Topic, settings: Settings) -> None:
    from connectors.kafka.publisher import Publisher

    with closing(Publisher(topic, settings.kafka, settings.baskets)) as publisher:
        for ticks in batches:
            publisher.send(ticks)
    print_note(f"sent {publisher.sent:,} ticks to {topic}")


def _feed(source: str, settings: Settings) -> Batches | None:
    """The live feed of that name, or None for what must be a file."""
    if source == "-":
        return _stdin(settings)
    if Path(source).is_file() or not source.isalnum():
        return None
    return _simulated() if source == "simulated" else _exchange(source, settings)


def _stdin(settings: Settings) -> Batches:
    from connectors.messages.decoder import Decoder
    from connectors.stdin import StdinSource

    decoder = Decoder(settings.message)
    fitted = False
    try:
        with closing(StdinSource(decoder)) as source:
            for ticks in _polled(source.poll):
                fitted |= bool(ticks)
                yield ticks
    finally:
        for reason, count in decoder.rejected.items():
            print_note(f"rejected {count:,} as {reason}")
    if decoder.rejected and not fitted:
        raise ValueError("no line of standard input held a tick: send one JSON message a line")


def _simulated() -> Batches:
    from connectors.simulated import SimulatedMarket

    with closing(SimulatedMarket()) as market:
        yield from _polled(market.poll)


def _exchange(venue: str, settings: Settings) -> Batches:
    """Candles first, so that the workers are warm at once, and then trades."""
    from connectors.exchanges.source import ExchangeSource

    sizes = settings.rules().sizes(settings.symbols)
    with closing(ExchangeSource(venue, settings.symbols)) as source:
        yield from source.warm_up(sizes)
        yield from _polled(source.poll)


def _polled(poll: Callable[[float], Ticks | None]) -> Batches:
    while (ticks := poll(0.2)) is not None:
        yield ticks


def _until_stopped(feed: Batches) -> Batches:
    """End the feed on SIGTERM or Ctrl-C, between batches, so that none is half sent."""
    received: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        for ticks in feed:
            yield ticks
            if received:
                return
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
