"""Exercise, assignment and the expiry of options (Rule 27A02)."""

from typing import Literal

from msgspec.structs import replace

from exchange.clearing.assignment import assign
from exchange.clearing.ledger import Account
from exchange.engine.core import EngineCore
from exchange.engine.limits.transitions import used_options
from exchange.engine.market import Market
from exchange.engine.orders.booking import post
from exchange.engine.state import EarlyExercise, Instruction, SeriesState
from exchange.engine.valuation import mark
from exchange.model.events import OptionsSettled
from exchange.model.prices import format_price
from exchange.model.terms import Reason, because
from exchange.model.times import MINUTE, at, to_datetime

RULE = "27A02.A.1"


def cut_off(core: EngineCore, moment: int) -> int:
    """The deadline for notices on the day of this moment."""
    rules = core.rulebook.options
    return at(to_datetime(moment).date(), rules.cut_off) if rules else moment


def processing_time(core: EngineCore, moment: int) -> int:
    """When exercises become final on the day of this moment."""
    rules = core.rulebook.options
    return cut_off(core, moment) + max(1, (rules.correction_minutes if rules else 0) * MINUTE)


def exercise_early(core: EngineCore, market: Market, holder: str, quantity: int) -> None:
    listed, today = _series(core, market), to_datetime(core.now).date()
    listed.final_before[market.symbol] = core.next_trade_id
    reason = because("early_exercise", RULE, "exercised by notice")
    assigned = _exercise(core, market, {holder: quantity}, _future_price(core, market), reason)
    listed.exercised_early = [each for each in listed.exercised_early if each.day == today] + [
        EarlyExercise(today, market.symbol, holder, writer, lots)
        for writer, lots in assigned.items()
    ]


def exercised_today(core: EngineCore, market: Market, holder: str) -> int:
    """The lots that an account has exercised early on this calendar day."""
    key = to_datetime(core.now).date(), market.symbol, holder
    notices = _series(core, market).exercised_early
    return sum(each.quantity for each in notices if (each.day, each.option, each.holder) == key)


def take_back(core: EngineCore, market: Market, holder: str, quantity: int) -> None:
    """Reverse so many lots of today's early exercise, the latest assignments first."""
    notices, price = _series(core, market).exercised_early, _future_price(core, market)
    reason = because("exercise_corrected", "27A04", "taken back, as the notice was corrected")
    _deliver(core, market, holder, "exercised", -quantity, price, reason)
    for place, each in reversed(list(enumerate(notices))):
        lots = min(each.quantity, quantity)
        if lots and (each.option, each.holder) == (market.symbol, holder):
            notices[place] = replace(each, quantity=each.quantity - lots)
            _deliver(core, market, each.writer, "assigned", -lots, price, reason)
            quantity -= lots


def process_american(core: EngineCore, symbol: str) -> None:
    core.state.series[symbol].stage = "awaiting_final"
    expire_waiting(core)


def expire_waiting(core: EngineCore) -> None:
    """Expire the American series that wait, once any final price that they need is known."""
    for listed in core.state.series.values():
        if listed.stage == "awaiting_final":
            future = core.markets[listed.series.underlying]
            if future.instrument.expires_at > core.now or future.symbol in core.state.finals:
                expire_series(core, listed, future.settlement)


def expire_series(core: EngineCore, listed: SeriesState, price: int) -> None:
    """Exercise what is strictly in the money at this price, and let the rest lapse."""
    for market in used_options(core):
        if market.instrument.series == listed.series.symbol:
            _expire(core, market, price)
    listed.stage, listed.instructions, listed.exercised_early = "done", {}, []


def expire_again(core: EngineCore, listed: SeriesState, old_price: int, price: int) -> None:
    """Redo the expiry of the options that a restated fixing moves into or out of the money."""
    reason = because("expiry_corrected", "588", "taken back, as the Fixing Price was restated")
    for symbol, holdings in list(listed.held_at_expiry.items()):
        market = core.markets[symbol]
        was_exercised = _in_the_money(market, old_price)
        if was_exercised == _in_the_money(market, price):
            continue
        for name, held in holdings.items():
            if not was_exercised:
                _lapse(core, market, core.ledger.account(name), -held, old_price, reason)
            elif held > 0:
                _deliver(core, market, name, "exercised", -held, old_price, reason)
            else:
                _deliver(core, market, name, "assigned", held, old_price, reason)
        _expire(core, market, price)


def _expire(core: EngineCore, market: Market, price: int) -> None:
    listed, in_the_money = _series(core, market), _in_the_money(market, price)
    european = listed.series.style == "european"
    rule, name = ("27A02.A.2", "Fixing Price") if european else (RULE, "settlement")
    text = f"{'in' if in_the_money else 'out of'} the money at the {name} {format_price(price)}"
    holdings = {a.name: a.quantity(market.symbol) for a in core.ledger.holders(market.symbol)}
    if european and holdings:
        listed.held_at_expiry[market.symbol] = holdings
    exercised = {}
    for holder, held in holdings.items():
        told = listed.instructions.get(market.symbol, {}).get(holder, Instruction())
        wanted = held - told.abandon if in_the_money else told.exercise
        exercised[holder] = max(min(wanted, held), 0)
    _exercise(core, market, exercised, price, because("expiry", rule, text))
    reason = because("lapsed", rule, f"not exercised; {text}")
    for account in core.ledger.holders(market.symbol):
        _lapse(core, market, account, account.quantity(market.symbol), price, reason)


def _lapse(
    core: EngineCore, market: Market, account: Account, quantity: int, price: int, reason: Reason
) -> None:
    post(core, account, market.symbol, "expiry", -quantity, 0, 0)
    _report(core, market, account, "lapsed", quantity, 0, price, reason)


def _exercise(
    core: EngineCore, market: Market, longs: dict[str, int], price: int, reason: Reason
) -> dict[str, int]:
    """Exercise these lots, assign them, and return the lots assigned by account."""
    total = sum(longs.values())
    if total == 0:
        return {}
    holders = core.ledger.holders(market.symbol)
    shorts = {
        each.name: -each.quantity(market.symbol)
        for each in holders
        if each.quantity(market.symbol) < 0
    }
    core.state.assignments += 1
    assigned = assign(shorts, total, f"{core.setup.seed} {market.symbol} {core.state.assignments}")
    for name, quantity in longs.items():
        if quantity:
            _deliver(core, market, name, "exercised", quantity, price, reason)
    reason = because("assignment", "27A02.B", "assigned by random selection")
    for name, quantity in assigned.items():
        _deliver(core, market, name, "assigned", quantity, price, reason)
    return assigned


def _deliver(
    core: EngineCore,
    market: Market,
    name: str,
    outcome: Literal["exercised", "assigned"],
    quantity: int,
    price: int,
    reason: Reason,
) -> None:
    """Turn options into futures at the strike, marked that day. A negative quantity undoes it."""
    account, strike = core.ledger.account(name), market.instrument.strike or 0
    future = core.markets[market.instrument.underlying or ""]
    options = quantity if outcome == "exercised" else -quantity
    futures = options * _direction(market)
    post(core, account, market.symbol, "exercise", -options, 0, 0)
    post(core, account, future.symbol, "exercise", futures, futures * strike, 0)
    _report(core, market, account, outcome, quantity, futures, price, reason)
    gain = futures * (future.settlement - strike)
    if future.symbol in core.state.finals:
        post(
            core,
            account,
            future.symbol,
            "final",
            -futures,
            -futures * strike,
            gain * future.multiplier,
        )
    elif to_datetime(core.state.settled_at).date() == to_datetime(core.now).date():
        post(core, account, future.symbol, "variation", 0, gain, gain * future.multiplier)


def _report(
    core: EngineCore,
    market: Market,
    account: Account,
    outcome: Literal["exercised", "assigned", "lapsed"],
    quantity: int,
    futures: int,
    price: int,
    reason: Reason,
) -> None:
    option = market.instrument
    terms = option.underlying or "", futures, option.strike or 0, price
    core.events.append(
        OptionsSettled(core.now, account.name, market.symbol, outcome, quantity, *terms, reason)
    )


def _direction(market: Market) -> int:
    return 1 if market.instrument.right == "call" else -1


def _in_the_money(market: Market, price: int) -> bool:
    return _direction(market) * (price - (market.instrument.strike or 0)) > 0


def _series(core: EngineCore, option: Market) -> SeriesState:
    return core.state.series[option.instrument.series or ""]


def _future_price(core: EngineCore, option: Market) -> int:
    return mark(core, core.markets[option.instrument.underlying or ""])
