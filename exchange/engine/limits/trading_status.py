"""The state and the limits that each market should have now, given the schedule and the halts."""

from decimal import Decimal
from typing import NamedTuple

from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.engine.state import ActiveHalt, Figures
from exchange.engine.valuation import settled_value
from exchange.model.events import LimitsChanged
from exchange.model.instruments import Instrument
from exchange.model.prices import format_price, round_down
from exchange.model.terms import Reason, State, because
from exchange.model.times import SECOND, at, clock_time, to_datetime
from exchange.rules.calendar import Break
from exchange.rules.futures import leader_of
from exchange.rules.limits import Limit, LimitTable, share
from exchange.rules.rulebook import Phase


class TradingStatus(NamedTuple):
    state: State
    until: int | None
    reason: Reason


def session_changes(core: EngineCore) -> list[tuple[int, State, Reason]]:
    """The trading day's schedule, in order."""
    day = core.state.day
    no_cancel = core.calendar.schedule.no_cancel_seconds * SECOND
    waits = [(day.pre_opens, day.opens, "pre_open", "the pre-open")]
    waits += [(each.pre_opens, each.opens, "pre_open", "the pre-open") for each in day.breaks]
    if day.pause:
        waits.append((*day.pause, "pause", "the afternoon pause"))
    changes: list[tuple[int, State, Reason]] = [
        (each.starts, "closed", _break_reason(each)) for each in day.breaks
    ]
    for start, opens, code, name in waits:
        when = f"the open at {clock_time(opens)}"
        changes += [
            (start, "pre_open", because(code, "573", f"{name}, before {when}")),
            (
                opens - no_cancel,
                "no_cancel",
                because("no_cancel", "573", f"no cancels before {when}"),
            ),
            (opens, "open", Reason("open", "", "open for trading")),
        ]
    changes.sort(key=lambda change: change[0])
    return [*changes, (day.closes, "closed", Reason("closed", "", "the trading day has ended"))]


def _break_reason(shut: Break) -> Reason:
    until = f"orders stay, and trading resumes on {to_datetime(shut.opens):%A %Y-%m-%d at %H:%M}"
    if shut.holiday:
        return Reason("holiday_break", "", f"the session of {shut.holiday} has stopped; {until}")
    return Reason("evening_break", "", f"the evening break; {until}")


def session(core: EngineCore) -> TradingStatus:
    opens = to_datetime(core.state.day.opens)
    state: State = "closed"
    reason = Reason("closed", "", f"the next session opens on {opens:%A %Y-%m-%d at %H:%M}")
    for time, next_state, next_reason in session_changes(core):
        if time > core.now:
            return TradingStatus(state, time, reason)
        state, reason = next_state, next_reason
    return TradingStatus(state, None, reason)


def status_of(core: EngineCore, instrument: Instrument, scheduled: TradingStatus) -> TradingStatus:
    if core.now >= instrument.expires_at:
        product = core.setup.catalog.product[instrument.product]
        rule = "27A01.I" if instrument.series else product.rules.termination
        return expired(rule, instrument.expires_at)
    if instrument.series:
        return option_status(core, core.markets[instrument.underlying or ""], scheduled)
    return _halted(halts_on(core, instrument), scheduled)


def expired(rule: str, time: int) -> TradingStatus:
    text = f"trading ended on {to_datetime(time):%Y-%m-%d at %H:%M}"
    return TradingStatus("expired", None, because("expired", rule, text))


def option_status(core: EngineCore, underlying: Market, scheduled: TradingStatus) -> TradingStatus:
    """The status of a future's options. They halt with the primary month (Rule 27A01.A)."""
    primary, lock = core.primary(underlying.instrument.family), underlying.lock
    result = _halted(halts_on(core, primary.instrument), scheduled)
    if result.state == "open" and lock and phase_at(core, core.now).options_stop_at_limit:
        text = f"options stop while {underlying.symbol} is {lock.replace('_', ' ')}"
        return TradingStatus("pre_open", None, because("future_at_limit", "27A04", text))
    return result


def halts_on(core: EngineCore, instrument: Instrument) -> list[ActiveHalt]:
    parts = (None, instrument.symbol, instrument.underlying, *instrument.legs)
    return [h for h in core.state.halts if h.family == instrument.family and h.symbol in parts]


def _halted(halts: list[ActiveHalt], scheduled: TradingStatus) -> TradingStatus:
    if not halts or scheduled.state == "closed":
        return scheduled
    # The strictest halt speaks for them all, and then the longest.
    halt = max(halts, key=lambda h: (h.cancel_only, h.until is None, h.until))
    outlasts = halt.cancel_only or halt.until is None or halt.until > (scheduled.until or 0)
    if scheduled.state == "no_cancel" and not outlasts:
        return scheduled
    return TradingStatus("halted" if halt.cancel_only else "pre_open", halt.until, halt.reason)


def phase_starts(core: EngineCore) -> list[tuple[int, Phase]]:
    day = core.state.day
    starts = []
    for phase in core.rulebook.phase[1:]:
        clock = (phase.starts_on_early_close if day.early else None) or phase.starts
        start = day.stocks_close if clock is None else at(day.date, clock) + phase.just_after
        starts.append((start, phase))
    return starts


def phase_at(core: EngineCore, time: int) -> Phase:
    """The phase in force at a time, leaving out one whose closing figures are not yet known."""
    begun = [
        phase
        for start, phase in phase_starts(core)
        if start <= time and (core.state.today.reference or not phase.from_stock_close)
    ]
    return begun[-1] if begun else core.rulebook.phase[0]


def phase_for(core: EngineCore, instrument: Instrument) -> Phase:
    """The phase whose limits an instrument has: in a halt, that of its reopening."""
    ends = [h.until for h in halts_on(core, instrument) if h.until and not h.cancel_only]
    return phase_at(core, max([core.now, *ends]))


def lower_percent(core: EngineCore, family: str, phase: Phase) -> Decimal | None:
    at_least = core.state.families[family].at_least
    standing_limits = [percent for percent in phase.lower if percent >= at_least]
    return next(iter(standing_limits or phase.lower[-1:]), None)


def limit_table(core: EngineCore, future: Instrument, figures: Figures) -> LimitTable:
    state = core.state
    if core.rulebook.limits.basis == "daily":
        price, level = figures.reference[future.symbol], figures.index[future.index]
    else:
        price, level = figures.settlement[future.symbol], state.month_average[future.index]
    published = state.published_overnight.get(future.family)
    return LimitTable(core.rulebook, core.setup.catalog, future.product, price, level, published)


def phase_table(core: EngineCore, future: Instrument, phase: Phase) -> LimitTable:
    return limit_table(
        core, future, core.state.today if phase.from_stock_close else core.state.prior
    )


def limits_for(core: EngineCore, market: Market) -> LimitsChanged:
    """A market's limits. Those of futures must be set first, as the others follow from them."""
    instrument = market.instrument
    lower = upper = None
    width = 0
    rule = core.rulebook.cite(instrument.product)
    code = "limits"
    if market.is_future:
        phase = phase_for(core, instrument)
        code, rule = phase.name, core.rulebook.cite(instrument.product, phase.section)
        lower, upper, width = _future_limits(core, instrument, phase)
        if _override(core, instrument):
            code, rule = "discretionary_limits", core.rulebook.cite(instrument.product, "3.b")
    elif market.is_spread:
        near, far = (core.markets[leg].limits for leg in instrument.legs)
        assert near and far
        lower = _limit(_less(far.lower, near.upper), "the limit that its legs allow,")
        upper = _limit(_less(far.upper, near.lower), "the limit that its legs allow,")
    elif market.is_option and core.rulebook.options and core.rulebook.options.premium_limits:
        lower, upper = _premium_limits(core, market)
        rule = "27A04"

    parts = [f"not below {lower.text}"] if lower else []
    parts += [f"not above {upper.text}"] if upper else []
    parts += [f"dynamic limits {format_price(width)} wide"] if width else []
    quarterly = core.rulebook.limits.basis == "quarterly"
    if market.is_future and parts and quarterly and market.index in core.state.assumed_averages:
        average = format_price(core.state.month_average[market.index])
        parts.append(f"the month's average close, {average}, is assumed")
    return LimitsChanged(
        core.now,
        market.symbol,
        lower.price if lower else None,
        upper.price if upper else None,
        lower.text if lower else "",
        upper.text if upper else "",
        width,
        market.symbol == core.state.families[instrument.family].primary,
        because(code, rule, "; ".join(parts) or "no price limits"),
    )


def is_primary_month(core: EngineCore, future: Instrument) -> bool:
    return future.month == core.primary(future.family).instrument.month


def _future_limits(
    core: EngineCore, future: Instrument, phase: Phase
) -> tuple[Limit | None, Limit | None, int]:
    """The lower and upper limits in force, and the width of any dynamic limits."""
    lower, upper, width = _limits_by_rule(core, future, phase)
    if prices := _override(core, future):
        low, high = (_limit(price, "the discretionary limit") for price in prices)
        lower, upper = low or lower, high or upper
        if lower and upper and lower.price > upper.price:
            lower = upper = low or high
    return lower, upper, width


def _override(core: EngineCore, future: Instrument) -> tuple[int | None, int | None] | None:
    return core.state.overrides.get(future.symbol) or core.state.overrides.get(leader_of(future))


def _limits_by_rule(
    core: EngineCore, future: Instrument, phase: Phase
) -> tuple[Limit | None, Limit | None, int]:
    if phase.primary_only and not is_primary_month(core, future):
        return None, None, 0
    table = phase_table(core, future, phase)
    percent = lower_percent(core, future.family, phase)
    lower = table.lower(percent) if percent else None
    if phase.floor:
        lowest = limit_table(core, future, core.state.prior).lower(phase.floor)
        lower = max(lower or lowest, lowest)
    width = 0
    dynamic = core.rulebook.dynamic_limits
    if phase.dynamic_limits and dynamic and core.setup.controls.dynamic_limits:
        numerator, denominator = share(table.base, dynamic.percent)
        width = round_down(numerator, future.tick, denominator)
    return lower, table.upper(phase.upper) if phase.upper else None, width


def _premium_limits(core: EngineCore, option: Market) -> tuple[Limit | None, Limit | None]:
    """An option's limits: it may move as far as its future's limits lie from their centre."""
    future = core.markets[option.instrument.underlying or ""]
    if future.state == "expired":
        return None, None
    phase = phase_for(core, future.instrument)
    lower, upper, _ = _future_limits(core, future.instrument, phase)
    centre, premium = phase_table(core, future.instrument, phase).base, option.settlement
    if abs(centre - future.settlement) > future.non_reviewable:
        premium = option.grid.nearest(settled_value(core, option.instrument, centre).price)
    fall = max(centre - lower.price, 0) if lower else None
    rise = max(upper.price - centre, 0) if upper else None
    if option.instrument.right == "put":
        fall, rise = rise, fall
    lowest = 0 if fall is None else option.grid.up(premium - fall)
    highest = None if rise is None else option.grid.down(premium + rise)
    return _limit(lowest if lowest > 0 else None, "the premium limit"), _limit(
        highest, "the premium limit"
    )


def _limit(price: int | None, name: str) -> Limit | None:
    return None if price is None else Limit(price, 0, f"{name} {format_price(price)}")


def _less(first: int | None, second: int | None) -> int | None:
    return None if first is None or second is None else first - second
