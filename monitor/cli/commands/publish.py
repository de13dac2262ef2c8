"""`volspan publish`: files or a live feed into a Kafka topic."""

from collections.abc import Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from connectors.files import ReadOptions
from connectors.kafka.address import Topic
from connectors.protocols import Source
from connectors.ticks import Ticks
from monitor.batch.recording import FILE_SETTINGS
from monitor.batch.run import ticks_for
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import with_settings
from monitor.cli.options.sources import refuse_symbols, source_kind
from monitor.cli.output import print_note
from monitor.cli.recordings import load_prices
from monitor.service.runtime.signals import on_signal
from monitor.settings import Settings
from monitor.times import format_duration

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


@with_settings("symbols", "bar", "features", "window", "baskets", *FILE_SETTINGS)
@file_options.with_choices(but=FILE_SETTINGS)
def command(
    sources: Sources,
    destination: Destination,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """Send the ticks of files, or of a live feed, to a Kafka topic."""
    topic = Topic.parse(destination)
    if len(sources) == 1 and (feed := _feed(sources[0], settings)):
        with closing(feed):
            _publish(_until_stopped(feed), topic, settings)
        return
    refuse_symbols(settings)
    prices = load_prices([Path(source) for source in sources], choices, settings)
    config = settings.config(prices.bar)
    _publish([ticks_for(prices, config)], topic, settings)
    flags = [f"--bar {format_duration(bar)}" for bar in config.default.bars]
    flags += [f"--feature {name}" for name in settings.features or ()]
    print_note(f"to watch them: volspan run {topic} {' '.join(flags)}")


def _publish(batches: Iterable[Ticks], topic: Topic, settings: Settings) -> None:
    from connectors.kafka.publisher import Publisher

    with closing(Publisher(topic, settings.kafka, settings.baskets)) as publisher:
        for ticks in batches:
            publisher.send(ticks)
    print_note(f"sent {publisher.sent:,} ticks to {topic}")


def _feed(source: str, settings: Settings) -> Batches | None:
    """The live feed of that name, or None for what must be a file."""
    kind = source_kind(source)
    if kind == "stdin":
        return _stdin(settings)
    if kind != "exchange":
        return None
    return _simulated() if source == "simulated" else _exchange(source, settings)


def _stdin(settings: Settings) -> Batches:
    from connectors.messages.decoder import Decoder
    from connectors.stdin import StdinSource

    decoder = Decoder(settings.message.as_json().with_fields(settings.fields))
    any_tick = False
    try:
        with closing(StdinSource(decoder)) as source:
            for ticks in _polled(source):
                any_tick |= bool(ticks)
                yield ticks
    finally:
        for reason, count in decoder.rejected.items():
            print_note(f"rejected {count:,} as {reason}")
    if decoder.rejected and not any_tick:
        raise InputError("no line of standard input held a tick: send one JSON message a line")


def _simulated() -> Batches:
    from connectors.simulated import SimulatedMarket

    with closing(SimulatedMarket()) as market:
        yield from _polled(market)


def _exchange(venue: str, settings: Settings) -> Batches:
    """Candles first, so that the workers are warm at once, and then trades."""
    from connectors.exchanges.source import ExchangeSource

    sizes = settings.config().sizes(settings.symbols)
    with closing(ExchangeSource(venue, settings.symbols)) as source:
        yield from source.warm_up(sizes)
        yield from _polled(source)


def _polled(source: Source) -> Batches:
    while (ticks := source.poll(0.2)) is not None:
        yield ticks


def _until_stopped(feed: Batches) -> Batches:
    """End the feed on SIGTERM or Ctrl-C, between batches, so that none is half sent."""
    with on_signal() as stop:
        for ticks in feed:
            yield ticks
            if stop.requested:
                return
