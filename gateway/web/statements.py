"""An account's fills, as its owner sees them."""

from typing import Literal

from msgspec import Struct

from exchange.model import events as ev
from exchange.model.prices import Price
from exchange.model.terms import Side
from exchange.model.times import Time
from gateway.web.history import Statement


class Fill(Struct, frozen=True, kw_only=True):
    """One side of a trade. An adjusted one shows its new price."""

    trade_id: int
    time: Time
    order_id: int  # 0 in a block trade
    account: str
    symbol: str
    side: Side
    price: Price
    quantity: int
    aggressor: bool
    status: Literal["filled", "adjusted", "busted"]
    note: str  # why it was adjusted or busted


def fills(account: str, statement: Statement, latest: int | None = None) -> list[Fill]:
    """Oldest first. The other side's account is never shown."""
    trades = statement.trades[-latest:] if latest else statement.trades
    return [
        _fill(trade, account, side, statement.reviews.get(trade.id))
        for trade in trades
        for side in _sides(trade, account)
    ]


def _sides(trade: ev.Trade, account: str) -> list[Side]:
    parties: dict[Side, str] = {"buy": trade.buy_account, "sell": trade.sell_account}
    return [side for side, name in parties.items() if name == account]


def _fill(
    trade: ev.Trade, account: str, side: Side, review: ev.TradeBusted | ev.TradeAdjusted | None
) -> Fill:
    busted = isinstance(review, ev.TradeBusted)
    return Fill(
        trade_id=trade.id,
        time=trade.time,
        order_id=trade.buy_order if side == "buy" else trade.sell_order,
        account=account,
        symbol=trade.symbol,
        side=side,
        price=trade.price,
        quantity=trade.quantity,
        aggressor=trade.aggressor == side,
        status="busted" if busted else "adjusted" if review else "filled",
        note=review.reason.text if review else "",
    )
