"""Starts the service for each kind of source, and shuts it down again."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from connectors.errors import InputError
from connectors.event_history import EventHistory, TemporaryHistory
from connectors.kafka.address import Topic
from connectors.messages.decoder import make_decoder
from connectors.protocols import Sink, SourceHealth
from connectors.sqlite import Database, DatabaseStore
from connectors.stdin import StdinSource
from monitor.jit import before_compiling
from monitor.service.notify import state as notifier_state
from monitor.service.notify.metrics import NotifierMetrics
from monitor.service.notify.notifier import Notifier, check_receivers
from monitor.service.runtime import logs
from monitor.service.runtime.health import Health
from monitor.service.runtime.kernels import load_kernels
from monitor.service.runtime.local_loop import LocalLoop
from monitor.service.runtime.memory import fewer_collections, map_large_blocks
from monitor.service.runtime.reloader import Reloader
from monitor.service.runtime.service import POLL_SECONDS, Service
from monitor.service.runtime.setup import Setup
from monitor.service.runtime.side_output import PATIENCE_SECONDS
from monitor.service.runtime.signals import on_hangup, on_signal
from monitor.service.runtime.sinks import SinkGroup, open_output
from monitor.service.web import server
from monitor.service.web.access import Access
from monitor.service.web.status import StatusView
from monitor.settings import Settings

log = logging.getLogger(__name__)

_DELIVERY_SECONDS = 60
"""How long `--once` waits for the receivers of its notifications, or for a reader of its output."""


@contextmanager
def started(
    setup: Setup,
    reloader: Reloader[Setup] | None,
    source: str,
    addresses: Sequence[str],
    simulated: bool = False,
    group_events: Topic | None = None,
    readings: Sequence[str] | None = None,
    group_readings: bool = False,
    once: bool = False,
) -> Iterator[Service]:
    """Open the logs, the database, the sinks at these addresses and the HTTP server.

    A worker of a group gives the topic to which the group commits its events. If the group
    commits readings too, it says so, and gives the other addresses of `--readings` as `readings`.
    A service that runs `once` serves nothing unless `listen` is set, so it needs no free port.
    """
    settings, config = setup.settings, setup.config
    followers: list[Callable[[Settings], None]] = []
    with ExitStack() as stack:
        if reloader:
            stack.enter_context(on_hangup(reloader.request))
        stack.enter_context(logs.to_stderr())
        database = (
            stack.enter_context(closing(Database(settings.state))) if settings.state else None
        )
        opened: list[Sink] = []
        patience = _DELIVERY_SECONDS if once else PATIENCE_SECONDS
        of_events = [
            stack.enter_context(closing(open_output(address, settings, "events", patience)))
            for address in addresses
        ]
        of_readings = [
            stack.enter_context(closing(open_output(address, settings, "readings", patience)))
            for address in (settings.readings if readings is None else readings)
        ]
        history = database or stack.enter_context(_history(settings, group_events, opened))
        view = StatusView(stale_after=settings.stale_after, history=history)
        view.report(Health(source, simulated, restoring=True))
        url = None
        if not once or "listen" in settings.model_fields_set:
            access = Access(settings)
            followers.append(access.replace)
            url = stack.enter_context(server.serving(view, *settings.listen, access))
        before_compiling(lambda: log.info("compiling for this machine: it takes about a minute"))
        map_large_blocks()
        load_kernels(config)
        stop = stack.enter_context(on_signal())  # So far a signal may end the process at once.
        notifications = stack.enter_context(ExitStack())
        if settings.notify and group_events:
            log.info("a worker notifies no one: run volspan notify %s beside it", group_events)
        elif not group_events:  # With no receiver, the incidents still go to the metrics.
            notifier = notifications.enter_context(_notifying(settings, database, view, once))
            opened.append(notifier)
            followers = [check_receivers, *followers, notifier.replace]

        def link(settings: Settings) -> str | None:
            return settings.public_url or (url and server.reachable(url))

        def follow(settings: Settings) -> None:
            view.stale_after, sinks.url = settings.stale_after, link(settings)

        sinks = SinkGroup(
            opened,
            settings.checkpoint_every,
            link(settings),
            of_events,
            of_readings,
            group_readings,
        )
        if url:
            log.info("watching %s: the web UI is at %s", source, url)
        stack.enter_context(fewer_collections())
        health = Health(source, simulated)
        yield Service(
            settings,
            config,
            view,
            sinks,
            database,
            stop,
            health,
            url,
            reloader,
            [*followers, follow],
        )
        sinks.flush()
        if database:
            database.check()
        notifications.close()  # A side output that has failed must not keep them from being sent.
        sinks.finish()
        log.info("stopped")


@contextmanager
def _history(settings: Settings, topic: Topic | None, sinks: list[Sink]) -> Iterator[EventHistory]:
    """The past events of a service with no database: a group's topic, or those since the start."""
    if topic:
        from connectors.notify.event_topic import TopicHistory

        with closing(TopicHistory(topic, settings.kafka)) as of_group:
            yield of_group
    else:
        with closing(TemporaryHistory()) as own:
            sinks.append(own)
            yield own


@contextmanager
def _notifying(
    settings: Settings, database: Database | None, view: StatusView, once: bool
) -> Iterator[Notifier]:
    notifier = Notifier(settings)
    view.further_metrics, view.incidents = NotifierMetrics(notifier).render, notifier.incidents
    if settings.notify and not database:
        log.warning("without --state, a restart forgets open incidents and undelivered messages")
    with notifier.running(DatabaseStore(database, notifier_state.SHARD) if database else None):
        yield notifier
        if once:
            _deliver_all(notifier)


def _deliver_all(notifier: Notifier) -> None:
    """Send at once what was still being gathered, and wait until every receiver has taken it."""
    deadline = time.monotonic() + _DELIVERY_SECONDS
    notifier.step()
    while due := notifier.state.grouping.next_due:
        notifier.step(due)
    while notifier.state.outbox and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
    notifier.flush()
    if waiting := len(notifier.state.outbox):
        raise OSError(f"{waiting} notifications were not delivered")


def run_file(path: Path, reloader: Reloader[Setup], once: bool) -> None:
    setup = reloader.current
    assert setup.run
    with started(
        setup, None if once else reloader, path.name, setup.settings.events, once=once
    ) as service:
        LocalLoop(service, f"file:{path.resolve()}", once=once).read(setup.run)


def run_stdin(reloader: Reloader[Setup], once: bool) -> None:
    setup, settings = reloader.current, reloader.current.settings

    def replace_decoder(settings: Settings) -> None:
        decoder = make_decoder(settings.message, settings.fields)
        decoder.rejected.update(source.decoder.rejected)
        source.decoder = decoder

    def health() -> SourceHealth:
        return SourceHealth(rejected=source.decoder.rejected, problem=source.decoder.problem)

    with started(setup, None if once else reloader, "stdin", settings.events, once=once) as service:
        loop = LocalLoop(service, "stdin", setup.history, once)
        with closing(StdinSource(make_decoder(settings.message, settings.fields))) as source:
            service.followers.append(replace_decoder)
            loop.follow(source, health)


def run_exchange(venue: str, reloader: Reloader[Setup]) -> None:
    from connectors.exchanges.source import ExchangeSource

    setup, settings = reloader.current, reloader.current.settings

    def refuse_other_fields(new: Settings) -> None:
        if not set(new.fields) <= set(settings.fields):
            raise InputError("on an exchange, a new field among the features needs a restart")

    with (
        closing(ExchangeSource(venue, settings.symbols, settings.fields)) as source,
        started(setup, reloader, venue, settings.events) as service,
    ):
        service.followers.insert(0, refuse_other_fields)
        loop = LocalLoop(service, venue, setup.history)
        loop.warm_up(source.warm_up(setup.config.sizes(settings.symbols)), source.health)
        loop.follow(source, source.health)
