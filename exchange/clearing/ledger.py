"""Positions and cash by account."""

from collections.abc import Iterator
from itertools import chain
from typing import Final

from exchange.clearing.flat_accounts import FlatAccounts

HOUSE: Final = "HOUSE"  # the other side of positions that the operator hands out
_NAMES_AT_ONCE: Final = 200


class OpenInterest:
    """The long positions in one instrument, added up as they change, and who holds any."""

    def __init__(self) -> None:
        self.quantity = 0
        self.holders: set[str] = set()


class Totals:
    """What a ledger's accounts keep up between them."""

    def __init__(self) -> None:
        self.interests: dict[str, OpenInterest] = {}
        self.most_gross = 0  # that any account has had


class Position:
    """An account's signed quantity of one instrument."""

    def __init__(self, interest: OpenInterest) -> None:
        self.interest = interest
        self.quantity = 0
        self.cost = 0  # price times signed quantity since the last mark; futures only


class Account:
    """One account's cash and positions."""

    def __init__(self, name: str, totals: Totals) -> None:
        self.name = name
        self._totals = totals
        self.cash = 0
        self.positions: dict[str, Position] = {}
        self.gross = 0  # contracts held, long or short: a quick bound on any net position

    def quantity(self, symbol: str) -> int:
        position = self.positions.get(symbol)
        return 0 if position is None else position.quantity

    def cost(self, symbol: str) -> int:
        position = self.positions.get(symbol)
        return 0 if position is None else position.cost

    def move(self, symbol: str, quantity: int, cost: int, cash: int) -> None:
        position = self.positions.get(symbol)
        if position is None:
            interest = self._totals.interests.get(symbol)
            if interest is None:
                interest = OpenInterest()
                self._totals.interests[symbol] = interest
            position = Position(interest)
            self.positions[symbol] = position
            interest.holders.add(self.name)
        growth = abs(position.quantity + quantity) - abs(position.quantity)
        self.gross += growth
        self._totals.most_gross = max(self._totals.most_gross, self.gross)
        position.interest.quantity += (growth + quantity) // 2  # the change in its long side
        position.quantity += quantity
        position.cost += cost
        self.cash += cash
        if position.quantity == 0 and position.cost == 0:
            del self.positions[symbol]
            position.interest.holders.remove(self.name)


class Ledger:
    """All the accounts, by name."""

    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}
        self.flat = FlatAccounts()  # those that are put away, and not in `accounts`
        self.totals = Totals()

    def account(self, name: str) -> Account:
        account = self.accounts.get(name)
        if account is None:
            account = Account(name, self.totals)
            account.cash = self.flat.cash(name, remove=True)
            self.accounts[name] = account
        return account

    def cash(self, name: str) -> int:
        account = self.accounts.get(name)
        return self.flat.cash(name) if account is None else account.cash

    def name_lists(self) -> Iterator[list[str]]:
        """The names as they are now, in short lists that are each sorted when reached."""
        names = list(self.accounts)
        starts = range(0, len(names), _NAMES_AT_ONCE)
        in_use = [names[start : start + _NAMES_AT_ONCE] for start in starts]
        return map(sorted, chain(in_use, self.flat.pages()))

    def put_away_flat(self) -> None:
        """Of an account with no position, keep only the cash, and nothing if it has none."""
        flat = [each for each in self.accounts.values() if not each.positions]
        self.flat.add({each.name: each.cash for each in flat if each.cash})
        for each in flat:
            del self.accounts[each.name]

    def transfer(
        self, symbol: str, buyer: str, seller: str, quantity: int, cost: int, premium: int
    ) -> None:
        """Move contracts and premium between two accounts, so that the ledger sums to zero."""
        self.account(buyer).move(symbol, quantity, cost, -premium)
        self.account(seller).move(symbol, -quantity, -cost, premium)

    def open_interest(self, symbol: str) -> int:
        interest = self.totals.interests.get(symbol)
        return 0 if interest is None else interest.quantity

    def forget(self, symbol: str) -> None:
        """For an instrument that is no longer listed, and that nobody holds."""
        self.totals.interests.pop(symbol, None)

    def holders(self, symbol: str) -> list[Account]:
        """The accounts with a position in a symbol, by name and not by who traded first."""
        interest = self.totals.interests.get(symbol)
        names = [] if interest is None else sorted(interest.holders)
        return [self.accounts[name] for name in names]
