"""The numbers that objectives are judged by."""

from decimal import Decimal
from fnmatch import fnmatchcase

from exchange.clearing import black76
from exchange.engine import Engine
from exchange.model.instruments import Instrument
from exchange.model.prices import DOLLAR, POINT
from exchange.model.terms import Side
from exchange.model.views import OrderView
from limitdown.training.drill import Objective
from limitdown.training.trainee_record import TraineeRecord


def measure(
    goal: Objective, engine: Engine, record: TraineeRecord, symbol: str, since: int
) -> Decimal:
    """The symbol is the drill's own, for an objective that names none."""
    pattern = goal.symbol or symbol
    match goal.measure:
        case "position":
            held = engine.account(record.account).positions
            return Decimal(sum(held[each] for each in held if fnmatchcase(each, pattern)))
        case "exposure":
            return exposure(engine, record.account, symbol)
        case "gross":
            return gross(engine, record.account, symbol)
        case "working_exposure":
            return _working_exposure(engine, record.account, symbol)
        case "profit":
            return round(Decimal(engine.account(record.account).profit) / DOLLAR, 2)
        case "traded":
            fills = (
                fill.quantity
                for fill in record.fills
                if fill.time >= since
                and fill.opening >= goal.opening
                and _counts(goal, pattern, fill.symbol, fill.side, fill.price)
            )
            return Decimal(sum(fills))
        case "working":
            orders = (
                order.remaining
                for order in engine.orders(account=record.account)
                if _counts(goal, pattern, order.symbol, order.side, order.price)
                and _is_at_level(goal, engine, order.symbol, order.price)
            )
            return Decimal(sum(orders))


def exposure(engine: Engine, account: str, symbol: str) -> Decimal:
    """What the account holds on this future's index, in contracts of it: options by delta."""
    future = engine.instrument(symbol)
    held = engine.account(account).positions
    total = sum((lots * _delta(engine, each, future) for each, lots in held.items()), Decimal(0))
    return round(total, 1) + 0  # never -0.0


def gross(engine: Engine, account: str, symbol: str) -> Decimal:
    """All that it holds, long or short alike and with nothing set off, in contracts of this one."""
    held = engine.account(account).positions
    return sum((size(engine, each, lots, symbol) for each, lots in held.items()), Decimal(0))


def size(engine: Engine, held: str, lots: int, symbol: str) -> Decimal:
    """Ten MYM make one YM, and an option counts as a whole contract."""
    own, future = engine.instrument(held), engine.instrument(symbol)
    if own.index != future.index:
        return Decimal(abs(lots))
    return Decimal(abs(lots) * own.multiplier) / future.multiplier


def worth(engine: Engine, account: str) -> int:
    """Its profit, with fair value in place of each price that a limit or a halt is holding."""
    view = engine.account(account)
    total = view.profit
    for symbol, lots in view.positions.items():
        instrument = engine.instrument(symbol)
        future = engine.market(instrument.underlying or symbol)
        if future.lock is not None or not future.is_open:
            gap = engine.fair_value(symbol) - engine.mark(symbol)
            total += lots * gap * instrument.multiplier
    return total


def exposure_added(engine: Engine, order: OrderView, symbol: str) -> Decimal:
    """Were the rest of this order to fill."""
    lots = order.remaining if order.side == "buy" else -order.remaining
    return lots * _delta(engine, order.symbol, engine.instrument(symbol))


def _working_exposure(engine: Engine, account: str, symbol: str) -> Decimal:
    """What its orders would add to its exposure: those that the market's price would fill."""
    total = Decimal(0)
    for order in engine.orders(account=account):
        sign = 1 if order.side == "buy" else -1
        fair = engine.fair_value(order.symbol)
        prices = fair, engine.status(order.symbol).indicative_price or fair
        if order.stop_price is None and any(sign * (order.price - each) >= 0 for each in prices):
            total += exposure_added(engine, order, symbol)
    return round(total, 1) + 0


def _delta(engine: Engine, symbol: str, future: Instrument) -> Decimal:
    instrument = engine.instrument(symbol)
    if instrument.index != future.index or instrument.legs:
        return Decimal(0)
    delta = Decimal(1)
    if instrument.right and instrument.strike and instrument.underlying:
        delta = black76.value(
            instrument.right,
            engine.mark(instrument.underlying),
            instrument.strike,
            instrument.expires_at - engine.now,
            engine.option_volatility(symbol),
            engine.setup.controls.interest_rate,
        ).delta
    return delta * instrument.multiplier / future.multiplier


def is_met(goal: Objective, value: Decimal) -> bool:
    return (goal.min is None or value >= goal.min) and (goal.max is None or value <= goal.max)


def target(goal: Objective) -> str:
    """'at least 10', 'exactly 0'"""
    if goal.min is None or goal.max is None:
        return f"at most {goal.max}" if goal.min is None else f"at least {goal.min}"
    return f"exactly {goal.min}" if goal.min == goal.max else f"from {goal.min} to {goal.max}"


def _counts(goal: Objective, pattern: str, symbol: str, side: Side, price: int) -> bool:
    return (
        fnmatchcase(symbol, pattern)
        and goal.side in (None, side)
        and (goal.price_min is None or price >= goal.price_min * POINT)
        and (goal.price_max is None or price <= goal.price_max * POINT)
    )


def _is_at_level(goal: Objective, engine: Engine, symbol: str, price: int) -> bool:
    return goal.price_at is None or price == getattr(engine.status(symbol), goal.price_at)
