"""Positions and cash by account."""

from typing import Final

HOUSE: Final = "HOUSE"  # the other side of positions that the operator hands out


class Position:
    """An account's signed quantity of one instrument."""

    def __init__(self) -> None:
        self.quantity = 0
        self.cost = 0  # price times signed quantity since the last mark; futures only


class Account:
    """One account's cash and positions."""

    def __init__(self, name: str) -> None:
        self.name = name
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
            position = Position()
            self.positions[symbol] = position
        self.gross += abs(position.quantity + quantity) - abs(position.quantity)
        position.quantity += quantity
        position.cost += cost
        self.cash += cash
        if position.quantity == 0 and position.cost == 0:
            del self.positions[symbol]


class Ledger:
    """All the accounts, by name."""

    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}

    def account(self, name: str) -> Account:
        account = self.accounts.get(name)
        if account is None:
            account = Account(name)
            self.accounts[name] = account
        return account

    def transfer(
        self, symbol: str, buyer: str, seller: str, quantity: int, cost: int, premium: int
    ) -> None:
        """Move contracts and premium between two accounts, so that the ledger sums to zero."""
        self.account(buyer).move(symbol, quantity, cost, -premium)
        self.account(seller).move(symbol, -quantity, -cost, premium)

    def holders(self, symbol: str) -> list[Account]:
        """The accounts with a position in a symbol, by name and not by who traded first."""
        names = [name for name, account in self.accounts.items() if symbol in account.positions]
        return [self.accounts[name] for name in sorted(names)]
