"""`volspan check`: validates the settings as a start or a reload would, and changes nothing."""

from connectors.files import ReadOptions
from monitor.batch.recording import FILE_SETTINGS
from monitor.batch.run import ticks_for
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import FLAGS, with_settings
from monitor.cli.recordings import load_history
from monitor.cli.shared_places import refuse_shared_places
from monitor.live.engine import Engine
from monitor.settings import Settings


@with_settings(*FLAGS)
@file_options.with_choices(but=["start", "end", *FILE_SETTINGS])
def command(*, choices: ReadOptions, settings: Settings) -> None:
    """Check the settings and the files that they name, and print their fingerprint."""
    from connectors.kafka.connection import check_credentials
    from connectors.messages.decoder import make_decoder
    from connectors.notify.receiver import open_receivers
    from monitor.service.web.access import Access

    refuse_shared_places(None, settings)
    past = load_history(choices, settings)
    config = settings.config(past.bar) if past else settings.config()
    Engine(config)
    if past:
        ticks_for(past, config)
    make_decoder(settings.message, settings.fields, binary=True)
    check_credentials(settings.kafka)
    open_receivers(settings.notify)
    Access(settings)
    print(config.fingerprint)
