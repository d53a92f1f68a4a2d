"""Halts that futures trading brings on itself, and those at the exchange's discretion."""

from decimal import Decimal

from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.market import Market
from exchange.engine.state import ActiveHalt
from exchange.model.commands import Halt, Resume, SetLimits
from exchange.model.errors import UserError
from exchange.model.events import Notice, ObservationStarted, TradingHalted, TradingResumed
from exchange.model.prices import format_price, to_price
from exchange.model.terms import because
from exchange.model.times import MINUTE, clock_time
from exchange.rules.limits import percent_text


def declare(core: EngineCore, halt: ActiveHalt) -> None:
    core.state.halts.append(halt)
    schedule_end(core, halt)
    core.events.append(TradingHalted(core.now, halt.family, halt.symbol, halt.until, halt.reason))


def schedule_end(core: EngineCore, halt: ActiveHalt) -> None:
    for time in (halt.pre_opens, halt.until):
        if time is not None:
            core.schedule(time, "halt_end")


def lift(core: EngineCore, lifted: list[ActiveHalt]) -> None:
    core.state.halts = [halt for halt in core.state.halts if halt not in lifted]
    scopes = {(halt.family, halt.symbol): halt for halt in lifted}
    for (family, symbol), halt in scopes.items():
        if not any(h.family == family and h.symbol == symbol for h in core.state.halts):
            text = "the halt is over" + (
                ", with the session" if core.now >= core.state.day.closes else ""
            )
            reason = because("resumed", halt.reason.rule, text)
            core.events.append(TradingResumed(core.now, family, symbol, reason))


def end_halts(core: EngineCore) -> None:
    """Lift those whose time is up, and start the pre-opens that are due."""
    for halt in core.state.halts:
        if halt.pre_opens is not None and halt.pre_opens <= core.now:
            halt.cancel_only, halt.pre_opens = False, None
    lift(core, [h for h in core.state.halts if h.until is not None and h.until <= core.now])


def first_lock_check(core: EngineCore) -> None:
    for name, family in core.state.families.items():
        family.locked_at_check = core.primary(name).lock is not None


def second_lock_check(core: EngineCore) -> None:
    checks = core.rulebook.locked_before_open
    assert checks is not None
    until = core.state.day.stocks_open
    for name, family in core.state.families.items():
        primary = core.primary(name)
        if family.locked_at_check and primary.lock:
            text = (
                f"halted until {clock_time(until)}: {primary.symbol} was at a limit at "
                f"{checks.first_check:%H:%M} and is {_lock_text(primary)} "
                f"at {checks.second_check:%H:%M}"
            )
            reason = because("locked_before_open", _rule(core, name), text)
            declare(core, ActiveHalt(name, None, until, False, reason))


def react(core: EngineCore, market: Market) -> bool:
    """Apply the halt rules to a market that reached or left a limit. True if states may change."""
    if market.breach is not None:
        _halt_for_breach(core, market, market.breach)
        return True
    name = market.instrument.family
    if market is core.primary(name):
        start_observation(core, name)
    elif market.instrument.product != name:
        return False
    return trading_status.phase_at(core, core.now).options_stop_at_limit


def start_observation(core: EngineCore, name: str) -> None:
    rules, family, primary = (
        core.rulebook.observation,
        core.state.families[name],
        core.primary(name),
    )
    percent, wider = _ladder(core, name)
    if family.observed is not None and family.observed != percent:
        cancel_observation(core, name)
    ruled = (
        primary.lock == "limit_offered" and not core.state.overrides.get(primary.symbol, [None])[0]
    )
    if rules and ruled and wider is not None and family.observed is None:
        until = core.now + rules.minutes * MINUTE
        family.observed, family.observation_until = percent, until
        core.state_changed = True
        core.schedule(until, "observation_end", name)
        text = f"{_lock_text(primary)}: an observation interval runs until {clock_time(until)}"
        reason = because("observation", _rule(core, name), text)
        core.events.append(ObservationStarted(core.now, primary.symbol, until, reason))


def cancel_observation(core: EngineCore, name: str) -> None:
    family = core.state.families[name]
    family.observed = family.observation_until = None
    core.unschedule("observation_end", name)


def end_observation(core: EngineCore, name: str) -> None:
    rules, family, primary = (
        core.rulebook.observation,
        core.state.families[name],
        core.primary(name),
    )
    observed = family.observed
    percent, wider = _ladder(core, name)
    cancel_observation(core, name)
    if rules is None or wider is None or observed != percent:
        return
    family.at_least = wider
    then = f"the {percent_text(wider)}% limit"
    if primary.lock == "limit_offered":
        until = core.now + rules.halt_minutes * MINUTE
        text = (
            f"halted until {clock_time(until)}: {primary.symbol} is still {_lock_text(primary)} "
            f"after the observation interval; it reopens under {then}"
        )
        declare(
            core,
            ActiveHalt(name, None, until, False, because("limit_halt", _rule(core, name), text)),
        )
    else:
        text = (
            f"{primary.symbol} is not limit offered after the "
            f"observation interval, and trades on under {then}"
        )
        core.events.append(Notice(core.now, because("observation_passed", _rule(core, name), text)))


def discretionary_halt(core: EngineCore, command: Halt) -> None:
    until = None
    if command.minutes is not None:
        if not (command.minutes.is_finite() and 0 < command.minutes <= 7 * 24 * 60):
            raise UserError(f"minutes must be above 0 and at most a week, not {command.minutes}")
        until = core.now + max(1, int(command.minutes * MINUTE))
    text = "halted at the exchange's discretion" + (f" until {clock_time(until)}" if until else "")
    text += f" ({command.note})" if command.note else ""
    for name in _families(core, command.product):
        reason = because("discretionary_halt", core.rulebook.cite(name, "3.b"), text)
        core.state.halts = [h for h in core.state.halts if h not in _discretionary(core, [name])]
        declare(core, ActiveHalt(name, None, until, command.cancel_only, reason))


def resume(core: EngineCore, command: Resume) -> None:
    lifted = _discretionary(core, _families(core, command.product))
    if not lifted:
        raise UserError("no discretionary halt is in force; other halts end by their own rules")
    lift(core, lifted)


def set_limits(core: EngineCore, command: SetLimits) -> None:
    market = core.markets.get(command.symbol)
    if market not in core.futures() or market is None:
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
        core.state.overrides.pop(market.symbol, None)
    else:
        core.state.overrides[market.symbol] = (lower, upper)


def _halt_for_breach(core: EngineCore, market: Market, price: int) -> None:
    rules, limits, name = core.rulebook.dynamic_limits, market.dynamic, market.instrument.family
    assert rules is not None and limits is not None
    until = core.now + rules.halt_minutes * MINUTE
    bounds = f"{format_price(limits.lower(core.now))} to {format_price(limits.upper(core.now))}"
    text = (
        f"halted until {clock_time(until)}: an order in {market.symbol} at {format_price(price)} "
        f"went through the dynamic limits, {bounds}"
    )
    alone = None if market is core.primary(name) else market.symbol
    market.breach = None
    declare(core, ActiveHalt(name, alone, until, False, because("dynamic_limit", "589.D", text)))


def _ladder(core: EngineCore, name: str) -> tuple[Decimal | None, Decimal | None]:
    """The lower limit in force, and the one after it."""
    phase = trading_status.phase_at(core, core.now)
    percent = trading_status.lower_percent(core, name, phase)
    return percent, next((each for each in phase.lower if percent and each > percent), None)


def _rule(core: EngineCore, name: str) -> str:
    return core.rulebook.cite(name, trading_status.phase_at(core, core.now).section)


def _lock_text(market: Market) -> str:
    offered = market.lock == "limit_offered"
    side, price = ("offered", market.ask) if offered else ("bid", market.bid)
    return f"limit {side} at {format_price(price)}"


def _discretionary(core: EngineCore, names: list[str]) -> list[ActiveHalt]:
    return [
        h for h in core.state.halts if h.family in names and h.reason.code == "discretionary_halt"
    ]


def _families(core: EngineCore, product: str | None) -> list[str]:
    if product is None:
        return list(core.state.families)
    core.setup.catalog.check_listed(product, core.trade_date())
    family = core.setup.catalog.family(product)
    if family not in core.state.families:
        raise UserError(f"{product} is not listed in this run")
    return [family]
