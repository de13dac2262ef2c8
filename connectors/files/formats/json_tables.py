"""Finds the table in a JSON document, in the shapes that APIs and pandas write."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from connectors.files.errors import listed, quoted
from connectors.files.infer.column_roles import Role, parse_name
from connectors.files.infer.delimiter import CellType, cell_type

Record = dict[str, object]
"""The cells of one row by name. Those of an array have their places as names."""

_DEPTH = 8


class JsonTable(NamedTuple):
    records: Sequence[Record]
    notes: Sequence[str] = ()


def as_record(value: Any) -> Record:
    """An object inside an object adds its name to its fields' names. An array there is left out.

    >>> as_record({"time": "9:30", "bid": {"c": 1.5}, "book": [1, 2]})
    {'time': '9:30', 'bid_c': 1.5}
    """
    if not isinstance(value, dict):
        cells = value if isinstance(value, list) else [value]
        return {f"\0{i}": cell for i, cell in enumerate(cells) if _is_cell(cell)}
    record: Record = {}
    for name, cell in value.items():
        if isinstance(cell, dict):
            record |= {f"{name}_{inner}": one for inner, one in cell.items() if _is_cell(one)}
        elif _is_cell(cell):
            record[name] = cell
    return record


def title(name: str) -> str:
    """The heading of a record's field. A place in an array has none."""
    return "" if name.startswith("\0") else name


def find_table(node: Any, depth: int = 0) -> JsonTable:
    """The largest table at or below this node. It may be empty."""
    if depth > _DEPTH or _is_cell(node) or not node:
        return JsonTable([])
    if isinstance(node, list):
        if all(map(_is_cell, node)) and depth:
            return JsonTable([])
        rows = JsonTable([as_record(item) for item in node])
        inner = [find_table(item, depth + 1) for item in node[:2] if isinstance(item, dict)]
        if max(map(_size, inner), default=0) > 2 * _size(rows):  # The items only wrap tables.
            return _joined(node, depth)
        return rows
    if records := _by_time(node) or _with_named_columns(node) or _by_column(node):
        return JsonTable(records)
    return _of_children(node, depth)


def _is_cell(value: object) -> bool:
    return not isinstance(value, dict | list)


def _size(table: JsonTable) -> int:
    return sum(map(len, table.records))


def _are_times(keys: Iterable[str]) -> bool:
    return all(cell_type(key) in (CellType.DATE, CellType.NUMBER) for key in keys)


def _by_time(node: Mapping[str, Any]) -> list[Record]:
    """{"2024-03-25": {"close": 1.5}}, or {"2024-03-25": 1.5}."""
    if len(node) < 2 or not _are_times(list(node)[:20]):
        return []
    return [
        {"index": key} | as_record({"value": one} if _is_cell(one) else one)
        for key, one in node.items()
    ]


def _with_named_columns(node: Mapping[str, Any]) -> list[Record]:
    """{"columns": ["close"], "index": ["2024-03-25"], "data": [[1.5]]}, with any index or none."""
    names = node.get("columns") or node.get("column_names") or node.get("fields")
    rows, index = node.get("data"), node.get("index")
    if not (isinstance(names, list) and isinstance(rows, list)):
        return []
    if not all(isinstance(row, list) for row in rows):
        return []
    names = [str(name.get("name") if isinstance(name, dict) else name) for name in names]
    records = [as_record(dict(zip(names, row, strict=False))) for row in rows]
    if isinstance(index, list) and len(index) == len(records):
        return [{"index": key} | record for key, record in zip(index, records, strict=True)]
    return records


def _by_column(node: Mapping[str, Any]) -> list[Record]:
    """{"close": {"2024-03-25": 1.5}}, or {"time": ["2024-03-25"], "close": [1.5]}."""
    if all(
        isinstance(one, dict)
        and one
        and _are_times(list(one)[:20])
        and all(map(_is_cell, one.values()))
        for one in node.values()
    ):
        keys = dict.fromkeys(key for column in node.values() for key in column)
        return [{"index": key} | {name: one.get(key) for name, one in node.items()} for key in keys]
    columns = dict(_arrays(node))
    height = max(map(len, columns.values()), default=0)
    columns = {name: one for name, one in columns.items() if len(one) == height}
    longest_table = max((len(one) for one in node.values() if isinstance(one, list)), default=0)
    if len(columns) < 2 or longest_table != height:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _arrays(node: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, list[object]]]:
    """Each array of cells, under its own name. Objects and lone items may wrap it."""
    if isinstance(node, dict) and depth < _DEPTH:
        for key, child in node.items():
            yield from _arrays(child, key, depth + 1)
    elif isinstance(node, list) and all(map(_is_cell, node)):
        yield name, node
    elif isinstance(node, list) and len(node) == 1:
        yield from _arrays(node[0], name, depth + 1)


def _joined(wrappers: Sequence[Any], depth: int) -> JsonTable:
    """The tables of several objects, each with the cells that stand beside it, such as a symbol."""
    if len(wrappers) == 1:
        return find_table(wrappers[0], depth + 1)
    return JsonTable(
        [
            as_record(wrapper) | record
            for wrapper in wrappers
            for record in find_table(wrapper, depth + 1).records
        ]
    )


def _of_children(node: Mapping[str, Any], depth: int) -> JsonTable:
    tables = {key: one for key, child in node.items() if _size(one := find_table(child, depth + 1))}
    if not tables:
        return JsonTable([])
    if len(tables) == len(node) > 1 and all(key.isupper() for key in tables):
        return JsonTable(
            [{"symbol": key} | row for key, one in tables.items() for row in one.records]
        )

    def rank(key: str) -> tuple[bool, int]:
        is_long = 2 * len(tables[key].records) >= most
        return is_long and parse_name(key).role in (Role.CLOSE, Role.PRICE), _size(tables[key])

    most = max(len(one.records) for one in tables.values())
    best = max(tables, key=rank)
    rivals = [key for key, one in tables.items() if key != best and 10 * len(one.records) > most]
    notes = [f"the table {quoted(best)} is read, not {listed(rivals)}"] if rivals else []
    return JsonTable(tables[best].records, [*notes, *tables[best].notes])
