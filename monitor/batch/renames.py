"""Gives the ticks of a renamed symbol its new name, so that they all make one series."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from connectors.ticks import Ticks


def renamed(ticks: Ticks, renames: Mapping[str, str]) -> Ticks:
    if not renames or renames.keys().isdisjoint(ticks.symbols):
        return ticks
    names = [renames.get(symbol, symbol) for symbol in ticks.symbols]
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    recoded = np.array([codes[name] for name in names], np.int64)[ticks.codes]
    return replace(ticks, symbols=list(codes), codes=recoded)
