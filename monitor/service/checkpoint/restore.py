"""Restores a shard from its store, and applies the resets that the settings ask for."""

import glob
import logging
import shlex
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from connectors.protocols import Store
from monitor.live.storage.codec import StateError
from monitor.service.checkpoint import delta_codec
from monitor.service.runtime.shard import Shard

log = logging.getLogger(__name__)


@dataclass
class Restored:
    """What a store held, apart from the shard's own state. Checkpoints go on from here."""

    source: str
    """The input that is being read. The offset of any other input is ignored."""
    resets: Sequence[tuple[str, int]] = ()
    """The patterns of `--reset`, each with its number."""
    offset: int | None = None
    partitions: int | None = None
    source_id: str | None = None
    written: dict[str, delta_codec.Written] = field(default_factory=dict)


def restore(
    shard: Shard, store: Store, source: str, resets: Sequence[tuple[str, int]] = ()
) -> Restored:
    """Load the stored symbols into the shard. It writes nothing, and may raise StateError."""
    restored = Restored(source, resets)
    with closing(store.read()) as stored:
        for name, parts in stored:
            try:
                if "position" in parts:
                    _restore_position(restored, parts["position"])
                else:
                    _restore_symbol(restored, shard, name, parts)
            except StateError as error:
                raise StateError(f"{store.name}: {error}") from None
    return restored


def reset_number(resets: Sequence[tuple[str, int]], name: str) -> int:
    """The highest number among the resets that match a symbol, or 0."""
    return max((number for pattern, number in resets if fnmatchcase(name, pattern)), default=0)


def _restore_position(restored: Restored, record: bytes) -> None:
    try:
        position, _ = delta_codec.unpack_record(record)
    except StateError as error:
        raise StateError(
            f"cannot tell how far the input was read: {error}. "
            "The state is left as it is. To start anew, choose another --state or --group"
        ) from None
    if position["source"] == restored.source:
        restored.offset, restored.partitions = position["offset"], position["partitions"]
        restored.source_id = position.get("source_id")


def _restore_symbol(
    restored: Restored, shard: Shard, name: str, parts: Mapping[str, bytes]
) -> None:
    last_reset = int(text) if (text := parts.get("reset", b"")).isdigit() else 0
    wanted_reset = reset_number(restored.resets, name)
    if wanted_reset > last_reset:
        log.info("%s is reset, and starts from its history or its next tick", name)
        shard.drop(name)
        return
    next_reset = shlex.quote(f"{glob.escape(name)}={last_reset + 1}")
    if wanted_reset:
        log.info("%s has had its reset already. For another: --reset %s", name, next_reset)
    try:
        dump, meta, written = delta_codec.decode(parts)
        loaded = shard.load(name, dump, meta)
    except StateError as error:
        raise StateError(
            f"cannot restore {name}: {error}. The state is left as it is. "
            f"To start this symbol anew, add --reset {next_reset} (a pattern such as * works too)"
        ) from None
    if loaded:
        restored.written[name] = written
    else:
        log.warning(
            "the stored state of %s is not used: the settings no longer have that basket, "
            "or give it other members",
            name,
        )
