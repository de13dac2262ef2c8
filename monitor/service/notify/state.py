"""What the notifier must remember over a restart, and its one record in a store.

The record has the frame of every other (`delta_codec.pack_record`). Its head is the version of this
format, and its further bytes are the state as JSON, compressed with zlib.
"""

import json
import zlib
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import msgspec

from connectors.protocols import Checkpoint, Fenced, Offsets, Store
from connectors.stored_events import filled_in
from monitor.incidents import Grouping, Message
from monitor.live.storage.codec import StateError
from monitor.service.checkpoint.delta_codec import pack_record, unpack_record

VERSION = 2
SHARD = -1
"""The notifier's place in an SQLite file. Those of the partitions start from 0."""

_PART = "notifier"
_COMMIT_SECONDS = 30


@dataclass
class Undelivered:
    message: Message
    receivers: list[str]
    """The names of those that have not confirmed it."""


@dataclass
class State:
    first_start: int
    grouping: Grouping = field(default_factory=Grouping)
    outbox: list[Undelivered] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)
    """The ids of the latest pages. After a crash a process may raise an event again."""
    offsets: Offsets = field(default_factory=dict)
    """How far the events have been read."""
    receivers: dict[str, str] = field(default_factory=dict)
    """The identity of the receiver that each name in the outbox stands for."""


def load(store: Store) -> State | None:
    """None if nothing is stored. StateError if it is damaged or newer."""
    with closing(store.read()) as stored:
        record = dict(stored).get("", {}).get(_PART)
    if record is None:
        return None
    try:
        version, packed = unpack_record(record)
        if version > VERSION:
            raise StateError(f"it is of format {version}, from a newer volspan: upgrade")
    except StateError as error:
        raise StateError(
            f"{store.name}: cannot restore the notifications: {error}. The state is left as it is. "
            "To start anew, give --state a new path"
        ) from None
    stored = json.loads(zlib.decompress(packed), object_hook=_filled_in_if_event)
    if version == 1:  # It held only when each storm or episode lapses.
        stored["grouping"]["unresolved"] = {
            series: {what: {"episode": "", "time": 0, "lapses": at} for what, at in lapses.items()}
            for series, lapses in stored["grouping"].pop("troubles").items()
        }
    return msgspec.convert(stored, State, str_keys=True)


def _filled_in_if_event(fields: dict[str, Any]) -> dict[str, Any]:
    return filled_in(fields) if {"kind", "onset"} <= fields.keys() else fields


def encode(state: State) -> Checkpoint:
    record = pack_record(VERSION, zlib.compress(json.dumps(state, default=vars).encode(), 1))
    # A group's events have one partition. With its offset, Kafka's tools show the notifier's lag.
    offset = next(iter(state.offsets.values()), {}).get(0)
    return Checkpoint([("", _PART, record)], [], offset)


def commit(store: Store, checkpoint: Checkpoint) -> None:
    """Wait until it is stored, or raise OSError."""
    try:
        store.commit(checkpoint).result(_COMMIT_SECONDS)
    except TimeoutError:
        raise Fenced(f"{store.name}: a checkpoint got no answer") from None
