"""Opening a ccxt client, and checking what the user asked of it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

_BURST = 50_000
"""The trades of one symbol that ccxt holds for us. Past this it drops them in silence."""


def create(venue: str) -> Any:
    """The venue's streaming client, not yet connected."""
    try:
        import ccxt.pro
    except ImportError:
        raise ValueError(
            f"{venue!r} is not a file. If it is an exchange: pip install 'volspan[exchanges]'"
        ) from None
    if venue not in ccxt.pro.exchanges:
        hint = _suggest(venue, ccxt.pro.exchanges)
        raise ValueError(f"{venue!r} is neither a file nor an exchange that ccxt streams{hint}")
    exchange = getattr(ccxt.pro, venue)({"newUpdates": True, "options": {"tradesLimit": _BURST}})
    if not exchange.has.get("watchTrades"):
        raise ValueError(f"ccxt does not stream the trades of {venue}")
    return exchange


async def resolve(exchange: Any, names: Sequence[str]) -> dict[str, str]:
    """ccxt's symbol for each name, which may also be the venue's own id for the market."""
    try:
        await exchange.load_markets()
    except Exception as error:
        raise ConnectionError(
            f"cannot list the markets of {exchange.id}: {brief(error)}"
        ) from error
    found: dict[str, str] = {}
    for name in names:
        if name not in exchange.markets and name not in exchange.markets_by_id:
            hint = _suggest(name.upper(), exchange.markets) or ": write one as BTC/USDT"
            raise ValueError(f"{exchange.id} has no market {name!r}{hint}")
        found.setdefault(exchange.market(name)["symbol"], name)
    return {name: symbol for symbol, name in found.items()}


def brief(error: BaseException) -> str:
    """One line: ccxt's errors may hold a whole web page."""
    return f"{type(error).__name__} {' '.join(str(error).split())[:200]}".strip()


def _suggest(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name, list(known))
    return f": did you mean {' or '.join(close)}?" if close else ""
