"""The packed cash of accounts with no position."""

import tracemalloc

from exchange.clearing.ledger import Ledger

ODD = ["", "a", "a\tb", "a\nb", "a\\nb", "\n", "a\t1\n", "é", "\\xe9", "\U0001f469", "\ud800"]


def put_away(cash):
    ledger = Ledger()
    for name, amount in cash.items():
        ledger.account(name).cash = amount
    ledger.put_away_flat()
    return ledger


def test_each_keeps_its_cash_whatever_its_name_and_whoever_returns():
    names = ODD + [f"A{number}" for number in range(5000)]
    cash = {name: (-7) ** (place % 20) for place, name in enumerate(names)}
    ledger = put_away(cash)
    assert not ledger.accounts and ledger.cash("A") == 0
    for name in names[::2]:
        ledger.account(name).cash += 2
        cash[name] += 2
    for _ in range(2):
        assert {name: ledger.cash(name) for name in names} == cash
        assert sorted(name for each in ledger.name_lists() for name in each) == sorted(names)
        ledger.put_away_flat()


def test_a_list_of_names_is_of_one_moment():
    ledger = put_away({"A": 1, "B": -1})
    lists = ledger.name_lists()
    ledger.account("A")
    assert sorted(name for each in lists for name in each) == ["A", "B"]


def test_one_takes_little_more_than_its_name_and_digits():
    ledger, count = put_away({f"EARLY-{number}": 1 for number in range(10_000)}), 10_000
    tracemalloc.start()
    ledger.flat.add({f"ACCT-{number:07}": 1_250_000 for number in range(count)})
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert size < 2 * count * 25  # every page was made again, with the early ones
