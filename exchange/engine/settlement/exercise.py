"""Exercise, assignment and the expiry of options (Rules 27A02 and 27A04)."""

from typing import Literal

from msgspec.structs import replace

from exchange.clearing.assignment import assign
from exchange.clearing.ledger import Account
from exchange.engine.core import EngineCore
from exchange.engine.limits.transitions import used_options
from exchange.engine.listings.listing import find_market
from exchange.engine.market import Market
from exchange.engine.orders.booking import post
from exchange.engine.refusal import RefusedError
from exchange.engine.state import Instruction, SeriesState
from exchange.engine.valuation import mark
from exchange.model.commands import CorrectExercise, Exercise
from exchange.model.events import InstructionAccepted, OptionsSettled
from exchange.model.instruments import Series
from exchange.model.prices import format_price
from exchange.model.terms import Reason, because
from exchange.model.times import MINUTE, at, clock_time, to_datetime

RULE = "27A02.A.1"


def take_notice(core: EngineCore, command: Exercise) -> None:
    """An early exercise is assigned at once. On the last day it waits for expiry processing."""
    market, listed = _american(core, command)
    today = to_datetime(core.now).date()
    if listed.stage != "trading" and core.now > _cut_off(core, listed.series.expires_at):
        text = (
            f"{listed.series.symbol} expired at "
            f"{to_datetime(_cut_off(core, listed.series.expires_at)):%Y-%m-%d %H:%M}"
        )
        raise RefusedError(because("late_notice", RULE, text))
    if not core.calendar.is_business_day(today) and listed.stage == "trading":
        raise RefusedError(
            because("late_notice", RULE, f"notices are taken on business days, and {today} is none")
        )
    if core.now > _cut_off(core, core.now):
        text = (
            f"a notice is due by {clock_time(_cut_off(core, core.now))}, "
            f"and it is {clock_time(core.now)}"
        )
        raise RefusedError(because("late_notice", RULE, text))
    early = command.action == "exercise" and listed.stage == "trading"
    told = listed.instructions.get(command.symbol, {}).get(command.account, Instruction())
    if command.quantity == 0:
        told = replace(told, abandon=0)
    spoken_for = 0 if early else told.exercise + told.abandon
    _check_held(core, command, 0 if command.action == "abandon" else 1, spoken_for)
    _accept(core, command, command.owner, command.client_id)
    if early:
        _exercise_early(core, market, listed, command)
    else:
        _instruct(listed, command, told)


def correct(core: EngineCore, command: CorrectExercise) -> None:
    market, listed = _american(core, command)
    ends = (
        processing_time(core, listed.series)
        if listed.stage != "trading"
        else _processing(core, core.now)
    )
    if listed.stage in ("awaiting_final", "done") or core.now >= ends:
        text = f"exercise processing began at {clock_time(ends)}, and no correction comes after it"
        raise RefusedError(because("late_correction", "27A04", text))
    early = command.action == "exercise" and listed.stage == "trading"
    _check_held(core, command, 1 if early else 0, 0)
    _accept(core, command, "", "")
    if early:
        _exercise_early(core, market, listed, command)
    else:
        _instruct(listed, command, Instruction())


def processing_time(core: EngineCore, series: Series) -> int:
    return _processing(core, series.expires_at)


def process_american(core: EngineCore, symbol: str) -> None:
    core.state.series[symbol].stage = "awaiting_final"
    expire_waiting(core)


def expire_waiting(core: EngineCore) -> None:
    """An option that ends with its future cannot be judged before that has its final price."""
    for listed in core.state.series.values():
        if listed.stage == "awaiting_final":
            future = core.markets[listed.series.underlying]
            if future.instrument.expires_at > core.now or future.symbol in core.state.finals:
                expire_series(core, listed, future.settlement)


def expire_series(core: EngineCore, listed: SeriesState, price: int) -> None:
    """Exercise what is strictly in the money at this price, and let the rest lapse."""
    european = listed.series.style == "european"
    rule, name = ("27A02.A.2", "Fixing Price") if european else (RULE, "settlement")
    for market in used_options(core):
        option = market.instrument
        if option.series != listed.series.symbol:
            continue
        in_the_money = _direction(market) * (price - (option.strike or 0)) > 0
        text = f"{'in' if in_the_money else 'out of'} the money at the {name} {format_price(price)}"
        exercised = {}
        for account in core.ledger.holders(market.symbol):
            held = max(account.quantity(market.symbol), 0)
            told = listed.instructions.get(market.symbol, {}).get(account.name, Instruction())
            wanted = held - told.abandon if in_the_money else told.exercise
            exercised[account.name] = min(max(wanted, 0), held)
        _exercise(core, market, exercised, price, because("expiry", rule, text))
        for account in core.ledger.holders(market.symbol):
            left = account.quantity(market.symbol)
            post(core, account, market.symbol, "expiry", -left, 0, 0)
            _report(
                core,
                market,
                account,
                "lapsed",
                left,
                0,
                price,
                because("lapsed", rule, f"not exercised; {text}"),
            )
    listed.stage, listed.instructions = "done", {}


def _exercise_early(
    core: EngineCore, market: Market, listed: SeriesState, command: Exercise | CorrectExercise
) -> None:
    listed.final_before[market.symbol] = core.next_trade_id
    price = mark(core, core.markets[market.instrument.underlying or ""])
    reason = because("early_exercise", RULE, "exercised by notice")
    _exercise(core, market, {command.account: command.quantity}, price, reason)


def _exercise(
    core: EngineCore, market: Market, longs: dict[str, int], price: int, reason: Reason
) -> None:
    total = sum(longs.values())
    if total == 0:
        return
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
            _deliver(core, market, name, quantity, price, reason)
    for name, quantity in assigned.items():
        _deliver(
            core,
            market,
            name,
            -quantity,
            price,
            because("assignment", "27A02.B", "assigned by random selection"),
        )


def _deliver(
    core: EngineCore, market: Market, name: str, options: int, price: int, reason: Reason
) -> None:
    """Turn options (negative: short ones) into futures at the strike, marked to market that day."""
    account, strike = core.ledger.account(name), market.instrument.strike or 0
    future = core.markets[market.instrument.underlying or ""]
    futures = options * _direction(market)
    post(core, account, market.symbol, "exercise", -options, 0, 0)
    post(core, account, future.symbol, "exercise", futures, futures * strike, 0)
    _report(
        core,
        market,
        account,
        "exercised" if options > 0 else "assigned",
        abs(options),
        futures,
        price,
        reason,
    )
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


def _american(core: EngineCore, command: Exercise | CorrectExercise) -> tuple[Market, SeriesState]:
    market = find_market(core, command.symbol)
    if not isinstance(market, Market):
        raise RefusedError(market)
    if not market.is_option:
        raise RefusedError(because("not_an_option", "27A02", f"{command.symbol} is not an option"))
    if market.instrument.style == "european":
        text = (
            f"{command.symbol} is European: the Fixing Price alone decides its exercise, at expiry"
        )
        raise RefusedError(because("european", "27A02.A.2", text))
    return market, core.state.series[market.instrument.series or ""]


def _check_held(
    core: EngineCore, command: Exercise | CorrectExercise, least: int, spoken_for: int
) -> None:
    account = core.ledger.accounts.get(command.account)
    held = max(account.quantity(command.symbol), 0) if account else 0
    if command.quantity < least:
        raise RefusedError(
            because("bad_quantity", RULE, f"quantity {command.quantity} is below {least}")
        )
    if command.quantity > max(held - spoken_for, 0):
        text = f"account {command.account} holds {held} of {command.symbol}"
        text += f", with notice given for {spoken_for}" if spoken_for else ""
        text += f", so it can give none for {command.quantity}"
        raise RefusedError(because("more_than_held", RULE, text))


def _accept(
    core: EngineCore, command: Exercise | CorrectExercise, owner: str, client_id: str
) -> None:
    terms = command.account, command.symbol, command.action, command.quantity
    core.events.append(InstructionAccepted(core.now, owner, client_id, *terms))


def _instruct(listed: SeriesState, command: Exercise | CorrectExercise, told: Instruction) -> None:
    total = {command.action: getattr(told, command.action) + command.quantity}
    listed.instructions.setdefault(command.symbol, {})[command.account] = replace(told, **total)


def _direction(market: Market) -> int:
    return 1 if market.instrument.right == "call" else -1


def _cut_off(core: EngineCore, moment: int) -> int:
    """The cut-off on the day of this moment."""
    rules = core.rulebook.options
    return at(to_datetime(moment).date(), rules.cut_off) if rules else moment


def _processing(core: EngineCore, moment: int) -> int:
    rules = core.rulebook.options
    return _cut_off(core, moment) + max(1, (rules.correction_minutes if rules else 0) * MINUTE)
