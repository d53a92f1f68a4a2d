"""Halts that futures trading brings on itself, and those at the exchange's discretion."""

from decimal import Decimal

from exchange.engine import standing
from exchange.engine.floor import Floor
from exchange.engine.market import Market
from exchange.engine.state import ActiveHalt
from exchange.model.commands import Halt, Resume, SetLimits
from exchange.model.errors import UserError
from exchange.model.events import Notice, ObservationStarted, TradingHalted, TradingResumed
from exchange.model.prices import format_price, to_price
from exchange.model.terms import because
from exchange.model.times import MINUTE, clock_time
from exchange.rules.limits import percent_text


def declare(floor: Floor, halt: ActiveHalt) -> None:
    floor.state.halts.append(halt)
    if halt.until is not None:
        floor.schedule(halt.until, "halt_end")
    floor.events.append(TradingHalted(floor.now, halt.family, halt.symbol, halt.until, halt.reason))


def lift(floor: Floor, lifted: list[ActiveHalt]) -> None:
    floor.state.halts = [halt for halt in floor.state.halts if halt not in lifted]
    scopes = {(halt.family, halt.symbol): halt for halt in lifted}
    for (family, symbol), halt in scopes.items():
        if not any(h.family == family and h.symbol == symbol for h in floor.state.halts):
            text = "the halt is over" + (
                ", with the session" if floor.now >= floor.state.day.closes else ""
            )
            reason = because("resumed", halt.reason.rule, text)
            floor.events.append(TradingResumed(floor.now, family, symbol, reason))


def end_halts(floor: Floor) -> None:
    lift(floor, [h for h in floor.state.halts if h.until is not None and h.until <= floor.now])


def first_lock_check(floor: Floor) -> None:
    for name, family in floor.state.families.items():
        family.locked_at_check = floor.primary(name).lock is not None


def second_lock_check(floor: Floor) -> None:
    checks = floor.rulebook.locked_before_open
    assert checks is not None
    until = floor.state.day.stocks_open
    for name, family in floor.state.families.items():
        primary = floor.primary(name)
        if family.locked_at_check and primary.lock:
            text = (
                f"halted until {clock_time(until)}: {primary.symbol} was at a limit at "
                f"{checks.first_check:%H:%M} and is {_lock_text(primary)} "
                f"at {checks.second_check:%H:%M}"
            )
            reason = because("locked_before_open", _rule(floor, name), text)
            declare(floor, ActiveHalt(name, None, until, False, reason))


def react(floor: Floor, market: Market) -> bool:
    """To a market that reached or left a limit. Returns whether any market's state may change."""
    if market.breach is not None:
        _halt_for_breach(floor, market, market.breach)
        return True
    name = market.instrument.family
    if market is not floor.primary(name):
        return False
    start_observation(floor, name)
    return standing.phase_at(floor, floor.now).options_stop_at_limit


def start_observation(floor: Floor, name: str) -> None:
    rules, family, primary = (
        floor.rulebook.observation,
        floor.state.families[name],
        floor.primary(name),
    )
    percent, wider = _ladder(floor, name)
    if family.observed is not None and family.observed != percent:
        cancel_observation(floor, name)
    ruled = (
        primary.lock == "limit_offered" and not floor.state.overrides.get(primary.symbol, [None])[0]
    )
    if rules and ruled and wider is not None and family.observed is None:
        until = floor.now + rules.minutes * MINUTE
        family.observed, family.observation_until = percent, until
        floor.state_changed = True
        floor.schedule(until, "observation_end", name)
        text = f"{_lock_text(primary)}: an observation interval runs until {clock_time(until)}"
        reason = because("observation", _rule(floor, name), text)
        floor.events.append(ObservationStarted(floor.now, primary.symbol, until, reason))


def cancel_observation(floor: Floor, name: str) -> None:
    family = floor.state.families[name]
    family.observed = family.observation_until = None
    floor.unschedule("observation_end", name)


def end_observation(floor: Floor, name: str) -> None:
    rules, family, primary = (
        floor.rulebook.observation,
        floor.state.families[name],
        floor.primary(name),
    )
    observed = family.observed
    percent, wider = _ladder(floor, name)
    cancel_observation(floor, name)
    if rules is None or wider is None or observed != percent:
        return
    family.at_least = wider
    then = f"the {percent_text(wider)}% limit"
    if primary.lock == "limit_offered":
        until = floor.now + rules.halt_minutes * MINUTE
        text = (
            f"halted until {clock_time(until)}: {primary.symbol} is still {_lock_text(primary)} "
            f"after the observation interval; it reopens under {then}"
        )
        declare(
            floor,
            ActiveHalt(name, None, until, False, because("limit_halt", _rule(floor, name), text)),
        )
    else:
        text = (
            f"{primary.symbol} is not limit offered after the "
            f"observation interval, and trades on under {then}"
        )
        floor.events.append(
            Notice(floor.now, because("observation_passed", _rule(floor, name), text))
        )


def discretionary_halt(floor: Floor, command: Halt) -> None:
    until = None
    if command.minutes is not None:
        if not (command.minutes.is_finite() and 0 < command.minutes <= 7 * 24 * 60):
            raise UserError(f"minutes must be above 0 and at most a week, not {command.minutes}")
        until = floor.now + max(1, int(command.minutes * MINUTE))
    text = "halted at the exchange's discretion" + (f" until {clock_time(until)}" if until else "")
    text += f" ({command.note})" if command.note else ""
    for name in _families(floor, command.product):
        reason = because("discretionary_halt", floor.rulebook.cite(name, "3.b"), text)
        floor.state.halts = [h for h in floor.state.halts if h not in _discretionary(floor, [name])]
        declare(floor, ActiveHalt(name, None, until, command.cancel_only, reason))


def resume(floor: Floor, command: Resume) -> None:
    lifted = _discretionary(floor, _families(floor, command.product))
    if not lifted:
        raise UserError("no discretionary halt is in force; other halts end by their own rules")
    lift(floor, lifted)


def set_limits(floor: Floor, command: SetLimits) -> None:
    market = floor.markets.get(command.symbol)
    if market not in floor.futures() or market is None:
        raise UserError(f"{command.symbol} is not a future that trades")
    lower, upper = (
        None if each is None else to_price(each) for each in (command.lower, command.upper)
    )
    for price in (lower, upper):
        if price is not None and (price <= 0 or not market.grid.holds(price)):
            raise UserError(f"{format_price(price)} is not a price of {market.symbol}")
    if lower is not None and upper is not None and lower > upper:
        raise UserError("the lower limit is above the upper limit")
    if lower is None and upper is None:
        floor.state.overrides.pop(market.symbol, None)
    else:
        floor.state.overrides[market.symbol] = (lower, upper)


def _halt_for_breach(floor: Floor, market: Market, price: int) -> None:
    rules, limits, name = floor.rulebook.dynamic_limits, market.dynamic, market.instrument.family
    assert rules is not None and limits is not None
    until = floor.now + rules.halt_minutes * MINUTE
    bounds = f"{format_price(limits.lower(floor.now))} to {format_price(limits.upper(floor.now))}"
    text = (
        f"halted until {clock_time(until)}: an order in {market.symbol} at {format_price(price)} "
        f"went through the dynamic limits, {bounds}"
    )
    alone = None if market is floor.primary(name) else market.symbol
    market.breach = None
    declare(floor, ActiveHalt(name, alone, until, False, because("dynamic_limit", "589.D", text)))


def _ladder(floor: Floor, name: str) -> tuple[Decimal | None, Decimal | None]:
    """The lower limit in force, and the one after it."""
    phase = standing.phase_at(floor, floor.now)
    percent = standing.lower_percent(floor, name, phase)
    return percent, next((each for each in phase.lower if percent and each > percent), None)


def _rule(floor: Floor, name: str) -> str:
    return floor.rulebook.cite(name, standing.phase_at(floor, floor.now).section)


def _lock_text(market: Market) -> str:
    offered = market.lock == "limit_offered"
    side, price = ("offered", market.ask) if offered else ("bid", market.bid)
    return f"limit {side} at {format_price(price)}"


def _discretionary(floor: Floor, names: list[str]) -> list[ActiveHalt]:
    return [
        h for h in floor.state.halts if h.family in names and h.reason.code == "discretionary_halt"
    ]


def _families(floor: Floor, product: str | None) -> list[str]:
    if product is None:
        return list(floor.state.families)
    floor.setup.catalog.check_listed(product, floor.trade_date())
    family = floor.setup.catalog.family(product)
    if family not in floor.state.families:
        raise UserError(f"{product} is not listed in this run")
    return [family]
