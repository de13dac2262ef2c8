"""Settings, from flags or keywords, variables and a TOML file. Each is validated once, here."""

from monitor.settings.keywords import Keywords, as_written
from monitor.settings.serve import Settings
from monitor.settings.sources import Origin, load, validate
from monitor.settings.watch import EngineSettings, Flag, Override

__all__ = [
    "EngineSettings",
    "Flag",
    "Keywords",
    "Origin",
    "Override",
    "Settings",
    "as_written",
    "load",
    "validate",
]
