"""The settings as the keywords of a library call."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypedDict

from monitor.live.features.registry import Choice
from monitor.settings.sources import merged, read_file
from monitor.settings.watch import EngineSettings


class Keywords(TypedDict, total=False):
    """Each is written as in the settings file, which `config` names. None is the same as absent."""

    config: str | PathLike[str] | None
    bar: str | Sequence[str] | None
    feature: Choice | Sequence[Choice] | None
    features: Choice | Sequence[Choice] | None
    page_on: str | Sequence[str] | None
    window: int | None
    alpha: float | None
    calibration: str | None
    false_alert_every: str | None
    fleet_size: int | None
    min_change: float | None
    major: float | None
    shock: float | Literal["off"] | None
    limits: Mapping[str, float | str] | str | Sequence[str] | None
    returns: Literal["log", "difference"] | None
    measure: Literal["auto", "close"] | None
    timezone: str | None
    session: str | None
    splits: str | Sequence[str] | None
    renames: Mapping[str, str] | str | Sequence[str] | None
    baskets: Mapping[str, Sequence[str]] | None
    portfolios: Mapping[str, str | PathLike[str]] | str | Sequence[str] | None
    market: str | None
    overrides: Mapping[str, Mapping[str, Any]] | None
    calendar: str | PathLike[str] | Sequence[str | PathLike[str]] | None
    horizons: Sequence[int] | None
    confidence: float | None
    risk_horizon: int | None
    max_symbols: int | None
    history: str | PathLike[str] | Sequence[str | PathLike[str]] | None
    encoding: str | None
    separator: str | None
    time_format: str | None


def as_written(keywords: Keywords) -> dict[str, Any]:
    """The settings that decide results, not yet validated. A keyword beats the file.

    The variables are not read, since a program's results should not depend on its shell.
    """
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    if "feature" in given and "features" not in given:  # The flag's name is as good as the file's.
        given["features"] = given.pop("feature")
    table = read_file(Path(given.pop("config"))) if "config" in given else {}
    written: dict[str, Any] = merged(
        {name: table[name] for name in table if name in EngineSettings.model_fields}, given
    )
    return written
