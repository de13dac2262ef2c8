"""What a series asks of its windows. Volatility has one kind, and all other features the other."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from monitor.live.events.change import Change, Figures
from monitor.live.series.estimate import Request
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.structs import Struct
from monitor.method.span.estimator import SpanMethod

if TYPE_CHECKING:
    from monitor.live.features.feature import Feature


class Windows(ABC):
    """The windows of a table's rows, or copies of some, on which the engine need not wait."""

    def __init__(
        self, feature: "Feature", states: Any, rings: Any, request: Request, method: SpanMethod
    ) -> None:
        self.feature, self.states, self.rings, self.request = feature, states, rings, request
        self.method = method

    @staticmethod
    @abstractmethod
    def sections(feature: "Feature") -> tuple[dict[str, type[Struct]], str, str, str]:
        """The arrays that the series needs, and the names of `states`, the window and the ring."""

    @abstractmethod
    def estimates(self, closed: Sequence[int], span: int = 0) -> list[SpanForecast]:
        """Of each window, none of which is empty. `closed` are the times of the latest bars.

        A `span` above 0 takes the place of the one that would be found.
        """

    @abstractmethod
    def announce(self, i: int, change: Change) -> Figures:
        """Of a change that the latest bar of a window has raised, which also moves its regime."""

    def tell_test(self, i: int, test: Any) -> None:  # noqa: B027
        """After an event, tell the test from which level on its open episode has faded."""

    @abstractmethod
    def find_regime(self, i: int, test: Any) -> None:
        """Give a regime to a window that was stored without one. `test` is the test's state."""

    @abstractmethod
    def detail(self, i: int, snapshot: Snapshot) -> WindowSnapshot:
        """A window, for a chart."""

    def volatility_since(self, i: int, onset: int, per_year: float) -> float | None:
        return None
