"""Restores a shard from its store or from another shard, with the settings' resets and renames."""

import glob
import logging
import shlex
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from connectors.protocols import Store
from monitor.live.config import EngineConfig
from monitor.live.storage.codec import Damaged, StateError
from monitor.service.checkpoint import delta_codec
from monitor.service.checkpoint.delta_codec import STATE_PARTS, is_state
from monitor.service.runtime.shard import Shard, SymbolMeta
from monitor.times import format_duration

log = logging.getLogger(__name__)

_COPY = "copy-"
"""Precedes the name of each part that a reset has put aside."""

_Resets = Sequence[tuple[str, int]]
_State = tuple[str, bytes, SymbolMeta]


class Published(NamedTuple):
    """The offset up to which results are committed, and the settings that gave them."""

    offset: int
    fingerprint: str | None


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
    published: Published | None = None
    written: dict[str, delta_codec.Written] = field(default_factory=dict)
    parts: Mapping[str, bytes] = field(default_factory=dict)
    """All that is stored under no symbol."""


def restore(
    shard: Shard, store: Store, source: str, resets: Sequence[tuple[str, int]] = ()
) -> Restored:
    """Load the stored symbols into the shard. It writes nothing, and may raise StateError."""
    restored, renamed = Restored(source, resets), list[_State]()
    with closing(store.read()) as stored:
        for name, parts in stored:
            try:
                if "position" in parts:
                    _restore_position(restored, parts["position"])
                    restored.parts = parts
                else:
                    _restore_symbol(restored, shard, name, parts, renamed)
            except StateError as error:
                raise StateError(f"{store.name}: {error}") from None
    _carry_on(shard, renamed)
    shard.resume()
    return restored


def successor(shard: Shard, config: EngineConfig, applied: _Resets, resets: _Resets) -> Shard:
    """What a restart with other settings would make of a shard, which is left as it is.

    `applied` are the resets of the settings so far. It may raise StateError.
    """
    new, renamed = Shard(config, shard.inputs), list[_State]()
    for name in [*shard.meta, *shard.hidden]:
        wanted_reset = reset_number(resets, name)
        last_reset = max(shard.resets.get(name, 0), reset_number(applied, name))
        if last_reset:
            new.resets[name] = last_reset
        if wanted_reset > last_reset:
            _reset(new, name, delta_codec.encode(*shard.state_of(name), None)[0], wanted_reset)
        elif name not in config.renames and new.engine.copy_from(shard.engine, name):
            new.meta[name] = replace(shard.meta[name])
        else:
            dump, meta = shard.state_of(name)
            _load(new, (name, dump, replace(meta)), renamed)
            if name in new.meta:
                new.mark_changed({name})
    _carry_on(new, renamed)
    new.resume()
    return new


def _load(shard: Shard, state: _State, renamed: list[_State]) -> None:
    """Load a symbol, or add it to `renamed`, which must wait until all others are loaded."""
    if state[0] in shard.config.renames:
        renamed.append(state)
    elif not shard.load(*state) and state[0] not in shard.config.portfolios:
        log.warning(
            "the stored state of %s is kept, but not used: the settings no longer have it, "
            "or give it other members",
            state[0],
        )
    elif unwatched := shard.engine.unwatched(state[0]):
        series = ", ".join(f"{feature} at {format_duration(bar)}" for bar, feature in unwatched)
        log.warning("stored state of %s is kept, but not watched: %s", state[0], series)


def _carry_on(shard: Shard, renamed: Sequence[_State]) -> None:
    """Load each renamed symbol under its new name, unless that has become warm by itself."""
    for old, dump, meta in sorted(renamed, key=lambda state: -state[2].advanced):
        new = shard.config.renames[old]
        if new in shard.hidden or (new in shard.meta and shard.is_warm(new)):
            log.warning("%s has warm state of its own, so that of %s is only kept", new, old)
            shard.hide(old, dump, meta)
            continue
        shard.drop(old)
        shard.drop(new)
        shard.load(new, dump, meta)
        log.info("%s goes on as %s", old, new)


def reset_number(resets: Sequence[tuple[str, int]], name: str) -> int:
    """The highest number among the resets that match a symbol, or 0."""
    return max((number for pattern, number in resets if fnmatchcase(name, pattern)), default=0)


def _restore_position(restored: Restored, record: bytes) -> None:
    try:
        position, _ = delta_codec.unpack_record(record)
    except Damaged as error:
        raise StateError(
            f"cannot tell how far the input was read: {error}. "
            "The state is left as it is. To start anew, choose another --state or --group"
        ) from None
    if position["source"] == restored.source:
        restored.offset, restored.partitions = position["offset"], position["partitions"]
        restored.source_id = position.get("source_id")
        if "published" in position:
            restored.published = Published(*position["published"])
    if unwritten := position.get("unwritten"):
        log.warning("a sink may lack %d events or readings from before the last stop", unwritten)


def _restore_symbol(
    restored: Restored, shard: Shard, name: str, parts: Mapping[str, bytes], renamed: list[_State]
) -> None:
    last_reset = int(text) if (text := parts.get("reset", b"")).isdigit() else 0
    wanted_reset = reset_number(restored.resets, name)
    is_named = any(fnmatchcase(name, pattern) for pattern, _ in restored.resets)
    if is_undone := is_named and not wanted_reset and f"{_COPY}base" in parts:
        parts, last_reset = _undo_reset(shard, name, parts), 0
    if last_reset:
        shard.resets[name] = last_reset
    if parts.keys().isdisjoint(STATE_PARTS):
        return
    if wanted_reset > last_reset:
        _reset(shard, name, parts, wanted_reset)
        return
    next_reset = _reset_flag(name, last_reset + 1)
    if wanted_reset:
        log.info("%s has had its reset already. For another: %s", name, next_reset)
    try:
        dump, meta, written = delta_codec.decode(parts)
        _load(shard, (name, dump, meta), renamed)
    except StateError as error:
        way_out = f". To start this symbol anew, add {next_reset} (a pattern such as * works too)"
        raise StateError(
            f"cannot restore {name}: {error}. The state is left as it is"
            + (way_out if isinstance(error, Damaged) else "")
        ) from None
    if not is_undone:
        restored.written[name] = written


def _reset(shard: Shard, name: str, parts: Mapping[str, bytes | None], number: int) -> None:
    """Put a symbol's stored parts aside, in place of any earlier copy."""
    log.info(
        "%s is reset, and starts from its history or its next tick. "
        "A copy is kept, which a start with %s brings back",
        name, _reset_flag(name, 0),
    )  # fmt: skip
    shard.drop(name)
    shard.resets[name], shard.reset_records[name, "reset"] = number, b"%d" % number
    further = [part for part in parts if is_state(part) and part not in STATE_PARTS]
    shard.reset_records |= {(name, _COPY + x): parts.get(x) for x in (*STATE_PARTS, *further)}


def _undo_reset(shard: Shard, name: str, parts: Mapping[str, bytes]) -> dict[str, bytes]:
    """The parts from before the last reset. They will take the place of the present ones."""
    log.info("%s goes on from the copy that its last reset kept", name)
    shard.mark_changed({name})
    shard.reset_records[name, "reset"] = None
    copies = [part for part in parts if part.startswith(_COPY)]
    shard.reset_records |= {(name, part): None for part in copies}
    return {part.removeprefix(_COPY): parts[part] for part in copies}


def _reset_flag(name: str, number: int) -> str:
    return f"--reset {shlex.quote(f'{glob.escape(name)}={number}')}"
