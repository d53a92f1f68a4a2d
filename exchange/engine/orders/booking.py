"""Putting trades and postings into the ledger. Live trading, review and recovery all use it."""

from typing import Literal

from exchange.clearing.ledger import Account
from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.model.events import Leg, Posting, Trade


def book_trade(core: EngineCore, market: Market, trade: Trade, price: int, quantity: int) -> None:
    """Put a trade into the ledger. A negative quantity takes it out again."""
    buyer: str = trade.buy_account
    seller: str = trade.sell_account
    ledger = core.ledger
    if market.is_future:
        ledger.transfer(market.symbol, buyer, seller, quantity, quantity * price, 0)
    elif market.is_spread:
        for leg in trade.legs:
            signed = quantity if leg.side == "buy" else -quantity
            ledger.transfer(leg.symbol, buyer, seller, signed, signed * leg.price, 0)
    else:
        # An option's premium moves at once (Rule 27A05). A BTIC has no price yet.
        premium = quantity * price * market.multiplier if market.is_option else 0
        ledger.transfer(market.symbol, buyer, seller, quantity, 0, premium)


def record_trade(core: EngineCore, market: Market, trade: Trade, price: int, quantity: int) -> None:
    book_trade(core, market, trade, price, quantity)
    market.tape.add(trade, core.now, price, quantity)
    if market.dynamic is not None:
        market.dynamic.add(core.now, price)


def await_close(core: EngineCore, trade: Trade) -> None:
    """Queue a BTIC trade for today's close or, after the scheduled close, for the next."""
    day = core.trade_date()
    late = core.now > core.calendar.day(day).stocks_close
    core.state.btic.append((core.calendar.next(day) if late else day, trade))
    core.state_changed = True


def leg_prices(core: EngineCore, spread: Market, price: int) -> tuple[Leg, ...]:
    """A spread trade's legs. The near one is at its prior settlement, if the limits allow."""
    near = core.markets[spread.instrument.legs[0]]
    far = core.markets[spread.instrument.legs[1]]
    lowest = max(near.book.lower, near.grid.lowest, max(far.book.lower, far.grid.lowest) - price)
    highest = min(near.book.upper, far.book.upper - price)
    anchor = near.grid.nearest(core.state.prior.settlement[near.symbol])
    near_price = min(max(anchor, lowest), highest)
    return Leg(near.symbol, "sell", near_price), Leg(far.symbol, "buy", near_price + price)


def post(
    core: EngineCore,
    account: Account,
    symbol: str,
    cause: Literal["variation", "final", "exercise", "expiry", "btic", "transfer"],
    quantity: int,
    cost: int,
    cash: int,
) -> None:
    account.move(symbol, quantity, cost, cash)
    position = account.quantity(symbol)
    core.events.append(
        Posting(core.now, account.name, symbol, cause, cash, position, account.cost(symbol))
    )
