"""What the fleet holds for one name: where its state is, its open episode, and its stored form."""

from dataclasses import asdict, dataclass, field
from typing import Any

from monitor.live import state, window
from monitor.live.alerts import correlation
from monitor.live.baskets import Basket
from monitor.live.events import Event
from monitor.live.pool import PARTS, Pool
from monitor.live.readings import Estimate, Reading

SYMBOL_LAYOUT = {**PARTS, "ring": window.BAR}
BASKET_LAYOUT = {"test": correlation.STATE}


@dataclass(slots=True)
class Latest:
    """The events that still describe a name."""

    episode: Event | None = None
    page: Event | None = None

    def note(self, event: Event) -> None:
        self.episode = None if event.kind == "ended" else event
        if event.pages:
            self.page = event

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> "Latest":
        stored = (notes["episode"], notes["page"])
        return cls(*(fields and Event.from_stored(fields) for fields in stored))


@dataclass(frozen=True, slots=True)
class Cached:
    """Estimates, good until the symbol has seen more than `bars` returns."""

    bars: int = -1
    estimate: Estimate | None = None
    episode_volatility: float | None = None


@dataclass(slots=True)
class SymbolWatch:
    name: str
    pool: Pool
    row: int
    latest: Latest = field(default_factory=Latest)
    cached: Cached = Cached()

    def dump(self) -> bytes:
        records = self.pool.export(self.row).values()
        return state.pack(self.pool.tuning.bar, records, asdict(self.latest))

    def load(self, stored: state.Stored) -> None:
        self.pool.restore(self.row, stored.records(SYMBOL_LAYOUT))
        self.latest, self.cached = Latest.from_notes(stored.notes), Cached()


@dataclass(slots=True)
class BasketWatch:
    basket: Basket
    latest: Latest = field(default_factory=Latest)

    def dump(self) -> bytes:
        notes = asdict(self.latest) | self.basket.notes()
        return state.pack(self.basket.bar, [self.basket.state], notes)

    def load(self, stored: state.Stored) -> None:
        self.basket.restore(stored.records(BASKET_LAYOUT)["test"], stored.notes)
        self.latest = Latest.from_notes(stored.notes)

    def reading(self) -> Reading:
        basket, warmth = self.basket, self.basket.warmth
        return Reading(
            symbol=basket.name,
            bar=basket.bar,
            bars=max(basket.bars - 1, 0),
            warmth=warmth,
            time=basket.time,
            price=None,
            held=False,
            frozen=False,
            estimate=None,
            episode=self.latest.episode,
            episode_volatility=None,
            last_page=self.latest.page,
            faults={},
            members=basket.members,
            correlation=correlation.level(basket.state[0]) if warmth >= 1 else None,
        )
