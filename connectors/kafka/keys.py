"""Message keys that keep all members of a basket in one partition."""

from collections.abc import Mapping, Sequence


def basket_keys(baskets: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The key of each member. Baskets that share a member share a key, their first symbol.

    >>> basket_keys({"x": ["B", "C"], "y": ["C", "A"]})
    {'A': 'A', 'B': 'A', 'C': 'A'}
    """
    groups: dict[str, set[str]] = {}
    for members in baskets.values():
        linked = set(members).union(*(groups.get(member, ()) for member in members))
        groups |= dict.fromkeys(linked, linked)
    return {member: min(groups[member]) for member in sorted(groups)}
