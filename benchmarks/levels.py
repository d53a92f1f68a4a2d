"""Price levels in a plain list and in a SortedList, as a side of a book opens and closes them."""

import random
import time
from statistics import median

from exchange.book.ranks import LONGEST_LIST, Ranks

CHANGES = 20_000
ROUNDS = 9
KINDS = {"list": 10**9, "SortedList": 0, "as shipped": LONGEST_LIST}


def seconds(longest_list: int, prices: int, seed: int) -> float:
    """Each change opens a level anywhere in the book, and closes it again."""
    ranks, draw = Ranks(longest_list), random.Random(seed)
    for price in range(prices):
        ranks.add(2 * price)
    changes = [2 * draw.randrange(prices) + 1 for _ in range(CHANGES)]
    start = time.process_time()
    for rank in changes:
        ranks.at(ranks.add(rank) - 1)  # its neighbour
        ranks.remove(rank)
    return time.process_time() - start


for prices in (100, 10_000, 100_000):
    rounds = [
        {name: seconds(n, prices, seed) for name, n in KINDS.items()} for seed in range(ROUNDS)
    ]
    ratios = (f"{name} {median(r[name] / r['SortedList'] for r in rounds):.2f}" for name in KINDS)
    print(f"{prices:>7,} prices, time beside a SortedList: {', '.join(ratios)}")
