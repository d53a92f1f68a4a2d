"""Basis trades at index close: block trades, and the pricing of all of them."""

from datetime import date

from exchange.engine.core import EngineCore
from exchange.engine.limits.trading_status import halts_on
from exchange.engine.orders.booking import await_close, post, record_trade
from exchange.engine.orders.checks import check_grid
from exchange.engine.orders.position_limits import check_position
from exchange.engine.refusal import RefusedError
from exchange.model.commands import BlockTrade
from exchange.model.errors import UserError
from exchange.model.events import BticPriced, Trade
from exchange.model.prices import format_price, to_price
from exchange.model.terms import because

LARGEST_BLOCK = 1_000_000


def block_trade(core: EngineCore, command: BlockTrade) -> None:
    market = core.markets.get(command.symbol)
    if market is None or market.instrument.kind != "btic":
        listed = [symbol for symbol, each in core.state.instruments.items() if each.kind == "btic"]
        raise UserError(
            f"{command.symbol} is not a BTIC; listed: "
            f"{', '.join(listed) or 'none under this rulebook'}"
        )
    rules, price, quantity = core.product(market).btic, to_price(command.price), command.quantity
    assert rules is not None
    if not rules.block_minimum <= quantity <= LARGEST_BLOCK:
        text = (
            f"a block in {market.symbol} is from {rules.block_minimum} "
            f"to {LARGEST_BLOCK} lots, not {quantity}"
        )
        raise RefusedError(because("block_size", "526", text))
    if not command.buyer or not command.seller or command.buyer == command.seller:
        raise UserError("a block trade needs two different accounts")
    # Blocks are agreed off the screen, so they may be made in the pause, or at the very close.
    at_the_close = market.state == "expired" and core.now == market.instrument.expires_at
    pause = core.state.day.pause
    in_pause = market.is_pre_open and pause is not None and pause[0] <= core.now < pause[1]
    if not (market.is_open or at_the_close or in_pause) or halts_on(core, market.instrument):
        raise RefusedError(
            because("not_open", "526", f"{market.symbol} is not open: it is {market.state}")
        )
    refusal = (
        check_grid(core, market, "basis", price)
        or check_position(core, market, command.buyer, quantity)
        or check_position(core, market, command.seller, -quantity)
    )
    if refusal is not None:
        raise RefusedError(refusal)
    accounts = command.buyer, command.seller
    fair = market.last_price(core.index)
    trade = Trade(
        core.now,
        core.next_trade_id,
        market.symbol,
        price,
        quantity,
        None,
        0,
        0,
        *accounts,
        "",
        "",
        fair,
        (),
    )
    core.next_trade_id += 1
    core.events.append(trade)
    record_trade(core, market, trade, price, quantity)
    await_close(core, trade)


def price_trades(core: EngineCore, key: str) -> None:
    """Price the BTIC trades due by the day in the key, with those of days that never opened."""
    day = date.fromisoformat(key)
    due = [trade for priced_on, trade in core.state.btic if priced_on <= day]
    core.state.btic = [each for each in core.state.btic if each[0] > day]
    for trade in due:
        btic = core.markets[trade.symbol]
        future, rules = core.markets[btic.instrument.underlying or ""], core.product(btic).btic
        assert rules is not None
        close = core.state.closes[day][btic.index]
        price = close + trade.price
        text = (
            f"trade {trade.id} is {trade.quantity} {future.symbol} at {format_price(price)}: "
            f"the close {format_price(close)} plus the basis {format_price(trade.price)}"
        )
        reason = because("btic_priced", f"{rules.rule}.B", text)
        core.events.append(BticPriced(core.now, trade, future.symbol, price, reason))
        for name, quantity in (
            (trade.buy_account, trade.quantity),
            (trade.sell_account, -trade.quantity),
        ):
            account = core.ledger.account(name)
            post(core, account, btic.symbol, "btic", -quantity, 0, 0)
            if future.symbol in core.state.finals:
                cash = quantity * (future.settlement - price) * future.multiplier
                post(core, account, future.symbol, "final", 0, 0, cash)
            else:
                post(core, account, future.symbol, "btic", quantity, quantity * price, 0)
