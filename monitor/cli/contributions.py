"""The table of the positions that make most of a portfolio's risk."""

from monitor.cli.output import print_table
from monitor.live.snapshots.types import Snapshot

_ROWS = 10


def print_contributions(now: Snapshot, confidence: float) -> None:
    """It prints nothing for a symbol, or while there is no value at risk."""
    risk = now.estimate.fields["value_at_risk"] if now.estimate else None
    if not now.holdings or risk is None:
        return

    def amount(number: float | None) -> str:
        if number is None:
            return "-"
        return f"{number:.2%}" if now.log else f"{number:,.{0 if abs(risk) >= 100 else 2}f}"

    positions = now.positions()["contributions"]
    rows = [
        [x["symbol"], amount(x["value"]), _ratio(x["beta"]), amount(x["value_at_risk"])]
        for x in positions[:_ROWS]
    ]
    if rest := positions[_ROWS:]:
        rows.append(
            [f"{len(rest):,} more", "", "", amount(sum(x["value_at_risk"] or 0 for x in rest))]
        )
    title = f"{now.symbol}: a {100 * confidence:g}% value at risk of {amount(risk)}"
    title += f", with prices for {now.holdings.coverage or 0:.0%} of its gross value"
    print()
    print_table(
        title, ["Position", "Weight" if now.log else "Value", "Beta", "Value at risk"], rows
    )


def _ratio(number: float | None) -> str:
    return "-" if number is None else f"{number:.2f}"
