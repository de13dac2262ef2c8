"""Parses paths such as `data.*.price`, and follows one through many documents at once."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, repeat
from typing import Any

from connectors.errors import InputError

Steps = tuple[str, ...]
_DOT = re.compile(r"(?<!\\)\.")


@dataclass(frozen=True)
class FieldPath:
    """A path, cut at each `*`.

    >>> FieldPath.parse("events.*.trade.price")
    FieldPath(lists=(('events',),), field=('trade', 'price'))
    """

    lists: tuple[Steps, ...]
    """The way to each list that the path enters, from an item of the list before."""
    field: Steps
    """The way to the field, from an item of the last list."""

    @classmethod
    def parse(cls, text: str) -> "FieldPath":
        legs: list[Steps] = [()]
        for step in _DOT.split(text):
            if not step:
                raise InputError(f"{text!r} is not a path: join names with dots, as in data.price")
            if step == "*":
                legs.append(())
            else:
                legs[-1] += (step.replace(r"\.", "."),)
        return cls(tuple(legs[:-1]), legs[-1])

    @property
    def starts_in_array(self) -> bool:
        first = self.lists[0] if self.lists else self.field
        return not first or _is_index(first[0])


def follow(values: list[Any], steps: Steps) -> list[Any]:
    """Follow the steps from each value. The result is None where a step is missing.

    >>> follow([{"bids": [7, 6]}, {"data": {"bids": [8]}}, "ping"], ("data?", "bids", "0"))
    [7, 8, None]
    """
    for step in steps:
        found = _descend(values, step.removesuffix("?"))
        if step.endswith("?"):
            found = [old if new is None else new for old, new in zip(values, found, strict=True)]
        values = found
    return values


def follow_each(values: list[Any], paths: Mapping[str, Steps]) -> dict[str, list[Any]]:
    """`follow` each named path. Most optional fields are in no object, and cost nothing."""
    keys = set().union(*values) if set(map(type, values)) == {dict} else None

    def is_absent(steps: Steps) -> bool:
        return keys is not None and bool(steps) and steps[0] not in keys and steps[0][-1] != "?"

    nothing = [None] * len(values)
    return {name: nothing if is_absent(at) else follow(values, at) for name, at in paths.items()}


def _descend(values: list[Any], name: str) -> list[Any]:
    try:
        return list(map(dict.get, values, repeat(name)))
    except TypeError:  # Not all are objects.
        index = int(name) if _is_index(name) else None
        return [_child(value, name, index) for value in values]


def _child(value: Any, name: str, index: int | None) -> Any:
    if isinstance(value, dict):
        return value.get(name)
    if isinstance(value, list) and index is not None and -len(value) <= index < len(value):
        return value[index]
    return None


def _is_index(step: str) -> bool:
    return step.removeprefix("-").isdecimal()


def paths_in(value: Any, prefix: Steps = ()) -> Iterator[str]:
    """The path of each field in a JSON value, as a user would write it.

    >>> list(paths_in({"type": "trade", "data": [{"p": 1}, {"p": 2}], "best": [7, 8]}))
    ['type', 'data.*.p', 'best.0', 'best.1']
    """
    if isinstance(value, dict):
        for name, child in value.items():
            yield from paths_in(child, (*prefix, name.replace(".", r"\.")))
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        yield from paths_in(value[0], (*prefix, "*"))
    elif isinstance(value, list):
        for index, child in enumerate(islice(value, 6)):
            yield from paths_in(child, (*prefix, str(index)))
    elif prefix:
        yield ".".join(prefix)
