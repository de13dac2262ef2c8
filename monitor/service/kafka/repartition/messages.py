"""What a partition writes to the log of bars. Each message is a record of `delta_codec`."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

from monitor.live.portfolios.member_bars import MemberBars
from monitor.live.storage.codec import StateError
from monitor.service.checkpoint.delta_codec import pack_record, unpack_record

BARS_A_MESSAGE = 2000
"""A bar takes about 100 bytes and its symbol's name, and a broker may allow only 1 MB."""


@dataclass(frozen=True)
class Closed:
    """Bars that have just closed, and how far their partition has come. A marker has no bars."""

    bars: MemberBars
    watermark: int
    position: int
    """All bars of the input before this offset have now been sent."""
    is_idle: bool
    """The partition has no members, or their time has stood still for a while."""
    arrived: float
    """When the latest tick reached the broker, in seconds on the wall clock."""
    portfolios: dict[str, str]
    """For each portfolio, the definition for which the partition has sent its windows."""


@dataclass(frozen=True)
class Window:
    """Past bars of the members of a portfolio that is new or has changed."""

    bars: MemberBars
    arrived: float


@dataclass(frozen=True)
class MovedBasket:
    """The stored parts of a basket. Release 0.1.0 kept it in the partition of its members."""

    name: str
    is_warm: bool
    parts: dict[str, bytes]


Message = Closed | Window | MovedBasket


def encode(message: Message) -> bytes:
    head = dict(vars(message))
    if isinstance(message, MovedBasket):
        head["parts"] = {part: len(value) for part, value in message.parts.items()}
        return pack_record(head | {"kind": "basket"}, b"".join(message.parts.values()))
    kind = "closed" if isinstance(message, Closed) else "window"
    bars = head.pop("bars").to_bytes()
    return pack_record(head | {"kind": kind}, bars)


def decode(record: bytes) -> Message:
    """Raises StateError if the record is damaged or newer."""
    head, tail = unpack_record(record)
    match head:
        case {"kind": "closed"}:
            progress = head["watermark"], head["position"], head["is_idle"], head["arrived"]
            return Closed(MemberBars.from_bytes(tail), *progress, head["portfolios"])
        case {"kind": "window"}:
            return Window(MemberBars.from_bytes(tail), head["arrived"])
        case {"kind": "basket", "parts": sizes}:
            values = (tail[a:b] for a, b in pairwise(accumulate(sizes.values(), initial=0)))
            return MovedBasket(head["name"], head["is_warm"], dict(zip(sizes, values, strict=True)))
    raise StateError("a message is from a newer volspan: upgrade")


def slices(bars: MemberBars) -> list[MemberBars]:
    return [bars[start : start + BARS_A_MESSAGE] for start in range(0, len(bars), BARS_A_MESSAGE)]
