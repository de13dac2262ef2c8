"""Tells rows that have gained columns at their end from rows whose cells have slipped."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from connectors.files.infer.delimiter import CellType, Row, cell_type
from connectors.files.infer.header import sample_evenly
from connectors.files.infer.read_plan import ReadPlan

_FEWEST = 5
"""Fewer long rows are taken for damage, unless they are the first or the last."""


def is_too_long(row: Row, width: int) -> bool:
    return len(row) > width and any(map(str.strip, row[width:]))


def harmless_widths(rows: Sequence[Row], plan: ReadPlan) -> set[int]:
    """The lengths of the long rows in which every named column looks as it does in the others."""
    width, long = len(plan.table.columns), defaultdict(list)
    for row in rows:
        if len(row) > width:
            long[len(row)].append(row)
    if not long:
        return set()
    usual = [row for row in rows if len(row) == width] or [
        row for row in plan.table.columns[0].rows if len(row) == width
    ]
    return {
        length
        for length, some in long.items()
        if len(some) >= _FEWEST or some[-1] is rows[-1] or some[0] is rows[0]
        if usual and _look_alike(usual, some, plan) and not _splits_a_number(some, plan)
    }


def _look_alike(usual: Sequence[Row], long: Sequence[Row], plan: ReadPlan) -> bool:
    for column in range(min(len(plan.table.columns), 50)):
        (kinds, marked), (long_kinds, long_marked) = (_form(one, column) for one in (usual, long))
        if kinds and long_kinds and (kinds != long_kinds or abs(marked - long_marked) > 0.5):
            return False
    return True


def _form(rows: Sequence[Row], column: int) -> tuple[list[CellType], float]:
    """The usual type of a column's cells, if it has any, and the share that have decimals."""
    cells = [row[column].strip() for row in sample_evenly(rows, 50)]
    cells = [cell for cell in cells if cell_type(cell) is not CellType.EMPTY]
    kinds = [kind for kind, _ in Counter(map(cell_type, cells)).most_common(1)]
    marked = sum(bool(re.search(r"[.,]\d*[1-9]", cell)) for cell in cells)
    return kinds, marked / max(len(cells), 1)


def _splits_a_number(long: Sequence[Row], plan: ReadPlan) -> bool:
    """Whether a comma without quotes may have cut a price in two, as in 1,234.5 or 12,5."""
    last, rows = len(plan.table.columns) - 1, sample_evenly(long, 50)

    def is_cut(row: Row, column: int) -> bool:
        pattern = r"-?\d+,\d+(\.\d+)?" if column == last else r"-?\d{1,3},\d{3}(\.\d+)?"
        return bool(re.fullmatch(pattern, f"{row[column]},{row[column + 1]}"))

    return any(
        2 * sum(is_cut(row, column) for row in rows) > len(rows)
        for column in range(plan.numeric[-1] + 1)
        if plan.table.columns[column].cell_type is CellType.NUMBER
    )
