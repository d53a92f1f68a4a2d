import random

import pytest

from exchange.book.ranks import Ranks


@pytest.mark.parametrize("longest_list", [0, 8, 1000])
def test_the_order_holds_as_a_side_grows_past_its_list_and_shrinks_again(longest_list):
    ranks, plain, draw = Ranks(longest_list), set(), random.Random(1)
    for _ in range(3):
        for change, record in ((ranks.add, plain.add), (ranks.remove, plain.remove)):
            for rank in draw.sample(range(-30, 30, 2), 30):
                change(rank)
                record(rank)
                assert [ranks.at(place) for place in range(ranks.size)] == sorted(plain)
                for probe in (rank, rank + 1):
                    assert ranks.place(probe) == sum(each < probe for each in plain)
