"""Reads trainees' actions and mistakes from the engine's events, so every route counts alike."""

from msgspec.structs import astuple, replace

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.commands import (
    CancelOrder,
    Command,
    Exercise,
    MassCancel,
    NewOrder,
    ReplaceOrder,
)
from exchange.model.prices import format_price
from exchange.model.terms import Reason, because
from limitdown.training.trainee_record import Action, Fill, Mistake, TraineeRecord

# An order can fill while its cancel is on the way. That is bad luck, and no mistake.
_RACES = ("too_late",)


def observe(
    step: ev.Step, engine: Engine, trainees: dict[str, TraineeRecord]
) -> list[TraineeRecord]:
    """Returns the records of the accounts that the step touched."""
    touched: dict[str, TraineeRecord] = {}
    for event in step.events:
        for account in _accounts(event, step):
            if record := trainees.get(account):
                touched[account] = record
                _record(event, step, engine, record)
    return list(touched.values())


def sender(command: Command | None) -> str:
    """The account of the trainee, if any, who sent it: their owners are web:NAME and fix:NAME."""
    if isinstance(command, NewOrder | ReplaceOrder | CancelOrder | MassCancel | Exercise):
        return command.owner.partition(":")[2]
    return ""


def orders_touched(step: ev.Step, account: str) -> set[int]:
    events = (each for each in step.events if isinstance(each, ev.OrderEvent))
    return {each.order_id for each in events if each.account == account}


def _accounts(event: ev.Event, step: ev.Step) -> tuple[str, ...]:
    if isinstance(event, ev.OrderEvent | ev.OrderRejected):
        return (event.account,)
    match event:
        case ev.Trade():
            return _parties(event)
        case ev.TradeBusted() | ev.TradeAdjusted():
            return _parties(event.trade)
        case ev.CancelRejected():
            return (event.owner.partition(":")[2],)
        case ev.OptionsSettled() | ev.InstructionAccepted() | ev.Posting():
            return (event.account,)
        case ev.CommandRejected() if isinstance(step.command, Exercise):
            return (step.command.account,)
    return ()


def _parties(trade: ev.Trade) -> tuple[str, ...]:
    return tuple(dict.fromkeys((trade.buy_account, trade.sell_account)))


def _record(event: ev.Event, step: ev.Step, engine: Engine, record: TraineeRecord) -> None:
    def note(kind: str, symbol: str, price: int | None, text: str) -> None:
        record.note(Action(event.time, kind, symbol, price, text))

    match event:
        case ev.OrderAccepted():
            record.prices[event.order_id] = event.price
            price = None if event.order_type == "market" else event.stop_price or event.price
            note("order", event.symbol, price, _terms(event))
        case ev.OrderReplaced():
            record.dealt.discard(event.order_id)
            note("replace", event.symbol, event.price, f"changed an order to {_terms(event)}")
            if not event.kept_place:
                _check_place(event, engine, record)
            record.prices[event.order_id] = event.price
        case ev.OrderCancelled():
            record.prices.pop(event.order_id, None)
            left = event.quantity - event.filled
            text = f"cancelled {event.side} {left} {event.symbol} at {format_price(event.price)}"
            note("cancel", event.symbol, event.price, text)
        case ev.OrderTriggered():
            text = f"a {event.side} stop became a limit order at {format_price(event.price)}"
            note("trigger", event.symbol, event.price, text)
        case ev.Trade():
            _record_trade(event, engine, record)
        case ev.TradeBusted():
            record.fills = [fill for fill in record.fills if fill.trade != event.trade.id]
            note("review", event.trade.symbol, event.trade.price, event.reason.text)
        case ev.TradeAdjusted():
            record.fills = [
                replace(fill, price=event.price) if fill.trade == event.trade.id else fill
                for fill in record.fills
            ]
            note("review", event.trade.symbol, event.price, event.reason.text)
        case ev.OptionsSettled():
            text = f"{abs(event.quantity)} {event.symbol} {event.outcome}: {event.reason.text}"
            note("clearing", event.underlying, event.underlying_price, text)
        case ev.InstructionAccepted():
            note("clearing", event.symbol, None, f"{event.action} {event.quantity} {event.symbol}")
        case ev.OrderRejected():
            price = step.command.price if isinstance(step.command, NewOrder) else None
            _refused(record, event, "order", event.symbol, price, event.reason)
        case ev.CancelRejected() if event.reason.code not in _RACES:
            order = engine.order(event.order_id)
            symbol, price = (order.symbol, order.price) if order else ("", None)
            _refused(record, event, event.request, symbol, price, event.reason)
        case ev.CommandRejected() if isinstance(step.command, Exercise):
            _refused(record, event, "notice", step.command.symbol, None, event.reason)


def _terms(event: ev.OrderAccepted | ev.OrderReplaced) -> str:
    kind = "" if event.order_type == "limit" else f" {event.order_type.replace('_', '-')}"
    stop = "" if event.stop_price is None else f" {format_price(event.stop_price)}"
    duration = "" if event.time_in_force == "day" else f", {event.time_in_force.upper()}"
    order = f"{event.side} {event.quantity} {event.symbol}{kind}{stop}"
    return f"{order}{',' if kind else ''} limit {format_price(event.price)}{duration}"


def _refused(
    record: TraineeRecord,
    event: ev.Event,
    what: str,
    symbol: str,
    price: int | None,
    reason: Reason,
) -> None:
    text = f"{what} refused: {reason.text}"
    record.note(Action(event.time, "refused", symbol, price, text))
    record.charge(Mistake(event.time, reason.code, reason.rule, text))


def _record_trade(trade: ev.Trade, engine: Engine, record: TraineeRecord) -> None:
    bought = trade.buy_account == record.account
    if trade.buy_account == trade.sell_account:
        what = f"{trade.quantity} {trade.symbol} at {format_price(trade.price)}"
        reason = because("wash_trade", "534", f"traded {what} with your own account")
        record.note(Action(trade.time, "refused", trade.symbol, trade.price, reason.text))
        _charge(record, trade, reason, max(trade.buy_order, trade.sell_order))
        return
    opening = trade.aggressor is None and trade.buy_order != 0
    own_order = trade.buy_order if bought else trade.sell_order
    over = 0 if own_order in record.dealt else (trade.price - trade.fair_value) * trade.quantity
    given_away = (over if bought else -over) * engine.instrument(trade.symbol).multiplier
    fill = Fill(
        trade.time, trade.id, trade.symbol, "buy" if bought else "sell",
        trade.price, trade.quantity, opening, given_away,
    )  # fmt: skip
    record.fills.append(fill)
    lots = trade.quantity
    place = trade.time, fill.side, trade.symbol, trade.price
    if record.actions and astuple(record.actions[-1])[:4] == place:
        lots += record.actions.pop().lots  # one line for an order that met ten others
    text = f"{'bought' if bought else 'sold'} {lots} {trade.symbol} at {format_price(trade.price)}"
    record.note(Action(*place, text + (" in the opening" if opening else ""), lots))
    if trade.aggressor == fill.side:
        _check_price(trade, engine, record)


def _check_price(trade: ev.Trade, engine: Engine, record: TraineeRecord) -> None:
    """Taking the wrong side of a locked market gives away the distance to fair value."""
    market = engine.market(trade.symbol)
    limits, bought = market.limits, trade.aggressor == "buy"
    if not market.is_future or limits is None:
        return
    fair = market.grid.nearest(engine.fair_value(trade.symbol))
    given_away = trade.price - fair if bought else fair - trade.price
    if trade.price == (limits.lower if bought else limits.upper) and given_away > market.protection:
        text = (
            f"{'bought' if bought else 'sold'} {trade.symbol} at the limit, "
            f"{format_price(trade.price)}, with fair value at {format_price(fair)}: "
            "a limit stops the price, not the value"
        )
        reason = because("traded_against_lock", limits.reason.rule, text)
        _charge(record, trade, reason, trade.buy_order if bought else trade.sell_order)


def _check_place(event: ev.OrderReplaced, engine: Engine, record: TraineeRecord) -> None:
    market = engine.market(event.symbol)
    queue = {"limit_offered": ("sell", market.ask), "limit_bid": ("buy", market.bid)}
    if market.lock is None or market.limits is None:
        return
    was_there = record.prices.get(event.order_id) == event.price
    if was_there and queue[market.lock] == (event.side, event.price):
        text = (
            f"the change sent your order to the back of the queue at the limit, "
            f"{format_price(event.price)}; a second order would have kept the first one's place"
        )
        _charge(record, event, because("lost_place", market.limits.reason.rule, text), 0)


def _charge(record: TraineeRecord, event: ev.Event, reason: Reason, order: int) -> None:
    record.charge(Mistake(event.time, reason.code, reason.rule, reason.text), order)
