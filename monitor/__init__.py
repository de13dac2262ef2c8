"""volspan as a library. The names in `__all__` are public; every submodule is private."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.library.detector import RegimeDetector
    from monitor.library.monitor import Monitor
    from monitor.library.onset import onset
    from monitor.library.readings import readings
    from monitor.library.regimes import regimes
    from monitor.library.replay import replay
    from monitor.library.span import span

__all__ = ["Monitor", "RegimeDetector", "onset", "readings", "regimes", "replay", "span"]

_HOMES = {name: name.lower() for name in __all__} | {"RegimeDetector": "detector"}


def __dir__() -> list[str]:
    # `help` reads every name, and this one needs an extra.
    return [name for name in __all__ if name != "RegimeDetector" or find_spec("river")]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Imported on first use, so that a command pays only for what it needs.
        if name not in _HOMES:
            raise AttributeError(f"module 'monitor' has no attribute {name!r}")
        return getattr(import_module(f"monitor.library.{_HOMES[name]}"), name)
