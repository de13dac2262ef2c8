"""Finds the faults of an export that show only in a symbol's whole path of prices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from connectors.files.errors import FileError, listed
from connectors.files.infer.price_heuristics import Numbers
from connectors.ticks import BAR_FIELDS, Ticks

PAYOUT, FACTOR = "listed payout", "listed factor"
"""How the names begin of the fields that `with_payouts` turns into splits."""

_LARGE_PAYOUT = 4
"""In mean absolute returns. Prices cannot show whether they are adjusted for a smaller payout."""
_LEAP = 0.02
"""As a log return. Less may lie between a bid and an ask."""


def _rows_by_symbol(ticks: Ticks, having: NDArray[np.bool_]) -> Iterator[NDArray[np.int64]]:
    """All rows of each symbol that has one of these rows, in order of time."""
    if having.any():
        order = np.argsort(ticks.codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(ticks.codes[order])) + 1)
        yield from (rows for rows in groups if having[rows].any())


def without_sign_marks(ticks: Ticks, notes: list[str]) -> Ticks:
    """Drop the minus by which CRSP marks a day without trades, whose price is a mean of quotes.

    A true negative price crosses zero in small steps, and a return has no steady size.
    """
    marked = []
    for rows in _rows_by_symbol(ticks, ticks.prices < 0):
        prices = ticks.prices[rows][ticks.prices[rows] != 0]
        sizes, flips = np.abs(prices), np.diff(prices < 0)
        steps = np.abs(np.diff(sizes))
        if np.count_nonzero(prices < 0) >= 3 and flips.any() and steps.any():
            usual = max(np.median(steps[steps > 0]), np.median(steps[flips]))
            if np.median(sizes[1:][flips]) > 8 * usual:
                marked.append(ticks.codes[rows[0]])
    if not marked:
        return ticks
    notes.append(
        f"{listed([ticks.symbols[code] for code in marked])}: a minus is read as the mark of a "
        "mean of bid and ask, as CRSP writes it, and not as a sign"
    )
    is_marked = np.isin(ticks.codes, marked)
    return replace(ticks, prices=np.where(is_marked, np.abs(ticks.prices), ticks.prices))


def without_foreign_ranges(ticks: Ticks, notes: list[str]) -> Ticks:
    """Leave out the open, high and low of a symbol whose close keeps to one side of them.

    A settlement may lie outside of its range too, but on either side.
    """
    if not {"high", "low"} <= ticks.fields.keys():
        return ticks
    rows = np.flatnonzero(
        (ticks.prices > ticks.fields["high"]) | (ticks.prices < ticks.fields["low"])
    )
    high, low, close = ticks.fields["high"][rows], ticks.fields["low"][rows], ticks.prices[rows]
    with np.errstate(all="ignore"):
        beyond = (close - np.clip(close, low, high)) / (high - low)
    # Rounding may put a close just outside, and a bar without trades has no range.
    sides = np.where((np.abs(beyond) > 0.1) & (low > 0) & (high > low), np.sign(beyond), 0)
    totals = np.bincount(ticks.codes)
    excess = np.abs(np.bincount(ticks.codes[rows], sides, len(totals)))
    foreign = np.flatnonzero(excess > np.maximum(5, totals / 20)).tolist()
    if not foreign:
        return ticks
    notes.append(
        f"{listed([ticks.symbols[code] for code in foreign])}: the open, high and low are left "
        "out, as the close often lies outside of them. It may be adjusted in another way"
    )
    is_foreign = np.isin(ticks.codes, foreign)
    bar = [name for name in BAR_FIELDS if name in ticks.fields]
    cleared = {name: np.where(is_foreign, np.nan, ticks.fields[name]) for name in bar}
    return replace(ticks, fields={**ticks.fields, **cleared})


def with_payouts(ticks: Ticks) -> Ticks:
    """Turn each large payout or change of an adjustment factor into a split, if the price shows it.

    A payout of d after a close of p is a split of p / (p - d) for one.
    """
    payouts = [ticks.fields[name] for name in ticks.fields if name.startswith(PAYOUT)]
    factors = [ticks.fields[name] for name in ticks.fields if name.startswith(FACTOR)]
    if not payouts and not factors:
        return ticks
    paid = np.nansum([np.zeros(len(ticks)), *payouts], axis=0)
    splits = ticks.column("split").copy()
    for rows in _rows_by_symbol(ticks, (paid > 0) | bool(factors)):
        prices = ticks.prices[rows]
        with np.errstate(all="ignore"):
            falls = np.nan_to_num(np.log(prices[:-1] / prices[1:]), posinf=0, neginf=0)
            listed_falls = [-np.log1p(-paid[rows[1:]] / prices[:-1])]
            for factor in factors:  # Some vendors multiply by their factor, and others divide.
                logs = np.log(np.where(factor[rows] > 0, factor[rows], 1))
                listed_falls.append(np.copysign(np.diff(logs), falls))
        least = _LARGE_PAYOUT * np.abs(falls).sum() / max(1, len(falls))
        for fall in listed_falls:
            shown = (np.abs(fall) > least) & (np.abs(falls - fall) < np.abs(fall) / 2)
            shown &= np.isnan(splits[rows[1:]])
            splits[rows[1:][shown]] = np.exp(fall[shown])
    kept = {name: v for name, v in ticks.fields.items() if not name.startswith((PAYOUT, FACTOR))}
    return replace(ticks, fields=kept | {"split": splits})


def check_one_path(prices: Numbers) -> None:
    """Refuse prices that keep leaping between levels, each of which moves by steps of its own."""
    logs = np.log(prices[prices > 0][:20_000])
    if len(logs) < 40:
        return
    distances = np.abs(sliding_window_view(logs[:-1], 8) - logs[8:, None])
    steps = distances[:, -1]
    # The distance to the nearest other price of late is a step within one level.
    usual = np.quantile(np.where(distances > 0, distances, 1e3).min(axis=1), 0.75)
    leaps_back = (steps > max(_LEAP, 10 * usual)) & (10 * distances.min(axis=1) < steps)
    rises = np.diff(logs)[7:] > 0
    if min(np.mean(leaps_back & rises), np.mean(leaps_back & ~rises)) > 0.04:
        row = int(leaps_back.argmax()) + 8
        raise FileError(
            f"its prices keep leaping between levels such as {np.exp(logs[row - 1]):g} and "
            f"{np.exp(logs[row]):g}, as those of several symbols do that are interleaved. "
            "Split it, or add a column of symbols and pass --symbol-column"
        )
