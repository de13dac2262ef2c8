"""The statistical constants of portfolios, the market and baskets."""

from monitor.live.structs import Struct, fitted, judgement


class PortfolioConstants(Struct):
    silence: int = judgement(5)  # A member that has missed so many bars is no longer awaited.
    lone_bars: int = judgement(20)  # One member of many must be so many bars ahead to go on alone.
    delisted: int = judgement(1000)  # The market forgets a member that has missed so many.
    least_market: float = judgement(0.5)  # The market's bar needs this share of its members.

    own_square: float = fitted(0.25, "portfolios")  # The share of its own move in a bar's size.
    beta_decay: float = fitted(0.985, "portfolios")
    recent_decay: float = judgement(0.8)  # Of the squares behind the breadth and the drivers.
    usual_bars: int = judgement(250)
    raised: float = judgement(1.5)  # A member's volatility is raised at this multiple of its usual.

    # The size of a shock of the market, as a multiple of that of one symbol.
    daily_shock: float = fitted(0.45, "portfolios")
    intraday_shock: float = fitted(0.6, "portfolios")
