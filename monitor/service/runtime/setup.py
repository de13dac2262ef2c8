"""What a service makes of its settings before it reads a tick, at a start and at each reload."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from connectors.messages.decoder import make_decoder
from connectors.ticks import Ticks
from monitor.batch.run import Run
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine
from monitor.service.runtime.kernels import load_kernels
from monitor.service.runtime.reloader import Reloader, stamps_of
from monitor.settings import EngineSettings, Origin, Settings
from monitor.settings.named_files import named_files


@dataclass(frozen=True)
class Setup:
    settings: Settings
    config: EngineConfig
    history: Ticks | None = None
    """Past prices for a stream."""
    run: Run | None = None
    """The prices of a source that is a file, with their history."""
    basis: object = None
    """While this stays the same, so do the configuration and the prices."""


def reloading(origin: Origin, read: Callable[[Settings], Setup]) -> Reloader[Setup]:
    """`read` makes a setup. It is called again only when something that decides results changes."""

    def prepare(settings: Settings, before: Setup | None) -> Setup:
        if before and not before.run:
            make_decoder(settings.message, settings.fields)  # It refuses a bad mapping.
        names = EngineSettings.model_fields
        basis = [getattr(settings, name) for name in names], stamps_of(named_files(settings, names))
        if before and basis == before.basis:
            return replace(before, settings=settings)
        setup = replace(read(settings), basis=basis)
        Engine(setup.config)  # It refuses bad settings before anything is opened.
        if before:
            load_kernels(setup.config)
        return setup

    return Reloader(origin, prepare)
