"""Merges the ticks of several files."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from connectors.files.assemble.ordering import without_repeats
from connectors.files.errors import quoted
from connectors.files.limits import check_symbols
from connectors.files.read_one import File
from connectors.ticks import Ticks

_PERIOD = re.compile(
    r"[-_. ]*(?:(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?:[-_]?[HQhq][1-4])?|part[-_]?\d+)$"
)


def merge(files: list[File], notes: list[str]) -> tuple[Ticks, int]:
    """Join the ticks in order of time, and return them with the longest of the bar lengths."""
    filled = sorted((file for file in files if len(file.ticks)), key=lambda f: f.ticks.times[0])
    names = dict.fromkeys(name for file in files for name in file.ticks.symbols)
    codes = {name: code for code, name in enumerate(names)}
    check_symbols(len(codes))
    parts = [
        replace(f.ticks, codes=np.array([codes[name] for name in f.ticks.symbols])[f.ticks.codes])
        for f in filled
    ]
    ticks = Ticks.concatenate(list(codes), parts)
    ticks = ticks[np.argsort(ticks.times, kind="stable")]
    if ticks.final.all():
        ticks, copies, clashing = without_repeats(ticks)
        if copies or len(clashing):
            notes.append(
                f"{copies + len(clashing):,} bars are in more than one file, {len(clashing):,} of "
                "them with another price. The file that starts later counts"
            )
    # One row says nothing about the length of a bar.
    informative = [file for file in filled if len(file.ticks) > len(file.ticks.symbols)] or filled
    bars = {file.report.bar for file in informative}
    if len(bars) > 1:
        notes.append("the files have bars of different lengths, and the longest is used")
    return ticks, max(bars)


def name_symbols(files: list[File], notes: list[str]) -> list[File]:
    """Choose the symbols of files that name none. BTC-2024-01 and BTC-2024-02 may be one."""
    groups: dict[str, list[int]] = {}
    for place, file in enumerate(files):
        if file.stem and len(file.ticks):
            groups.setdefault(_PERIOD.sub("", file.stem), []).append(place)
    files = list(files)
    for name, places in groups.items():
        if len(places) == 1:
            continue
        stems = Counter(files[place].stem for place in places)
        joined = _follow_each_other([files[place].ticks for place in places])
        name = name or files[places[0]].report.path.resolve().parent.name
        if joined:
            notes.append(f"{len(places)} files follow each other, and are read as {quoted(name)}")
        for place in places:
            file = files[place]
            symbol = (
                name if joined else str(file.report.path if stems[file.stem] > 1 else file.stem)
            )
            report = replace(
                file.report,
                columns={symbol: file.report.columns[str(file.stem)]},
                fields={symbol: file.report.fields[str(file.stem)]},
            )
            files[place] = replace(file, ticks=replace(file.ticks, symbols=[symbol]), report=report)
    return files


def _follow_each_other(parts: list[Ticks]) -> bool:
    """Whether each part starts after the previous one, or has its prices where they overlap."""
    for before, after in pairwise(sorted(parts, key=lambda part: part.times[0])):
        overlap = after.prices[after.times <= before.times[-1]]
        if len(overlap) > 1 and np.mean(np.isin(overlap, before.prices[-2 * len(overlap) :])) < 0.9:
            return False
    return True
