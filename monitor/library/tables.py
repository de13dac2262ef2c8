"""Results that convert to a frame, and show as a table in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from monitor.library.clock import as_frame

if TYPE_CHECKING:  # `monitor.span` need not load the engine.
    from monitor.library.setup import Setup

Row = TypeVar("Row")


class Tabular(ABC):
    """A result that shows in a notebook as its frame does."""

    @abstractmethod
    def to_frame(self) -> Any:
        """A pandas frame if the data came in pandas, and otherwise a Polars frame."""

    def _repr_html_(self) -> str | None:
        html: str | None = self.to_frame()._repr_html_()
        return html


class Table(Tabular, list[Row]):
    """A list of dataclasses, with a row of the frame for each."""

    _row: ClassVar[Any]
    _pairs: ClassVar[tuple[str, ...]]
    """The fields that hold an interval. Each becomes two columns."""

    def __init__(self, rows: Iterable[Row], setup: "Setup") -> None:
        super().__init__(rows)
        self._setup = setup

    def to_frame(self) -> Any:
        columns = {}
        for name in (field.name for field in fields(self._row)):
            values = [getattr(row, name) for row in self]
            if name in self._pairs:
                columns[f"{name}_earliest"] = [first for first, _ in values]
                columns[f"{name}_latest"] = [last for _, last in values]
            else:
                columns[name] = values
        return as_frame(columns, self._setup.clock.is_pandas)
