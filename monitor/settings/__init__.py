"""Settings, from flags or keywords, variables and a TOML file. Each is validated once, here."""

from monitor.settings.serve import Settings
from monitor.settings.sources import load
from monitor.settings.watch import EngineSettings, Flag, Override

__all__ = ["EngineSettings", "Flag", "Override", "Settings", "load"]
