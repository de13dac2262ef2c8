"""`volspan inspect`: how files are read."""

from dataclasses import asdict
from typing import Any

import numpy as np

from connectors.files import Prices, ReadOptions, Report
from monitor.cli.options import files as file_options
from monitor.cli.output import print_json, print_table
from monitor.times import format_duration, iso, show_time


@file_options.with_choices()
def command(
    files: file_options.Files, json: file_options.Json = False, *, choices: ReadOptions
) -> None:
    """Show how files are read: their columns and format, and the rows used and skipped."""
    prices = file_options.load(files, choices)
    if json:
        _print_json(prices)
    else:
        _print_tables(prices)


def _extents(prices: Prices) -> list[tuple[str, str, int, int, int]]:
    """For each symbol: its name, its column, its count and its first and last tick."""
    ticks = prices.ticks
    columns = {name: label for report in prices.reports for name, label in report.columns.items()}
    places = np.arange(len(ticks))
    first, last = np.full(len(ticks.symbols), len(ticks)), np.zeros(len(ticks.symbols), np.int64)
    np.minimum.at(first, ticks.codes, places)
    np.maximum.at(last, ticks.codes, places)
    counts = np.bincount(ticks.codes)
    return [
        (name, columns[name], int(counts[code]), int(first[code]), int(last[code]))
        for code, name in enumerate(ticks.symbols)
    ]


def _print_json(prices: Prices) -> None:
    def tick(place: int) -> dict[str, Any]:
        return {"time": iso(prices.ticks.times[place]), "price": float(prices.ticks.prices[place])}

    fields = {name: found for report in prices.reports for name, found in report.fields.items()}
    for symbol, column, count, first, last in _extents(prices):
        print_json(
            {
                "symbol": symbol,
                "column": column,
                "fields": fields[symbol],
                "prices": count,
                "first": tick(first),
                "last": tick(last),
                "bar": format_duration(prices.bar),
                "skipped": [
                    {"file": str(report.path), **asdict(skipped)}
                    for report in prices.reports
                    if symbol in report.columns
                    for skipped in report.skipped
                ],
            }
        )


def _print_tables(prices: Prices) -> None:
    for report in prices.reports:
        print_table(str(report.path), (), _facts(report))
        print()
        if report.skipped:
            rows = [
                (one.reason, f"{one.count:,}", one.line or "", one.text[:60])
                for one in report.skipped
            ]
            print_table("", ("skipped for", "count", "first line", "text"), rows)
            print()

    def tick(place: int) -> tuple[str, str]:
        ticks = prices.ticks
        return show_time(ticks.times[place], prices.bar), f"{ticks.prices[place]:.10g}"

    print_table(
        "",
        ("symbol", "column", "prices", "first (UTC)", "price", "last (UTC)", "price"),
        [
            (symbol, column, f"{count:,}", *tick(first), *tick(last))
            for symbol, column, count, first, last in _extents(prices)
        ],
    )


def _field_columns(report: Report) -> dict[str, str]:
    """The columns of each further field, such as `high`. Of many, the first few are named."""
    labels: dict[str, dict[str, None]] = {}
    for fields in report.fields.values():
        for name, label in fields.items():
            labels.setdefault(name, {})[label] = None
    return {
        name: "; ".join(list(found)[:3]) + ("; ..." if len(found) > 3 else "")
        for name, found in labels.items()
    }


def _facts(report: Report) -> list[tuple[str, str]]:
    bar = format_duration(report.bar)
    facts = {
        "format": report.format,
        "header": report.header,
        "time": report.time,
        "symbols": report.symbol_column or "",
        **_field_columns(report),
        "decimal": "point" if report.decimal == "." else "comma",
        "rows": f"{report.rows:,} "
        + (f"trades, for bars of {bar}" if report.trades else f"bars of {bar}"),
    }
    return [(name, fact) for name, fact in facts.items() if fact]
