"""The one preparation of recorded prices, beneath the commands, the library and the service."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from connectors.errors import InputError
from connectors.ticks import Ticks
from monitor.batch import playback
from monitor.batch.notes import Note, as_flag
from monitor.batch.playback import EARLIEST, LATEST
from monitor.batch.recording import Recording
from monitor.batch.renames import renamed
from monitor.batch.unfit_prices import without_unfit
from monitor.live.config import MARKET, EngineConfig, SymbolConfig
from monitor.live.features.registry import VOLATILITY
from monitor.settings import EngineSettings
from monitor.times import format_duration


@dataclass(frozen=True)
class Run:
    """The ticks to play, how to watch them, and from when on their results count."""

    ticks: Ticks
    """In order of time, with those that only warm up."""
    config: EngineConfig
    starts: Mapping[str, int]
    """The first time that counts, for each symbol that has a history or a `--from`."""
    notes: tuple[Note, ...]

    def start(self, name: str) -> int:
        """The first time that counts for a symbol. A composite starts with its earliest member."""
        members: Iterable[str] = self.config.members.get(name, (name,))
        if name == MARKET and self.config.market:
            members = filter(self.config.is_in_market, self.starts)
        return min((self.starts[each] for each in members if each in self.starts), default=EARLIEST)

    def earliest_start(self) -> int:
        """The first time that counts for any symbol."""
        return min(map(self.start, self.ticks.symbols))

    def of_volatility(self) -> "Run":
        """The same run, of only each symbol's volatility at its first bar length."""
        configs, notes = (self.config.default, *self.config.overrides.values()), self.notes
        if left_out := sorted({bar for config in configs for bar in config.further_bars}):
            text = "this is of the first bar length alone: run it again with only"
            notes += tuple(Note(text, remedy=("bar", format_duration(bar))) for bar in left_out)

        def reduced(config: SymbolConfig) -> SymbolConfig:
            return replace(config, further_bars=(), features=(VOLATILITY,), paging=())

        overrides = {pattern: reduced(config) for pattern, config in self.config.overrides.items()}
        default = reduced(self.config.default)
        config = replace(self.config, default=default, overrides=overrides, baskets={})
        # A recorded bar that finished a shorter length, which is now left out, finishes none.
        watched = map(self.config.for_symbol, self.ticks.symbols)
        is_shortest = np.array([given.bar == min(given.bars) for given in watched])
        ticks = replace(self.ticks, final=self.ticks.final & is_shortest[self.ticks.codes])
        return replace(self, ticks=ticks, config=config, notes=notes)


def prepare(
    prices: Recording,
    settings: EngineSettings,
    history: Recording | None = None,
    spell: Callable[[str, str], str] = as_flag,
) -> Run:
    """Make a run of these prices. `spell` writes a setting in the message of an InputError.

    A symbol whose figures would mislead is left out with a note, or refused if all are.
    """
    config = settings.config(prices.bar)
    prices, history = _renamed(prices, config), history and _renamed(history, config)
    fit, doubts = without_unfit(prices.ticks, config)
    if not fit.symbols:
        raise InputError(doubts[0].sentence(spell))
    ticks, notes = ticks_for(replace(prices, ticks=fit), config, spell), [*prices.notes, *doubts]
    if history is None:
        return Run(ticks, config, prices.starts, tuple(notes))

    notes += history.notes
    if history.is_unnamed and prices.is_unnamed and history.ticks.symbols != ticks.symbols:
        name = history.ticks.symbols[0]
        notes.append(
            Note(f"the history {name} is read as the earlier prices of {ticks.symbols[0]}")
        )
        history = replace(history, ticks=replace(history.ticks, symbols=ticks.symbols))
    earlier = ticks_for(replace(history, ticks=_before(ticks, history.ticks)), config, spell)
    starts = dict(prices.starts)
    for symbol, end in zip(ticks.symbols, playback.last_times(earlier).tolist(), strict=True):
        if end == EARLIEST:
            notes.append(Note(f"the history has no earlier price of {symbol}"))
        else:
            starts[symbol] = max(end + 1, starts.get(symbol, end))
    joined = Ticks.concatenate(ticks.symbols, [earlier, ticks])
    return Run(joined[np.argsort(joined.times, kind="stable")], config, starts, tuple(notes))


def ticks_for(
    prices: Recording, config: EngineConfig, spell: Callable[[str, str], str] = as_flag
) -> Ticks:
    """The ticks as an engine with this configuration needs them. It cannot cut a bar shorter."""
    ticks = prices.ticks
    shortest = min(min(config.for_symbol(symbol).bars) for symbol in ticks.symbols)
    if ticks.final.any() and shortest < prices.bar and ticks.times[0] < ticks.times[-1]:
        recorded, wanted = format_duration(prices.bar), format_duration(shortest)
        raise InputError(
            f"the input has bars of {recorded}, so a bar cannot be {wanted}: "
            f"give {spell('bar', recorded)}"
        )
    return playback.for_config(ticks, prices.bar, config)


def _renamed(prices: Recording, config: EngineConfig) -> Recording:
    starts = {config.renames.get(name, name): start for name, start in prices.starts.items()}
    return replace(prices, ticks=renamed(prices.ticks, config.renames), starts=starts)


def _before(ticks: Ticks, past: Ticks) -> Ticks:
    """The past ticks that precede their symbol's first one in `ticks`, under the codes of those."""
    places = {symbol: code for code, symbol in enumerate(ticks.symbols)}
    codes = np.array([places.get(name, -1) for name in past.symbols])[past.codes]
    firsts = np.full(len(places), LATEST)
    np.minimum.at(firsts, ticks.codes, ticks.times)
    recoded = replace(past, symbols=ticks.symbols, codes=codes)
    return recoded[(codes >= 0) & (past.times < firsts[codes])]
