"""Opens a ccxt client, and checks the names of the venue and its markets."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from connectors.errors import InputError

_BURST = 50_000
"""The trades of one symbol that ccxt holds for us. Past this it drops them in silence."""
SYMBOLS_A_CLIENT = {
    "bitfinex": 25,
    "mexc": 30,
    # ccxt spreads Binance's symbols over connections itself, and the others need only one.
    **dict.fromkeys(["binance", "binanceus", "binanceusdm", "binancecoinm"], 10_000),
    **dict.fromkeys(["coinbaseexchange", "kraken"], 10_000),
}
"""The subscriptions that a venue allows on one connection."""
_USUAL_SYMBOLS_A_CLIENT = 100


def create(venue: str) -> Any:
    """Create the venue's streaming client, without connecting."""
    try:
        import ccxt.pro
    except ImportError:
        raise InputError(
            f"{venue!r} is not a file. If it is an exchange: pip install 'volspan[exchanges]'"
        ) from None
    if venue not in ccxt.pro.exchanges:
        hint = _suggest(venue, ccxt.pro.exchanges)
        raise InputError(f"{venue!r} is neither a file nor an exchange that ccxt streams{hint}")
    exchange = getattr(ccxt.pro, venue)({"newUpdates": True, "options": {"tradesLimit": _BURST}})
    if not exchange.has.get("watchTrades"):
        raise InputError(f"ccxt does not stream the trades of {venue}")
    return exchange


def spread(exchange: Any, markets: dict[str, str]) -> list[tuple[Any, dict[str, str]]]:
    """Share the markets among as many clients as the venue's limit needs. This one is the first."""
    limit = SYMBOLS_A_CLIENT.get(exchange.id, _USUAL_SYMBOLS_A_CLIENT)
    pairs = list(markets.items())
    shares = [dict(pairs[start : start + limit]) for start in range(0, len(pairs), limit)]
    others = [create(exchange.id) for _ in shares[1:]]
    for other in others:
        other.set_markets_from_exchange(exchange)
    return list(zip([exchange, *others], shares, strict=True))


async def resolve(exchange: Any, names: Sequence[str]) -> dict[str, str]:
    """Map each name to ccxt's symbol. A name may also be the venue's own id for the market."""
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
            raise InputError(f"{exchange.id} has no market {name!r}{hint}")
        found.setdefault(exchange.market(name)["symbol"], name)
    return {name: symbol for symbol, name in found.items()}


def brief(error: BaseException) -> str:
    """Shorten an error to one line, since ccxt's errors may hold a whole HTML document."""
    return f"{type(error).__name__} {' '.join(str(error).split())[:200]}".strip()


def _suggest(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name, list(known))
    return f": did you mean {' or '.join(close)}?" if close else ""
