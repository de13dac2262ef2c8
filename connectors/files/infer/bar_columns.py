"""Finds the open, high, low, split and payout columns that belong to each series' close."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from connectors.files.assemble.price_faults import FACTOR, PAYOUT
from connectors.files.infer.column_roles import Role, fold, names_factor, names_payout, names_split
from connectors.files.infer.delimiter import CellType
from connectors.files.infer.header import Column
from connectors.files.infer.price_columns import PriceSeries
from connectors.files.infer.price_heuristics import (
    Numbers,
    enclosed_share,
    find_bar,
    is_price_like,
    is_range_of,
)
from connectors.ticks import BAR_FIELDS

_ROLES = dict(zip(BAR_FIELDS, (Role.OPEN, Role.HIGH, Role.LOW), strict=True))
_CLOSING = (Role.CLOSE, Role.ADJUSTED, Role.PRICE)
_VARIANTS = frozenset({Role.BID, Role.ASK, Role.MID, Role.ADJUSTED})
"""A close belongs only with highs and lows of the same variant: a bid's with the bid's."""

Sample = Callable[[Column], Numbers]


def with_bar_columns(
    series: list[PriceSeries], columns: list[Column], sample: Sample
) -> list[PriceSeries]:
    """Give each series its bar's other columns, where it is clear which they are."""
    # `--column` may have chosen one series of several, so the names of the others count too.
    symbols = {fold(c.name_info.remainder) for c in columns if c.role in _CLOSING} - {""}

    def owner(column: Column) -> tuple[str, str]:
        name = "" if column.header_symbol else fold(column.name_info.remainder)
        is_symbol = len(series) > 1 or (len(symbols) > 1 and name in symbols)
        return column.header_symbol, name if is_symbol else ""

    groups, splits = defaultdict(list), {}
    payouts: dict[tuple[str, str], dict[str, Column]] = defaultdict(dict)
    for column in columns:
        if names_split(column.name):
            splits[owner(column)] = column
        elif names_payout(column.name) or names_factor(column.name):
            kind = FACTOR if names_factor(column.name) else PAYOUT
            payouts[owner(column)][f"{kind} {len(payouts[owner(column)])}"] = column
        elif column.cell_type in (CellType.NUMBER, CellType.EMPTY):
            groups[owner(column)].append(column)
    completed = []
    for closes in series:
        close = closes.columns[0]
        bars = _with_bar(closes, groups[owner(close)], sample)
        if close.role not in (Role.ADJUSTED, Role.OTHER):
            bars = replace(bars, split=splits.get(owner(close)), further=payouts[owner(close)])
        completed.append(bars)
    return completed


def _with_bar(series: PriceSeries, group: list[Column], sample: Sample) -> PriceSeries:
    close = series.columns[0]
    if len(group) < 2 or close.role in (Role.OTHER, *_ROLES.values()):
        return series
    if len(series.columns) == 2:
        bid, ask = (_by_name(side, group, sample) for side in series.columns)
        return replace(series, bar={name: (bid[name], ask[name]) for name in bid if name in ask})
    found, unadjusted = _by_name(close, group, sample), None
    closes = [c for c in group if c.role is Role.CLOSE and c.cell_type is CellType.NUMBER]
    if close.role is Role.ADJUSTED:
        if not found:
            found, unadjusted = _unadjusted_bar(close, group, sample)
    elif close not in closes and any(c.cells != close.cells for c in closes):
        return series  # Another column closes the bar.
    elif not found:
        found = _by_shape(close, group, sample)
    return replace(series, bar={name: (c,) for name, c in found.items()}, unadjusted=unadjusted)


def _by_name(close: Column, group: list[Column], sample: Sample) -> dict[str, Column]:
    """Trust names that match the close's. Looser names count only if the numbers fit them."""

    def is_loose(column: Column) -> bool:
        return column.name_info.mentions_time or fold(column.name_info.remainder) != fold(
            close.name_info.remainder
        )

    def distance(column: Column) -> float:
        return 1 - enclosed_share(sample(column), sample(close) * 1.2, sample(close) / 1.2)

    variant = close.name_info.roles & _VARIANTS
    alike = [c for c in group if c.name_info.roles & _VARIANTS == variant]
    found = {}
    for name, role in _ROLES.items():
        if named := [c for c in alike if c.role is role]:
            found[name] = min(named, key=lambda c: (is_loose(c), distance(c)))
    if "open" in found and is_loose(found["open"]) and distance(found["open"]) > 0.5:
        del found["open"]
    # Beside a "last" price, a high and a low may be those of the whole day so far.
    is_close = bool(close.name_info.roles & {Role.CLOSE, Role.ADJUSTED})
    if is_close and not any(map(is_loose, found.values())):
        return found
    has_range = "high" in found and "low" in found
    fits = has_range and is_range_of(sample(close), sample(found["high"]), sample(found["low"]))
    return found if fits else {}


def _unadjusted_bar(
    adjusted: Column, group: list[Column], sample: Sample
) -> tuple[dict[str, Column], Column | None]:
    """The bar as it traded, and its close, from which the adjustment of each row follows."""

    def fit(close: Column) -> float:
        bar = bars[close]
        if "high" not in bar or "low" not in bar:
            return 0
        return enclosed_share(sample(close), sample(bar["high"]), sample(bar["low"]))

    closes = [
        c for c in group if c.role in (Role.CLOSE, Role.PRICE) and c.cell_type is CellType.NUMBER
    ]
    closes.sort(
        key=lambda c: (
            c.role is not Role.CLOSE,
            c.name_info.remainder != adjusted.name_info.remainder,
        )
    )
    bars = {close: bar for close in closes[:8] if (bar := _by_name(close, group, sample))}
    best = max(bars, key=fit, default=None)
    return (bars[best], best) if best else ({}, None)


def _by_shape(close: Column, group: list[Column], sample: Sample) -> dict[str, Column]:
    if not 4 <= len(group) <= 16:
        return {}
    prices = [
        c
        for c in group
        if c.role is not Role.OTHER
        and (c is close or not c.name_info.roles & _VARIANTS)
        and is_price_like(sample(c))
    ]
    places = find_bar(list(map(sample, prices)), not close.name, list(map(sample, group)))
    if places is None or prices[places[-1]] is not close:
        return {}
    return {name: prices[place] for name, place in zip(BAR_FIELDS, places[:3], strict=True)}
