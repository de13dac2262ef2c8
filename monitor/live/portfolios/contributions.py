"""Shares a portfolio's risk among its positions, by Euler's rule.

A position's part of the variance is its exposure times its covariance with the portfolio. So the
parts add up to the whole, and a hedge has a negative one. Its scheduled events add to its part.
"""

import numpy as np

from monitor.live.constants import CONSTANTS
from monitor.live.portfolios.members import Members
from monitor.live.portfolios.state import MARKET, VALUES
from monitor.live.snapshots.holdings import Holdings


def holdings(members: Members, ordinary: float) -> Holdings:
    """`ordinary` is the variance over the risk horizon, without scheduled events."""
    rows, progress, kind = members.rows, members.progress, members.join.kind
    is_held = rows["size"] != 0
    if kind == MARKET:
        is_held = ~np.isnan(rows["price"]) & (rows["missed"] < CONSTANTS.portfolios.silence)
    places = members.order[is_held[members.order]]
    rows = rows[places]
    exposures, is_priced = rows["exposure"], ~np.isnan(rows["price"])
    # A beta is against the portfolio's return, which for money is on its gross value.
    values = np.where(rows["log"], exposures, exposures * rows["price"])
    capital = np.abs(values[is_priced]).sum() if kind >= VALUES else 1.0
    variance = exposures @ rows["covariance"]
    slopes = rows["covariance"] / variance if variance > 0 else np.full(len(rows), np.nan)
    parts = exposures * slopes * ordinary
    parts += exposures**2 * np.where(np.isnan(rows["latest"]), 0, rows["ahead"][:, 0])
    const = CONSTANTS.portfolios
    counted = rows[(exposures != 0) & (rows["missed"] < const.silence)]
    is_raised = counted["recent"] > const.raised**2 * counted["usual"]
    return Holdings(
        coverage=float(progress.coverage) if progress.bars > 1 else None,
        symbols=tuple(members.names[place] for place in places.tolist()),
        values=np.where(is_priced | (exposures != 0), values, np.nan),
        betas=np.where(is_priced, slopes * capital, np.nan),
        risk_shares=parts / (parts.sum() or np.nan),
        own_moves=rows["latest"] - slopes * progress.move,
        is_missing=np.isnan(rows["latest"]) if progress.bars > 1 else ~is_priced,
        breadth=float(is_raised.mean()) if len(counted) else None,
        is_market=kind == MARKET,
    )
