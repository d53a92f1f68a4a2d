"""The operator's commands on accounts."""

from exchange.clearing.ledger import HOUSE
from exchange.engine.core import EngineCore
from exchange.engine.listings.listing import find_market
from exchange.engine.market import Market
from exchange.engine.orders.booking import post
from exchange.engine.refusal import RefusedError
from exchange.engine.valuation import mark
from exchange.model.commands import Aggregate, Exemption, GivePosition, OutsidePosition
from exchange.model.errors import UserError
from exchange.model.prices import to_price

LARGEST_POSITION = 10_000_000
_MOST_MONEY = 2**61  # the journal holds 64 bits, and a settlement must still fit


def give_position(core: EngineCore, command: GivePosition) -> None:
    market = find_market(core, command.symbol)
    if not isinstance(market, Market):
        raise RefusedError(market)
    if not (market.is_future or market.is_option) or market.state == "expired":
        raise UserError(f"{command.symbol} is not a future or an option that still trades")
    if command.account in ("", HOUSE) or command.quantity == 0:
        raise UserError(f"a position needs a quantity, and an account other than {HOUSE}")
    _check_size(command.quantity)
    price = (
        market.grid.nearest(mark(core, market))
        if command.price is None
        else to_price(command.price)
    )
    if price < 0:
        raise UserError(f"price {command.price} is below zero")
    for name, quantity in ((command.account, command.quantity), (HOUSE, -command.quantity)):
        _check_money(core, market, name, quantity, price)
    core.markets[market.symbol] = market
    for name, quantity in ((command.account, command.quantity), (HOUSE, -command.quantity)):
        cost, cash = (
            (quantity * price, 0)
            if market.is_future
            else (0, -quantity * price * market.multiplier)
        )
        post(core, core.ledger.account(name), market.symbol, "transfer", quantity, cost, cash)


def set_outside_position(core: EngineCore, command: OutsidePosition) -> None:
    known = [name for table in core.rulebook.futures.outside_contracts.values() for name in table]
    if command.contract not in known:
        allowed = ", ".join(known) or "none under this rulebook"
        raise UserError(f"{command.contract} counts toward no position limit; allowed: {allowed}")
    _check_size(command.quantity)
    core.state.outside.setdefault(command.account, {})[command.contract] = command.quantity
    core.adopt(core.state)


def grant_exemption(core: EngineCore, command: Exemption) -> None:
    product = core.setup.catalog.check_listed(command.product, core.trade_date())
    limit = int(command.limit * product.equivalent)
    if limit < 1:
        raise UserError(f"limit {command.limit} is less than one whole contract")
    _check_size(limit)
    family = core.setup.catalog.family(command.product)
    core.state.exemptions.setdefault(command.account, {})[family] = limit
    core.adopt(core.state)


def aggregate(core: EngineCore, command: Aggregate) -> None:
    named, earlier = set(command.accounts), core.state.aggregated
    members = named.union(*(each for each in earlier if not named.isdisjoint(each)))
    if len(members) < 2:
        raise UserError("aggregation needs at least two accounts")
    others = [each for each in earlier if named.isdisjoint(each)]
    core.state.aggregated = [*others, tuple(sorted(members))]
    core.adopt(core.state)


def _check_size(quantity: int) -> None:
    if abs(quantity) > LARGEST_POSITION:
        raise UserError(f"{quantity} is more than {LARGEST_POSITION} contracts")


def _check_money(core: EngineCore, market: Market, name: str, quantity: int, price: int) -> None:
    account = core.ledger.accounts.get(name)
    held, cost = (
        (account.quantity(market.symbol), account.cost(market.symbol)) if account else (0, 0)
    )
    value = abs(cost + quantity * price) + abs((held + quantity) * mark(core, market))
    if abs(core.ledger.cash(name)) + value * market.multiplier > _MOST_MONEY:
        raise UserError(f"that would give account {name} more money than the ledger can hold")
