"""`volspan run`: the service."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.files import Choices
from connectors.kafka.address import Topic
from monitor.cli import reading
from monitor.cli.tuning import FLAGS, with_settings
from monitor.cli.watching import ticks_for
from monitor.service.settings import Settings

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="kafka://HOST:PORT/TOPIC, - for JSON lines on stdin, an exchange's name, or a file.",
    ),
]


@with_settings(*FLAGS)
@reading.with_choices(but=["start", "end", "timezone"])
def command(source: Source, *, choices: Choices, settings: Settings) -> None:
    """Watch live prices, and serve the metrics and the page until stopped."""
    from monitor.service import launch

    is_exchange = source.isalnum() and not Path(source).is_file()
    if settings.symbols and not is_exchange:
        raise ValueError("--symbols is for an exchange. Of a file, choose symbols with --column")
    if settings.group and "://" not in source:
        raise ValueError("--group is for a Kafka source")
    files = [Path(name) for name in settings.history]
    past = reading.load(files, choices, settings.timezone) if files else None
    if not (source == "-" or is_exchange or "://" in source):
        prices = reading.load([Path(source)], choices, settings.timezone)
        rules = settings.rules(prices.bar)
        history = ticks_for(past, rules) if past else None
        launch.run_file(Path(source), ticks_for(prices, rules), rules, settings, history)
        return
    history = ticks_for(past, settings.rules()) if past else None
    if source == "-":
        launch.run_stdin(settings, history)
    elif is_exchange:
        launch.run_exchange(source, settings, history)
    else:
        from monitor.service.launch_kafka import run_kafka

        run_kafka(Topic.parse(source), settings, history)
