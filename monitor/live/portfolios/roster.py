"""Numbers the symbols that are members of some composite."""

from collections import defaultdict

from monitor.live.config import MARKET, EngineConfig


class Roster:
    def __init__(self, config: EngineConfig) -> None:
        self._config = config
        self.names: list[str] = []
        """By code. The list only grows."""
        self.composites: list[tuple[str, ...]] = []
        """By code, the composites that the symbol is a member of."""
        self._codes: dict[str, int] = {}
        self._listed: defaultdict[str, list[str]] = defaultdict(list)
        for name, members in config.members.items():
            for member in members:
                self._listed[member].append(name)

    def code_of(self, symbol: str) -> int:
        """-1 for a symbol that is no member."""
        if (code := self._codes.get(symbol)) is None:
            composites = [*self._listed.get(symbol, ())]
            composites += [MARKET] * self._config.is_in_market(symbol)
            code = self._codes[symbol] = len(self.names) if composites else -1
            if composites:
                self.names.append(symbol)
                self.composites.append(tuple(composites))
        return code

    def composites_of(self, symbol: str) -> tuple[str, ...]:
        code = self.code_of(symbol)
        return self.composites[code] if code >= 0 else ()
