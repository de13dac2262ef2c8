"""Writes the one sentence that tells a trader what an event is and why it was raised."""

import math

from monitor.live.bars.moves import likely_split
from monitor.live.events import Event
from monitor.live.features import registry
from monitor.times import DAY, format_duration, iso, show_time


def summarise(event: Event, log: bool = True) -> str:
    """`log` says that moves and volatilities are shares of the price, and not in its own units."""
    sentence = _sentence(event, log)
    if not event.drivers or event.direction == "fall" or event.kind in ("ended", "subsided"):
        return sentence
    raised = f"volatility is raised in {event.breadth or 0:.0%} of its members"
    return f"{sentence[:-1]}; {', '.join(event.drivers)} moved it most, and {raised}."


def _sentence(event: Event, log: bool) -> str:
    onset = show_time(event.onset, event.bar)
    if event.feature != "volatility":
        return _of_other_feature(event, onset, log)
    since, before = (show_level(x, log) for x in (event.volatility_since, event.volatility_before))
    if event.kind == "shock":
        return _of_shock(event, onset, since, before, log)
    levels = f"{since} a year since {onset}, against {before} before"
    price = "" if event.move is None else f", and the price {_moved(event.move, log)}"
    if event.settled:
        lasted = f"the {event.direction} has lasted and now counts as normal"
        return f"{_series(event)}: {lasted}; volatility has been {levels}{price}."
    if event.kind in ("ended", "subsided"):
        what = "storm has subsided" if event.is_of_storm else f"{event.direction} has ended"
        return f"{_series(event)}: the {what}; volatility was {levels}{price}."
    what = f"a {event.severity} {event.direction} of volatility"
    step = "has begun" if event.kind == "began" else "is under way and has grown"
    why = "; it pages because it is far above the long-run level" if event.page else ""
    return f"{_series(event)}: {what} {step}, to {levels}{price}{why}."


def show_level(level: float | None, log: bool = True) -> str:
    """A volatility, in per cent or in the series' own units.

    >>> show_level(0.1234), show_level(1.5), show_level(0.00123), show_level(0.1234, log=False)
    ('12.3%', '150%', '0.12%', '0.123 units')
    """
    if level is None:
        return "an unknown level"
    if not log:
        return f"{level:,.0f} units" if level >= 1000 else f"{level:.3g} units"
    return (
        f"{level:,.0%}"
        if level >= 1
        else f"{level:.1%}"
        if level >= 0.01
        else f"{100 * level:.2g}%"
    )


def split_hint(symbol: str, time: int, move: float) -> str | None:
    """What to say about a log return that looks like a split or a change of unit, if it does."""
    if not (ratio := likely_split(move)):
        return None
    kind = f"{ratio:g}-for-1" if ratio > 1 else f"1-for-{1 / ratio:g}"
    when = iso(time) if time % DAY else show_time(time, DAY)
    flag = f"--split {symbol}@{when}={ratio:.6g}"
    return f"that is near a {kind} split or change of unit, which you can declare with {flag}"


def _of_shock(event: Event, onset: str, since: str, before: str, log: bool) -> str:
    moved = _moved(event.move or 0, log)
    if event.onset < event.time:  # The move of several bars must not read as that of the last.
        moved, onset = f"{moved} since {onset}", "then"
    levels = f"volatility is {since} a year since {onset}, against {before} before"
    size = f"{event.ratio:,.0f} times its usual move in a bar"
    what = {
        "move": f"{moved}, which is {size}",
        "gap": f"{moved} across a break in trading, which is {size}",
        "burst": f"had a burst of large bars, together {size}, and {moved}",
    }[event.cause or "move"]
    worse = ", and the storm has grown much worse" if event.number else ""
    hint = None
    if log and event.cause != "burst" and event.move is not None and event.move > -1:
        hint = split_hint(event.symbol, event.onset, math.log1p(event.move))
    return f"{_series(event)} {what}{worse}; {levels}{f'; {hint}' if hint else ''}."


def _moved(move: float, log: bool) -> str:
    return f"{'rose' if move > 0 else 'fell'} {show_level(abs(move), log)}"


def show_feature(level: float | None, feature: str, log: bool = True) -> str:
    """The level of any feature but volatility.

    >>> show_feature(0.00042, "mean"), show_feature(0.613, "correlation")
    ('+0.042% a bar', '0.61')
    >>> show_feature(25_300.4, "field:volume")
    '25,300'
    """
    if level is None:
        return "an unknown level"
    unit = registry.find(feature).unit
    if unit == "return":
        return f"{100 * level:+.2g}% a bar" if log else f"{level:+.2g} units a bar"
    if unit == "coefficient":
        return f"{level:.2f}"
    return f"{level:,.0f}" if 1000 <= abs(level) < 1e15 else f"{level:.3g}"


def _of_other_feature(event: Event, onset: str, log: bool) -> str:
    name = registry.find(event.feature).label
    since, before = (
        show_feature(level, event.feature, log) for level in (event.level_since, event.level_before)
    )
    levels = f"{since} since {onset}, against {before} before"
    if event.settled:
        return f"{_series(event)}: {name} has stayed at {levels}, and that now counts as normal."
    if event.kind == "ended":
        return f"{_series(event)}: the {event.direction} of {name} has ended; it was {levels}."
    verb = "risen" if event.direction == "rise" else "fallen"
    further = " further" if event.kind == "escalated" else ""
    why = "; it pages because this feature was asked to" if event.page else ""
    return f"{_series(event)}: {name} has {verb}{further}, to {levels}{why}."


def _series(event: Event) -> str:
    return event.symbol + ("" if event.primary else f" ({format_duration(event.bar)} bars)")
