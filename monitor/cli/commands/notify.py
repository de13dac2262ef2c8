"""`volspan notify`: the notifications of a group of workers."""

from typing import Annotated

import typer

from connectors.errors import InputError
from connectors.kafka.address import Topic
from monitor.cli.options.settings import with_origin
from monitor.settings import Origin, Settings

DEFAULT_LISTEN = ("127.0.0.1", 9465)
"""One above a worker's, so that both can run on one host."""

Events = Annotated[
    str | None,
    typer.Argument(metavar="EVENTS", help="The group's events: kafka://HOST:PORT/GROUP-events."),
]


Test = Annotated[bool, typer.Option("--test", help="Send each receiver a made-up page, and exit.")]


@with_origin("listen", "state", "public_url")
def command(events: Events = None, test: Test = False, *, origin: Origin) -> None:
    """Decide a group's incidents, for the metrics and for a webhook, Slack or PagerDuty."""
    if bool(events) == test:
        raise InputError("give the group's events, as in kafka://HOST:PORT/GROUP-events, or --test")
    if test and not origin.load().notify:
        raise InputError(
            "there is no one to notify: give --config a file with a [[notify]] table, "
            "as docs/notifications.md shows"
        )
    if not events:
        _test(origin.load())
        return
    from monitor.service.notify.app import run_notifier
    from monitor.service.runtime.reloader import Reloader

    run_notifier(Topic.parse(events), Reloader(origin, _with_default_listen))


def _with_default_listen(settings: Settings, _: Settings | None) -> Settings:
    if "listen" in settings.model_fields_set:
        return settings
    return settings.model_copy(update={"listen": DEFAULT_LISTEN})


def _test(settings: Settings) -> None:
    from monitor.service.notify.trial import send_trial

    failures = []
    for name, error in send_trial(settings):
        if error:
            failures.append(f"cannot notify {name}: {error}")
        else:
            print(f"{name} has taken the test page and its resolution")
    if failures:
        raise OSError("; ".join(failures))
