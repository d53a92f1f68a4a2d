"""Random assignment of exercise notices (Rule 27A02.B)."""

from collections import Counter
from random import Random


def assign(shorts: dict[str, int], exercised: int, seed: str) -> dict[str, int]:
    """Draw lots without replacement, so that every short contract is equally likely."""
    if exercised == sum(shorts.values()):
        return shorts
    drawn = Counter(Random(seed).sample(list(shorts), exercised, counts=list(shorts.values())))
    return {account: drawn[account] for account in shorts if drawn[account]}
