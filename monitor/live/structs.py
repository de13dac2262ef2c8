"""Typed records, which NumPy stores and which kernels read and write by attribute.

A class only declares the fields. Its records are elements of a NumPy array, so mypy checks every
use of a field while Numba compiles it to a plain load or store.

>>> class Quote(Struct):
...     ticks: int
...     price: float = np.nan
>>> quotes = Quote.fresh(2)
>>> quotes[1].price = 3.5
>>> quotes.tolist()
[(0, nan), (0, 3.5)]
"""

from dataclasses import dataclass
from operator import itemgetter
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeVar,
    cast,
    get_type_hints,
    overload,
)

import numpy as np
from numpy.typing import NDArray

Flag = Annotated[bool, "<i8"]
Float32 = Annotated[float, "<f4"]

_Record = TypeVar("_Record", covariant=True)
_Number = TypeVar("_Number", int, float)
_KINDS: dict[object, str] = {int: "<i8", float: "<f8", Flag: "<i8", Float32: "<f4"}


class Rows(np.ndarray[Any, Any], Generic[_Record]):
    """The type of an array of records. At run time such an array is a plain one."""

    if TYPE_CHECKING:

        @overload  # type: ignore[override, no-overload-impl]
        def __getitem__(self, place: int) -> _Record: ...
        @overload
        def __getitem__(self, name: str | list[str]) -> NDArray[Any]: ...
        @overload
        def __getitem__(self, places: slice | NDArray[Any]) -> Self: ...


@dataclass(frozen=True)
class Field:
    start: float = 0
    array: tuple[str, tuple[int, ...]] | None = None
    stored_as: str | None = None
    basis: str | None = None
    """Where the value of a constant comes from."""


def array(kind: str, *shape: int, start: float = 0, stored_as: str | None = None) -> Any:
    """Declare a field that holds an array of a NumPy type, such as `"<f4"`."""
    return Field(start, (kind, shape), stored_as)


def stored_as(name: str, start: float = 0) -> Any:
    """Declare a field that has another name in stored state."""
    return Field(start, stored_as=name)


def derived(value: _Number) -> _Number:
    """Declare a constant that follows from a formula or a fact."""
    return cast(_Number, Field(value, basis="derived"))


def fitted(value: _Number, benchmark: str) -> _Number:
    """Declare a constant that was chosen with `python -m benchmarks.NAME`."""
    return cast(_Number, Field(value, basis=f"fitted by benchmarks.{benchmark}"))


def judgement(value: _Number) -> _Number:
    """Declare a constant that was chosen by judgement."""
    return cast(_Number, Field(value, basis="judgement"))


class Struct:
    """The base of a record. A field starts at 0 unless it is given a value, and may be a Struct."""

    dtype: ClassVar[np.dtype[Any]]
    stored_dtype: ClassVar[np.dtype[Any]]
    """The same layout, with the names that the fields have in stored state."""
    fields: ClassVar[dict[str, Field]]
    parts: ClassVar[dict[str, type["Struct"]]]
    """The fields that are records themselves."""
    _start: ClassVar[NDArray[Any]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        hints = {name: hint for name, hint in hints.items() if name not in Struct.__annotations__}
        given = {name: getattr(cls, name, 0) for name in hints}
        cls.fields = {name: x if isinstance(x, Field) else Field(x) for name, x in given.items()}
        cls.parts = {name: hint for name, hint in hints.items() if Struct in _bases(hint)}
        kinds: dict[str, Any] = {
            name: cls.parts[name].dtype if name in cls.parts else field.array or _KINDS[hints[name]]
            for name, field in cls.fields.items()
        }
        scalar = type(cls.__name__, (np.void,), {name: _attribute(name) for name in hints})
        cls.dtype = np.dtype((scalar, list(kinds.items())))
        cls.stored_dtype = np.dtype([(cls.fields[n].stored_as or n, k) for n, k in kinds.items()])
        cls._start = np.zeros(1, cls.dtype)
        for name, field in cls.fields.items():
            cls._start[name] = cls.parts[name]._start if name in cls.parts else field.start

    @classmethod
    def fresh(cls, count: int = 1) -> Rows[Self]:
        """Records with their starting values."""
        return cast(Rows[Self], np.repeat(cls._start, count))

    @classmethod
    def empty(cls, count: int) -> Rows[Self]:
        """Records for a kernel to fill."""
        return cast(Rows[Self], np.empty(count, cls.dtype))

    @classmethod
    def from_stored(cls, stored: NDArray[Any]) -> Rows[Self]:
        """Stored records in today's layout. A field that they lack starts fresh."""
        if stored.dtype == cls.stored_dtype:
            return cast(Rows[Self], stored.copy().view(cls.dtype))
        records = cls.fresh(len(stored))
        for name in set(cls.stored_dtype.names or ()) & set(stored.dtype.names or ()):
            np.asarray(records).view(cls.stored_dtype)[name] = stored[name]
        return records


def _bases(hint: object) -> tuple[type, ...]:
    return hint.__mro__ if isinstance(hint, type) else ()


def _attribute(name: str) -> property:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))
