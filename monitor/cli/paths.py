"""Expands the patterns that the shell has left, and keeps an output from replacing an input."""

import glob
import mimetypes
import os
from collections.abc import Iterable
from pathlib import Path

from connectors.errors import InputError


def expand(paths: Iterable[Path]) -> list[Path]:
    """Windows passes `*.csv` on as it is. A file of that very name wins over the pattern."""
    expanded = []
    for path in paths:
        if os.path.lexists(path) or not set("*?[") & set(str(path)):
            expanded.append(path)
        elif matches := sorted(glob.glob(str(path))):  # noqa: PTH207
            expanded += map(Path, matches)
        else:
            raise InputError(f"{path}: there is no such file")
    return expanded


def protect_inputs(flag: str, output: Path | None, inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, under any name."""
    if output and output.is_file():
        for path in expand(inputs):
            if path.exists() and path.samefile(output):
                raise InputError(f"{flag} {output} would destroy the input {path}: name a new file")


def check_plot(plot: Path | None, inputs: Iterable[Path]) -> None:
    """Refuse a plot that would replace data, as `--plot *.csv` would, or that has a wrong name."""
    protect_inputs("--plot", plot, inputs)
    if not plot or plot.suffix.lower() in (".html", ".htm"):
        return
    if plot.is_file():
        with plot.open("rb") as file:
            if file.read(1) not in (b"", b"<"):
                raise InputError(f"--plot {plot} exists and is no HTML file: name a new file")
    if mimetypes.guess_type(plot.name.lower())[0]:
        name = plot.with_suffix(".html")
        raise InputError(f"--plot writes HTML, which {plot} would not open as: name it {name}")
