"""What commands print: JSON lines, tables and notes, in which text from a file stays text."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence


def print_json(fields: Mapping[str, object]) -> None:
    """One object on one line. A number that JSON cannot hold, such as NaN, becomes null."""
    print(json.dumps(finite(fields)))


def finite(value: object) -> object:
    """The same value, with None for each NaN and infinity in it."""
    if isinstance(value, Mapping):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def printable(text: str) -> str:
    r"""Text that cannot steer a terminal, and that standard output can encode.

    >>> print(printable("a\x1b[2Jb\n"))
    a\x1b[2Jb\n
    """
    if not text.isprintable():
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def print_note(*notes: object) -> None:
    for note in notes:
        print(f"volspan: {printable(str(note))}", file=sys.stderr)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns under a title. No cell is cut or wrapped, so a row is a line for grep."""
    from rich.cells import cell_len

    lines = [[printable(str(cell)) for cell in row] for row in [columns, *rows] if row]
    widths = [max(map(cell_len, cells)) for cells in zip(*lines, strict=True)]
    if columns:
        lines.insert(1, ["-" * width for width in widths])
    if title:
        print(f"\x1b[1m{printable(title)}\x1b[0m" if sys.stdout.isatty() else printable(title))
    for line in lines:
        padded = (c + " " * (width - cell_len(c)) for c, width in zip(line, widths, strict=True))
        print("  ".join(padded).rstrip())
