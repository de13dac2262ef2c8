"""`volspan run`: the service."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.kafka.address import Topic
from monitor.cli.reading import Column, DateOrder, Decimal, SymbolColumn, TimeColumn, load
from monitor.cli.tuning import FLAGS, ticks_for, with_settings
from monitor.service.settings import Settings

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="kafka://HOST:PORT/TOPIC, - for JSON lines on stdin, an exchange's name, or a file.",
    ),
]


@with_settings(*FLAGS)
def command(
    source: Source,
    column: Column = None,
    time_column: TimeColumn = None,
    symbol_column: SymbolColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    *,
    settings: Settings,
) -> None:
    """Watch live prices, and serve the metrics and the page until stopped."""
    from monitor.service import launch

    settled = {
        "time_column": time_column,
        "symbol_column": symbol_column,
        "date_order": date_order,
        "decimal": decimal,
        "timezone": settings.timezone,
    }
    is_exchange = source.isalnum() and not Path(source).is_file()
    if settings.symbols and not is_exchange:
        raise ValueError("--symbols is for an exchange. Of a file, choose symbols with --column")
    if settings.group and "://" not in source:
        raise ValueError("--group is for a Kafka source")
    past = load([*map(Path, settings.history)], column, **settled) if settings.history else None
    if not (source == "-" or is_exchange or "://" in source):
        prices = load([Path(source)], column, **settled)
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
