"""Begins composites on the past of members that are in other partitions."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from connectors.ticks import Ticks
from monitor.live.portfolios.member_bars import MemberBars, joined
from monitor.service.checkpoint import delta_codec
from monitor.service.kafka.repartition.messages import MovedBasket
from monitor.service.runtime.shard import Shard, SymbolMeta


def from_history(shard: Shard, history: Ticks) -> None:
    """Give a new shard the composites that one process would make of these past prices."""
    is_member = np.array([shard.config.is_member(symbol) for symbol in history.symbols], bool)
    alone = Shard(shard.config)
    alone.preload(history[is_member[history.codes]])
    for name in filter(alone.holds, shard.config.composites):
        _replace(shard, name, *alone.state_of(name))


def from_windows(shard: Shard, past: Sequence[MemberBars]) -> None:
    """Begin each portfolio that has no state on these bars, but for those still in the merge.

    A member's window may repeat bars that were sent as they closed.
    """
    stage = shard.engine.second_stage
    waiting = [stage.unmerged(place)[0].records for place in range(shard.inputs)]
    records = joined([*waiting, *map(stage.recoded, past)])
    order = np.lexsort((records["time"], records["member"]))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(records["member"][order]) != 0) | (np.diff(records["time"][order]) != 0)
    records = records[order[is_first & (order >= sum(map(len, waiting)))]]
    codes, starts = np.unique(records["member"], return_index=True)
    bounds = pairwise([*starts.tolist(), len(records)])
    windows = {
        stage.roster.names[code]: records[start:stop]
        for code, (start, stop) in zip(codes.tolist(), bounds, strict=True)
    }
    shard.engine.warm_up(windows)


def from_release(shard: Shard, basket: MovedBasket) -> None:
    """Take over a basket. If it was in several partitions, the warm or else the latest wins."""
    name, (dump, meta, _) = basket.name, delta_codec.decode(basket.parts)
    if held := shard.meta.get(name):
        is_history = (
            held.preloaded is not None and held.preloaded == shard.engine.snapshot(name).time
        )
        if not is_history and (shard.is_warm(name), held.advanced) > (
            basket.is_warm,
            meta.advanced,
        ):
            return
    _replace(shard, name, dump, meta)


def _replace(shard: Shard, name: str, dump: bytes, meta: SymbolMeta) -> None:
    shard.drop(name)
    shard.load(name, dump, meta)
