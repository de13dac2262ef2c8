"""Reads the period that a command reports on, with the earlier prices that warm it up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from connectors.files import Prices, ReadOptions
from connectors.ticks import Ticks
from monitor.batch.backtest import Backtest
from monitor.batch.playback import EARLIEST
from monitor.cli.file_replay import ticks_for, usable
from monitor.cli.options import files as file_options
from monitor.cli.output import print_note
from monitor.live.config import EngineConfig
from monitor.live.detection.episodes import WARM_UP
from monitor.settings import Settings
from monitor.times import show_time

History = Annotated[
    list[Path] | None,
    typer.Option(
        "--history",
        metavar="FILE",
        help="Earlier prices to warm up on, as the rows before --from are. Repeat for more.",
        rich_help_panel="Reading files",
        show_default=False,
    ),
]

_NAMED = 3
_LATEST = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Period:
    prices: Prices
    """With the rows before `--from`."""
    history: Prices | None
    """The ticks that come before those of `prices`, under the same codes."""
    starts: Mapping[str, int]
    """The period's first time, for each symbol that has earlier prices or a `--from`."""

    def start(self, name: str) -> int:
        """A basket starts with the earliest symbol."""
        if name in self.starts or not self.starts or name in self.prices.ticks.symbols:
            return self.starts.get(name, EARLIEST)
        return min(self.starts.values())

    def ticks(self, config: EngineConfig) -> Ticks:
        """All ticks in order of time, as an engine with this configuration needs them."""
        own = ticks_for(self.prices, config)
        if self.history is None:
            return own
        joined = Ticks.concatenate(own.symbols, [ticks_for(self.history, config), own])
        return joined[np.argsort(joined.times, kind="stable")]


def load_period(
    files: Sequence[Path], history: Sequence[Path] | None, choices: ReadOptions, settings: Settings
) -> Period:
    """Read the files. The rows before `--from` are kept, to warm up on."""
    choices = replace(choices, fields=settings.fields)
    prices = file_options.load(files, replace(choices, keep_earlier=True), settings.timezone)
    prices = usable(prices, settings.config(prices.bar))
    starts = {
        symbol: report.start
        for report in prices.reports
        for symbol in report.columns
        if report.start is not None
    }
    if not history:
        return Period(prices, None, starts)
    past = file_options.load_history(
        history, replace(choices, start=None, end=None), settings.timezone
    )
    earlier = _earlier_ticks(past, prices)
    ends = np.full(len(earlier.symbols), EARLIEST)
    np.maximum.at(ends, earlier.codes, earlier.times)
    for symbol, end in zip(earlier.symbols, ends.tolist(), strict=True):
        if end == EARLIEST:
            print_note(f"--history has no earlier price of {symbol}")
        else:
            starts[symbol] = max(end + 1, starts.get(symbol, end))
    return Period(prices, replace(past, ticks=earlier), starts)


def _earlier_ticks(past: Prices, prices: Prices) -> Ticks:
    """The past ticks of each symbol that come before its first tick in `prices`."""
    ticks, names = prices.ticks, past.ticks.symbols
    if names != ticks.symbols and _is_unnamed(past) and _is_unnamed(prices):
        print_note(f"--history: {names[0]} is read as the earlier prices of {ticks.symbols[0]}")
        names = ticks.symbols
    places = {symbol: code for code, symbol in enumerate(ticks.symbols)}
    codes = np.array([places.get(name, -1) for name in names])[past.ticks.codes]
    firsts = np.full(len(places), _LATEST)
    np.minimum.at(firsts, ticks.codes, ticks.times)
    recoded = replace(past.ticks, symbols=ticks.symbols, codes=codes)
    return recoded[(codes >= 0) & (recoded.times < firsts[codes])]


def _is_unnamed(prices: Prices) -> bool:
    """Whether they are one series, with no column of symbols to say which."""
    return len(prices.ticks.symbols) == 1 and not any(one.symbol_column for one in prices.reports)


def note_warming(test: Backtest) -> None:
    """Say which symbols spent all or part of the period warming up."""
    cold = [now for now in test.engine.snapshots() if now.warmth < 1]
    for now in cold:
        print_note(f"{now.symbol}: {now.bars:,} bars are too few to warm up and begin an episode")
    late = [
        f"{symbol} until {show_time(past.times[WARM_UP - 1], past.snapshot.bar)}"
        for symbol, past in test.histories.items()
        if len(past.times) >= WARM_UP and past.times[WARM_UP - 1] > test.start(symbol)
    ]
    if late:
        more = f" and {len(late) - _NAMED:,} more" if len(late) > _NAMED else ""
        print_note(
            f"part of the period was spent warming up, when no episode can begin: "
            f"{', '.join(late[:_NAMED])}{more}. Earlier rows, or --history, would cover it"
        )
