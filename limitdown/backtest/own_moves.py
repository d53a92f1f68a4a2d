"""Finds the quantity and the cash of each change to an account that none of its orders made."""

from exchange.engine import Engine
from exchange.model import events as ev
from limitdown.strategy.updates import Cause, Move


class OwnMoves:
    """A posting gives only the position and cost after it, so those before it are kept here."""

    def __init__(self, engine: Engine, owner: str, account: str) -> None:
        self._engine = engine
        self._owner = owner
        self._account = account
        self._held: dict[str, tuple[int, int]] = {}  # position and cost, as the clearing has them
        self._moves: list[Move] = []

    def take(self) -> tuple[Move, ...]:
        moves, self._moves = self._moves, []
        return tuple(moves)

    def note_trade(self, trade: ev.Trade) -> None:
        self._trade(trade, trade.price, trade.legs, "block", 1)

    def note_review(self, event: ev.TradeBusted | ev.TradeAdjusted) -> None:
        trade = event.trade
        if isinstance(event, ev.TradeBusted):
            self._trade(trade, trade.price, trade.legs, "bust", -1)
        else:
            self._trade(trade, trade.price, trade.legs, "adjustment", -1)
            self._trade(trade, event.price, event.legs, "adjustment", 1)

    def note_posting(self, event: ev.Posting) -> None:
        position, cost = self._held.get(event.symbol, (0, 0))
        self._held[event.symbol] = event.position, event.cost
        if event.cause == "variation":  # it moves money from cost to cash, and changes no profit
            return
        cash = event.amount
        if event.cost != cost:
            cash -= (event.cost - cost) * self._engine.instrument(event.symbol).multiplier
        self._moves.append(Move(event.cause, event.symbol, event.position - position, cash))

    def _trade(
        self, trade: ev.Trade, price: int, legs: tuple[ev.Leg, ...], cause: Cause, way: int
    ) -> None:
        sides = (trade.buy_account, trade.buy_owner, 1), (trade.sell_account, trade.sell_owner, -1)
        for account, owner, sign in sides:
            if account != self._account:
                continue
            for leg in legs or (ev.Leg(trade.symbol, "buy", price),):
                instrument = self._engine.instrument(leg.symbol)
                quantity = way * sign * trade.quantity * (1 if leg.side == "buy" else -1)
                paid = 0 if instrument.kind == "btic" else quantity * leg.price
                position, cost = self._held.get(leg.symbol, (0, 0))
                cost += paid if instrument.kind == "future" else 0
                self._held[leg.symbol] = position + quantity, cost
                if owner != self._owner:
                    cash = -paid * instrument.multiplier
                    self._moves.append(Move(cause, leg.symbol, quantity, cash))
