"""The right answer to a question, read from the engine, and whether a trainee's matches it."""

import re
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from exchange.engine import Engine
from exchange.engine.orders.checks import check_state
from exchange.model import events as ev
from exchange.model.commands import Exercise
from exchange.model.errors import UserError
from exchange.model.prices import POINT
from exchange.model.terms import Reason
from exchange.model.times import clock_time
from limitdown.training.drill import Fact, Question
from limitdown.training.measures import exposure

Form = Literal["number", "time", "choice"]

_TAKEN = {"accepted": "It is accepted", "refused": "It is refused"}
CHOICES: dict[Fact, dict[str, str]] = {
    "state": {
        "open": "Open: orders match",
        "pre_open": "No trading, but orders are taken",
        "halted": "No trading, and cancels only",
        "closed": "Closed",
    },
    "order": {
        "trades": "It trades at once",
        "rests": "It is accepted, and waits",
        "cancelled": "It is accepted, and cancelled unfilled",
        "refused": "It is refused",
    },
    "cancel": _TAKEN,
    "exercise": _TAKEN,
}
_TIMES = ("state_ends", "observation_ends", "fixing_time")
_STATES = {"no_cancel": "pre_open", "expired": "closed"}
_NO_REASON = Reason("", "", "")


class Key(Struct, frozen=True):
    """A right answer: a number, a time of day or a choice, as text."""

    value: str
    reason: Reason = _NO_REASON


def form(question: Question) -> Form:
    if question.answer in CHOICES or question.choices:
        return "choice"
    return "time" if question.answer in _TIMES else "number"


def choices(question: Question) -> dict[str, str]:
    if question.answer is None:
        return {str(number): text for number, text in enumerate(question.choices, 1)}
    offered = dict(CHOICES.get(question.answer, {}))
    if question.order and question.order.time_in_force not in ("fak", "fok"):
        del offered["cancelled"]
    return offered


def find_keys(
    question: Question, engine: Engine, symbol: str, as_of: int | None, accounts: list[str]
) -> dict[str, Key]:
    """By account. Empty where the market has no such figure just now.

    A look ahead or a trial order runs on a copy of the engine, in which nobody else trades.
    """
    if question.answer is None:
        own = question.choices.index(question.correct) + 1 if question.choices else question.correct
        return dict.fromkeys(accounts, Key(str(own)))
    if as_of is not None:
        engine = _copy(engine)
        engine.advance(as_of)
    symbol = question.symbol or symbol
    if not engine.is_listed(symbol):
        return {}
    if question.answer in ("position", "exposure", "working", "exercise"):
        return {name: _own_key(question, engine, symbol, name) for name in accounts}
    key = _market_key(question, engine, symbol)
    return {} if key is None else dict.fromkeys(accounts, key)


def mark(question: Question, key: Key, given: str) -> bool:
    """Raises UserError for what is no answer at all, so that a slip of the hand costs nothing."""
    match form(question):
        case "choice":
            if given not in choices(question):
                raise UserError(f"choose one of: {', '.join(choices(question))}")
            return given == key.value
        case "number":
            return abs(_number(given) - Decimal(key.value)) <= question.tolerance
        case "time":
            right = _seconds(key.value)[0]
            return any(abs(each - right) <= question.tolerance for each in _seconds(given))


def _copy(engine: Engine) -> Engine:
    return Engine(engine.setup, engine.snapshot())


def _own_key(question: Question, engine: Engine, symbol: str, account: str) -> Key:
    if question.answer == "position":
        return Key(str(engine.position(account, symbol)))
    if question.answer == "exposure":
        return Key(str(exposure(engine, account, symbol)))
    if question.answer == "working":
        orders = engine.orders(account=account)
        return Key(str(sum(order.remaining for order in orders if order.symbol == symbol)))
    events = _copy(engine).process(engine.now, Exercise(account, symbol, 1))
    refusals = [event.reason for event in events if isinstance(event, ev.CommandRejected)]
    return Key("refused", refusals[0]) if refusals else Key("accepted")


def _market_key(question: Question, engine: Engine, symbol: str) -> Key | None:
    status, market = engine.status(symbol), engine.market(symbol)
    match question.answer:
        case "state":
            return Key(_STATES.get(status.state, status.state), status.reason)
        case "order":
            return _try_order(question, engine, symbol)
        case "cancel":
            refusal = check_state(market, "cancel")
            return Key("refused", refusal) if refusal else Key("accepted", status.reason)
        case "state_ends":
            return _time(status.until, status.reason)
        case "observation_ends":
            return _time(status.observation_until, _NO_REASON)
        case "fixing_time":
            return _fixing_time(engine, symbol)
        case "indicative_quantity":
            quantity = status.indicative_quantity
            return None if quantity is None else Key(str(quantity))
        case "fair_value":
            return _price(market.grid.nearest(engine.fair_value(symbol)), None)
        case "non_reviewable_range":
            return _price(market.non_reviewable, None)
        case "lower_limit" | "upper_limit" | "reference_price":
            return _price(getattr(status, question.answer), status.limit_reason)
        case "fixing_price":
            fixings = (f for f in engine.overview().fixings if f.price == status.fixing_price)
            return _price(status.fixing_price, next((f.reason for f in fixings), None))
    return _price(getattr(status, str(question.answer)), None)


def _try_order(question: Question, engine: Engine, symbol: str) -> Key:
    assert question.order is not None
    name = "QUESTION"
    outcome = "rests"
    for event in _copy(engine).process(engine.now, question.order.command(name, name, symbol)):
        if isinstance(event, ev.OrderRejected):
            return Key("refused", event.reason)
        if isinstance(event, ev.OrderFilled) and event.owner == name:
            return Key("trades")
        if isinstance(event, ev.OrderCancelled) and event.owner == name:
            outcome = "cancelled"
    return Key(outcome)


def _fixing_time(engine: Engine, symbol: str) -> Key | None:
    option = engine.instrument(symbol)
    if option.style != "european":
        return None
    overview = engine.overview()
    times = [each.time for each in overview.fixings if each.series == option.series]
    times += [
        each.time
        for each in overview.upcoming
        if each.code.endswith("_fixing") and each.text.endswith(f" {option.series}")
    ]
    return _time(times[0] if times else option.expires_at, _NO_REASON)


def _price(price: int | None, reason: Reason | None) -> Key | None:
    return None if price is None else Key(str(Decimal(price) / POINT), reason or _NO_REASON)


def _time(moment: int | None, reason: Reason) -> Key | None:
    return None if moment is None else Key(clock_time(moment), reason)


def _number(text: str) -> Decimal:
    plain = re.sub(r"[\s$]", "", text).replace("\u2212", "-")
    if not re.fullmatch(r"[+-]?(\d{1,12}|\d{1,3}(,\d{3}){1,3})(\.\d{1,6})?", plain, re.ASCII):
        raise UserError("answer with a number, like 24534 or -5")
    return Decimal(plain.replace(",", ""))


def _seconds(text: str) -> list[int]:
    """Into the day. Traders say 2:25 for the afternoon, so that has two readings."""
    found = re.fullmatch(
        r"([01]?\d|2[0-3])[:.]([0-5]\d)(?:[:.]([0-5]\d))? *(?:([ap])\.?m?\.?)?",
        text.strip().lower(),
        re.ASCII,
    )
    if found is None:
        raise UserError("answer with a time in Chicago, like 08:30 or 14:25:30")
    hour, rest = int(found[1]), int(found[2]) * 60 + int(found[3] or 0)
    if found[4]:
        hours = [hour % 12 + (12 if found[4] == "p" else 0)]
    else:
        hours = [hour, hour + 12] if len(found[1]) == 1 else [hour]
    return [each * 3600 + rest for each in hours]
