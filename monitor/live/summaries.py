"""Writes the one sentence that tells a trader what an event is and why it was raised."""

import math
from typing import TYPE_CHECKING, NamedTuple, Self

from monitor.live.events import Event
from monitor.live.features import registry
from monitor.times import DAY, format_duration, show_time

if TYPE_CHECKING:
    from monitor.live.snapshots.types import Snapshot

_HIGHEST_QUOTED = 3.0
"""Nobody quotes a volatility above 300% a year. A higher one is given as a multiple."""
_SHARP = 4.0
"""A rise by this ratio is not called minor, even while it rests on too few bars to page."""


class Wording(NamedTuple):
    """How to speak of one series.

    >>> Wording().moved(-0.09), Wording(log=False).moved(0.25), Wording(False, True).moved(-9e4)
    ('fell 9.0%', 'rose 0.25 units', 'lost 90,000')
    """

    log: bool = True
    """Whether moves and volatilities are shares, and not in own units or a book's money."""
    is_book: bool = False

    @classmethod
    def of(cls, now: "Snapshot") -> Self:
        return cls(now.log, now.holdings is not None and not now.holdings.is_market)

    @property
    def in_money(self) -> bool:
        return self.is_book and not self.log

    def level(self, level: float | None) -> str:
        if not self.in_money or level is None:
            return show_level(level, self.log)
        return f"{level:,.{0 if level >= 100 else 2}f}"

    def moved(self, move: float) -> str:
        up, down = ("gained", "lost") if self.is_book else ("rose", "fell")
        return f"{up if move > 0 else down} {self.level(abs(move))}"

    def signed(self, move: float | None) -> str:
        """A move, for a table.

        >>> Wording().signed(-0.135), Wording(False, True).signed(9e4), Wording().signed(None)
        ('-13.5%', '+90,000', '-')
        """
        return "-" if move is None else ("-" if move < 0 else "+") + self.level(abs(move))


_OF_A_PRICE = Wording()


def summarise(event: Event, words: Wording = _OF_A_PRICE, earlier: Event | None = None) -> str:
    """`earlier` is the latest event of the series' open episode."""
    sentence = _sentence(event, words, earlier)
    if not event.drivers or event.direction == "fall" or event.kind in ("ended", "subsided"):
        return sentence
    raised = f"volatility is raised in {event.breadth or 0:.0%} of its members"
    return f"{sentence[:-1]}; {', '.join(event.drivers)} moved it most, and {raised}."


def _sentence(event: Event, words: Wording, earlier: Event | None) -> str:
    onset = show_time(event.onset, event.bar)
    if event.feature != "volatility":
        return _of_other_feature(event, onset, words.log)
    if event.kind == "limit":
        return _of_limit(event, words)
    if event.kind == "shock":
        return _of_shock(event, onset, words)
    levels, subject = (
        _levels(event, onset, words),
        "the portfolio" if words.is_book else "the price",
    )
    price = "" if event.move is None else f", and {subject} {words.moved(event.move)}"
    if event.kind == "subsided" and earlier and earlier.direction == "rise":
        stopped = "the shocks have stopped, but volatility is still high"
        return f"{_series(event)}: {stopped}; it has been {levels}{price}."
    if event.settled:
        lasted = f"the {event.direction} has lasted and now counts as normal"
        return f"{_series(event)}: {lasted}; volatility has been {levels}{price}."
    if event.kind in ("ended", "subsided"):
        what = "storm has subsided" if event.is_of_storm else f"{event.direction} has ended"
        return f"{_series(event)}: the {what}; volatility was {levels}{price}."
    why = "; it pages because it is far above the long-run level" if event.page else ""
    if event.cause == "gradual":
        again = "further" if earlier and earlier.cause == "gradual" else "gradually"
        return f"{_series(event)}: volatility has climbed {again}, to {levels}{price}{why}."
    return f"{_series(event)}: {_step(event, earlier)} {levels}{price}{why}."


def _step(event: Event, earlier: Event | None) -> str:
    """The words for an episode that begins or escalates, which must agree with its figures."""
    since, before = event.volatility_since or 0, event.volatility_before or math.inf
    is_sharp = event.severity == "minor" and max(event.ratio, since / before) >= _SHARP
    what = f"a {'sharp' if is_sharp else event.severity} {event.direction} of volatility"
    if event.kind == "began":
        return f"{what} has begun, to"
    then = (earlier and earlier.volatility_since) or before
    has_grown = since > then if event.direction == "rise" else since < then
    return f"{what} is under way and has grown, to" if has_grown else f"{what} goes on, at"


def _levels(event: Event, onset: str, words: Wording) -> str:
    since, before = event.volatility_since, event.volatility_before
    if words.log and since and before and since > _HIGHEST_QUOTED:
        return f"{_multiple(event, words)} since {onset}"
    return f"{words.level(since)} a year since {onset}, against {words.level(before)} before"


def _multiple(event: Event, words: Wording) -> str:
    since, before = event.volatility_since or 0, event.volatility_before or math.inf
    level = "level" if words.log and before > _HIGHEST_QUOTED else f"{words.level(before)} a year"
    return f"{since / before:,.{0 if since >= 10 * before else 1}f} times its earlier {level}"


def _of_shock(event: Event, onset: str, words: Wording) -> str:
    """It leads with what happened. On daily bars that is the day's own move."""
    whole, size = words.moved(event.move or 0), f"{event.ratio:,.0f} times its usual move in a bar"
    what, since_onset = whole + f" since {onset}" * (event.onset < event.time), ""
    if event.bar >= DAY and event.last_move is not None:
        latest = words.moved(event.last_move)
        since_onset = f", and {what}" if event.onset < event.time else ""
        what = f"{latest} {'on the day' if event.bar == DAY else 'in its latest bar'}"
    if event.cause == "burst":
        what = f"{what}{since_onset}, in a burst of large bars that is together {size}"
    else:
        gap = " across a break in trading" * (event.cause == "gap")
        what = f"{what}{since_onset}{gap}, which is {size}"
    parts = [what + ", in a further shock of this storm" * (event.number > 0)]
    since, before = event.volatility_since, event.volatility_before
    if event.cause != "gap" and since and before and since > 1.05 * before:
        parts.append(f"volatility is {_multiple(event, words)}")
    return f"{_series(event)} {'; '.join(parts)}."


def _of_limit(event: Event, words: Wording) -> str:
    value, limit = event.level_since or 0.0, words.level(event.level_before)
    figure = str(event.cause).replace("_", " ")
    if event.level_before is None:
        return f"{_series(event)}: the limit on its {figure} has been lifted."
    where = f"{'beyond' if event.is_major else 'back within'} its limit of {limit}"
    if event.cause == "move":
        return f"{_series(event)} {words.moved(value)} in a bar, {where}."
    return f"{_series(event)}: the {figure} is {words.level(value)}, {where}."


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
    length = "" if event.primary else f" ({format_duration(event.bar)} bars)"
    is_news = event.scheduled and event.kind not in ("ended", "subsided")
    return event.symbol + length + (f" (scheduled: {event.scheduled})" if is_news else "")
