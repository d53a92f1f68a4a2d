"""A broker's view of the account: the margin that it needs, and the orders that it can afford.

As in CME's SPAN, the margin is the worst loss over a set of moves in price and volatility. The
full move is the one that costs a single future its margin.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Final, NamedTuple

from msgspec import Struct

from exchange.clearing import black76
from exchange.model.errors import UserError
from exchange.model.prices import DOLLAR
from exchange.model.terms import Reason
from exchange.model.times import MINUTE
from exchange.rules.calendar import Calendar
from limitdown.strategy.blotter import Blotter, MarginCall
from limitdown.strategy.margin_rates import Rate, margin_table, rate_on
from limitdown.strategy.option_model import OptionModel
from limitdown.strategy.snapshot import AWAITED
from limitdown.strategy.updates import Contract
from limitdown.strategy.working import Working

REFUSAL: Final = "insufficient_margin"

# The share of the full move in price, the way that volatility moves, and the share of the loss
# that counts. The last two are for short options that are far out of the money.
_MOVES: Final = [
    *((thirds / 3, way, 1.0) for thirds in range(-3, 4) for way in (-1, 1)),
    (-3.0, 0, 0.33),
    (3.0, 0, 0.33),
]

Lots = tuple[Contract, int]  # negative when short, or to sell


class Funds(Struct, frozen=True):
    """The account against its margin, in dollars. Working orders are not counted."""

    equity: Decimal  # the capital and the profit
    initial_margin: Decimal
    maintenance_margin: Decimal
    available: Decimal  # the equity beyond the initial margin
    margin_call: bool


class Requirement(NamedTuple):
    maintenance: int
    initial: int


class _OptionRisk(NamedTuple):
    until: int
    price: int
    losses: list[float]  # of one long lot in each move, as a price


class Margin:
    def __init__(
        self,
        blotter: Blotter,
        calendar: Calendar,
        contract: Callable[[str], Contract],
        indexes: dict[str, int],
        model: OptionModel,
    ) -> None:
        self._blotter = blotter
        self._calendar = calendar
        self._contract = contract
        self._indexes = indexes
        self._model = model
        self._now = 0
        self._day_closes = 0
        self._rates: dict[str, Rate] = {}  # by index, for this trade date
        self._options: dict[str, _OptionRisk] = {}
        self._held = Requirement(0, 0)
        self._held_for: tuple[int, int] | None = None  # the ledger's length, and the minute

    def held(self, now: int) -> Requirement:
        """What the positions need. Options are valued afresh each minute."""
        key = len(self._blotter.entries), now // MINUTE
        if key != self._held_for:
            self._set_time(now)
            self._held_for, self._held = key, self._requirement(self._positions(), [])
        return self._held

    def funds(self, now: int) -> Funds:
        equity, (maintenance, initial) = self._blotter.equity, self.held(now)
        value, to_open, to_keep = (Decimal(e) / DOLLAR for e in (equity, initial, maintenance))
        return Funds(value, to_open, to_keep, value - to_open, self._open_call() is not None)

    def review(self, now: int) -> None:
        """A call starts below the maintenance margin, and stands until the initial is met."""
        blotter, call = self._blotter, self._open_call()
        if not blotter.positions and call is None:
            return
        needed, equity = self.held(now), blotter.equity
        blotter.most_margin = max(blotter.most_margin, needed.initial)
        if call is not None:
            call.lowest = min(call.lowest, equity)
            if equity >= needed.initial or not blotter.positions:
                call.end = now
        elif equity < needed.maintenance:
            blotter.margin_calls.append(MarginCall(now, equity, needed.maintenance, equity))

    def refusal(
        self, now: int, order: Working, quantity: int, live: Iterable[Working]
    ) -> Reason | None:
        """Why the account cannot have this much of the order working, if it cannot."""
        # A cancel that was sent before this order reaches the exchange before it.
        others = [e for e in live if not (e is order or e.unaffordable or e.cancelling)]
        sign = 1 if order.side == "buy" else -1
        alike = (e for e in others if e.symbol == order.symbol and e.side == order.side)
        position = self._blotter.positions.get(order.symbol, 0)
        if quantity + sum(map(_open_quantity, alike)) <= -sign * position:
            return None  # it only closes
        self._set_time(now)
        positions = self._positions()
        working = [lots for each in others for lots in self._lots(each, _open_quantity(each))]
        new = self._lots(order, quantity)
        needed, equity = self._requirement(positions, working + new).initial, self._blotter.equity
        if needed <= equity or not new:
            return None
        adds_nothing = needed <= self._requirement(positions, working).initial
        after, before = self._requirement(positions + new, []), self.held(now)
        if adds_nothing and (after < before or (after == before and new[0][0].kind == "spread")):
            return None  # a hedge, or a roll
        text = (
            f"with this order the account needs ${needed / DOLLAR:,.2f} of initial margin, and it "
            f"is worth {'-' * (equity < 0)}${abs(equity) / DOLLAR:,.2f}"
        )
        return Reason(REFUSAL, "", text)

    def _open_call(self) -> MarginCall | None:
        calls = self._blotter.margin_calls
        return calls[-1] if calls and calls[-1].end is None else None

    def _set_time(self, now: int) -> None:
        self._now = now
        if now >= self._day_closes:
            self._day = self._calendar.trade_date(now)
            self._day_closes = self._calendar.day(self._day).closes
            self._rates, self._options = {}, {}

    def _positions(self) -> list[Lots]:
        markets = self._blotter.markets
        return [(markets[name]._contract, size) for name, size in self._blotter.positions.items()]

    def _lots(self, order: Working, quantity: int) -> list[Lots]:
        try:
            contract = order.market._contract if order.market else self._contract(order.symbol)
        except UserError:
            return []  # the exchange will reject it, and say why
        return [(contract, quantity if order.side == "buy" else -quantity)]

    def _requirement(self, positions: list[Lots], orders: list[Lots]) -> Requirement:
        """Futures and options on one index offset one another. Different indexes do not."""
        maintenance = initial = 0.0
        for index in dict.fromkeys(contract.index for contract, _ in positions + orders):
            held, working = (
                [e for e in lots if e[0].index == index] for lots in (positions, orders)
            )
            rate = self._rate((held + working)[0][0])
            risk = self._risk(rate, held, working)
            # Options are paid for in full, so their value backs nothing but their own risk.
            bought = held + [lots for lots in working if lots[1] > 0]
            premium = sum(
                self._option_risk(contract, rate).price * size * contract.multiplier
                for contract, size in bought
                if contract.kind == "option"
            )
            maintenance += max(risk, premium)
            initial += max(risk * rate.initial / rate.maintenance, premium)
        return Requirement(round(maintenance), round(initial))

    def _risk(self, rate: Rate, held: list[Lots], working: list[Lots]) -> float:
        assumed = margin_table().assumed
        losses = [0.0] * len(_MOVES)
        for lots in _netted(held):
            losses = [a + b for a, b in zip(losses, self._losses(lots, rate), strict=True)]
        # In each move, the orders that would lose are taken to have filled.
        buys, sells = ([e for e in working if sign * e[1] > 0] for sign in (1, -1))
        for lots in _netted(buys) + _netted(sells):
            losses = [a + max(b, 0) for a, b in zip(losses, self._losses(lots, rate), strict=True)]
        spreads = max(_spreads(held), _spreads(held + working))
        short_options = sum(
            -size * contract.multiplier
            for contract, size in _netted(held + sells)
            if contract.kind == "option" and size < 0
        )
        return max(
            max(*losses, 0) + spreads * rate.maintenance * assumed.spread,
            short_options * rate.maintenance * assumed.short_option,
        )

    def _losses(self, lots: Lots, rate: Rate) -> list[float]:
        contract, size = lots
        scale = size * contract.multiplier
        if contract.kind == "option":
            return [scale * loss for loss in self._option_risk(contract, rate).losses]
        move = 0 if contract.kind == "spread" else -scale * rate.maintenance
        return [move * share * weight for share, _, weight in _MOVES]

    def _option_risk(self, option: Contract, rate: Rate) -> _OptionRisk:
        known = self._options.get(option.symbol)
        if known is None or self._now >= known.until:
            assert option.right is not None and option.strike is not None
            right, strike, future = option.right, option.strike, self._level(option)
            left, model = option.expires_at - self._now, self._model
            volatility = model.volatility(option, future, self._now)
            step = volatility * Decimal(str(margin_table().assumed.volatility_move))

            def value(share: float, way: int) -> int:
                moved = round(future + share * rate.maintenance)
                shifted = volatility + way * step
                return black76.value(right, moved, strike, left, shifted, model.rate).price

            price = value(0, 0)
            losses = [(price - value(share, way)) * weight for share, way, weight in _MOVES]
            until = (self._now // MINUTE + 1) * MINUTE
            known = self._options[option.symbol] = _OptionRisk(until, price, losses)
        return known

    def _rate(self, contract: Contract) -> Rate:
        index = contract.index
        if index not in self._rates:
            level = self._indexes.get(index) or self._level(contract)
            rate = rate_on(self._day, index, max(level, 1))
            if rate.assumption:
                self._blotter.notes.setdefault(f"margin {index}", rate.assumption)
            if not level:  # over FIX, until a price on this index has arrived
                return rate
            self._rates[index] = rate
        return self._rates[index]

    def _level(self, contract: Contract) -> int:
        """The price of its future or, until that is known, of anything on the same index."""
        marks = {
            symbol: market._seen.mark
            for symbol, market in self._blotter.markets.items()
            if market._contract.kind == "future"
            and market._contract.index == contract.index
            and market._seen.reason is not AWAITED
        }
        own = marks.get(contract.underlying or contract.symbol)
        return own or self._indexes.get(contract.index) or next(iter(marks.values()), 0)


def _open_quantity(order: Working) -> int:
    asked = order.asked[0] - order.filled if order.in_flight else 0
    return max(order.remaining, asked)


def _netted(lots: list[Lots]) -> list[Lots]:
    totals: dict[str, Lots] = {}
    for contract, size in lots:
        totals[contract.symbol] = contract, size + totals.get(contract.symbol, (contract, 0))[1]
    return list(totals.values())


def _spreads(lots: list[Lots]) -> int:
    """How much is long in one month and short in another, as lots times their multiplier."""
    months: dict[str, int] = {}
    for contract, size in lots:
        legs = contract.symbol.split("-")
        if contract.kind in ("future", "spread"):
            for leg, sign in zip(reversed(legs), (1, -1), strict=False):
                months[leg[-2:]] = months.get(leg[-2:], 0) + sign * size * contract.multiplier
    return min(sum(max(sign * size, 0) for size in months.values()) for sign in (1, -1))
