"""One trading day after another: the schedule of each, its close, and unscheduled holidays."""

from datetime import timedelta
from decimal import Decimal

from exchange.engine.core import EngineCore
from exchange.engine.limits import halts, month_average, stock_halts, trading_status
from exchange.engine.limits.transitions import refresh
from exchange.engine.listings import listing, option_chain, security_ids
from exchange.engine.orders.matcher import Matcher
from exchange.engine.state import Figures, StockMarket, TimerKind
from exchange.model.commands import Holiday
from exchange.model.errors import UserError
from exchange.model.events import Listed, Notice, TradeDateChanged
from exchange.model.terms import Reason, because
from exchange.model.times import MINUTE, at, clock_time, to_datetime
from exchange.rules import futures
from exchange.rules.rulebook import rulebook_for

_KEPT_CLOSES = timedelta(days=45)  # enough for a month's average
_OF_THE_DAY: tuple[TimerKind, ...] = (
    "session", "phase", "first_lock_check", "second_lock_check", "observation_end",
    "stocks_open", "stocks_close", "stocks_resume", "settle", "close",
)  # fmt: skip


def start_day(core: EngineCore) -> None:
    """List and schedule the trade date that the state now names."""
    state, day = core.state, core.state.day
    core.events.append(TradeDateChanged(core.now, day.date, state.rulebook))
    before = security_ids.listings(state)
    symbols = listing.list_futures(core)
    listing.choose_primaries(core)
    series = option_chain.list_options(core)
    security_ids.keep_apart(state, before)
    listing.sync_markets(core)
    forget_day(core)
    if symbols or series:
        core.events.append(Listed(core.now, tuple(symbols), tuple(series)))

    for time, _, _ in trading_status.session_changes(core)[:-1]:
        core.schedule(time, "session")
    _schedule_phases(core)
    if checks := core.rulebook.locked_before_open:
        core.schedule(at(day.date, checks.first_check), "first_lock_check")
        core.schedule(at(day.date, checks.second_check), "second_lock_check")
    core.schedule(day.stocks_open, "stocks_open")
    core.schedule(day.stocks_close, "stocks_close")
    core.schedule(day.settles, "settle")
    priced = day.stocks_close + core.calendar.schedule.btic_minutes_after_stocks * MINUTE
    core.schedule(priced, "btic", day.date.isoformat())
    core.schedule(day.closes, "close")
    _schedule_expiries(core)


def forget_day(core: EngineCore) -> None:
    """Clear the statistics and used ClOrdIDs, which last for one trade date."""
    core.ledger.put_away_flat()
    for market in core.markets.values():
        market.tape.start_day(core.next_trade_id)
    core.owners = {name: owner for name, owner in core.owners.items() if owner.count}
    for owner in core.owners.values():
        owner.client_ids = {
            order.client_id: order.id for order in owner.orders() if order.client_id
        }


def close_day(core: EngineCore, matcher: Matcher, delay: str | None = None) -> None:
    state, ended = core.state, core.trade_date()
    delay = delay or _opening_delay(core)
    for kind in _OF_THE_DAY:
        core.unschedule(kind)
    for name in state.families:
        halts.cancel_observation(core, name)
    halts.end_halts(core)
    refresh(core, matcher)

    following = core.calendar.next(ended)
    for market in sorted(core.markets.values(), key=lambda market: market.symbol):
        expiring = [
            order
            for order in market.book.orders()
            if order.time_in_force != "gtc" and (order.expire_date or ended) < following
        ]
        if expiring:
            matcher.expire(market, sorted(expiring, key=lambda order: order.id))

    today, prior = state.today, state.prior
    state.prior = Figures(
        prior.index | today.index,
        prior.reference | today.reference,
        prior.settlement | today.settlement,
    )
    state.today, state.stocks, state.overrides = Figures(), StockMarket(), {}
    for family in state.families.values():
        family.at_least, family.locked_at_check = Decimal(0), False
    oldest = min(ended - _KEPT_CLOSES, max(state.closes))
    state.closes = {day: each for day, each in state.closes.items() if day >= oldest}
    state.ended_early = {day: end for day, end in state.ended_early.items() if day >= oldest}
    state.day = core.calendar.day(following)
    for later in state.day.breaks:
        if state.day.opens < core.now:  # a holiday was declared in or after a holiday session
            state.day.begin_at(later.pre_opens, later.opens)
    state.rulebook = rulebook_for(core.setup.rulebooks, following).name
    core.adopt(state)
    if (following.month - 1) // 3 != (ended.month - 1) // 3:
        month_average.start_quarter(core)
    if delay:
        _delay_open(core, delay)
    start_day(core)


def declare_holiday(core: EngineCore, matcher: Matcher, command: Holiday) -> None:
    state, day = core.state, command.date
    core.calendar.check_business_day(day)
    if day < core.trade_date() or (day == core.trade_date() and core.now >= state.day.stocks_open):
        raise UserError(f"stocks have already opened on {day}")
    state.closures[day] = command.declared
    core.adopt(state)
    text = (
        f"{day} is an unscheduled holiday"
        if command.declared
        else f"the markets will not open on {day}"
    )
    core.events.append(Notice(core.now, Reason("holiday", "", text)))
    stock_halts.put_off_reopening(core, day)
    delayed = to_datetime(state.day.opens).time() == core.rulebook.stocks.delayed_open
    still_owed = delayed and core.now < state.day.opens
    if day == core.trade_date():
        core.unschedule("btic", day.isoformat())
        state.quotations = {
            index: each for index, each in state.quotations.items() if each.value is None
        }
        # The session ends here, and whatever of its schedule is left goes with it.
        state.day.pre_opens, state.day.opens = (
            min(state.day.pre_opens, core.now),
            min(state.day.opens, core.now),
        )
        state.day.pause, state.day.breaks, state.day.closes = None, (), core.now
    if day < futures.final_settlement_day(core.calendar, option_chain.expiring_month(core)):
        option_chain.set_exercise_price_reference(core)
    move_expiries(core)
    if day == core.trade_date():
        close_day(core, matcher, "it was already due to open late" if still_owed else None)


def move_expiries(core: EngineCore) -> None:
    """Date expiries again after a change to the calendar. What is overdue ends at once."""
    for instrument in listing.scheduled_instruments(core):
        listed = core.state.instruments.get(instrument.symbol)
        if listed and listed.expires_at > core.now:
            core.state.instruments[instrument.symbol] = instrument
    option_chain.date_series(core)
    listing.sync_markets(core)
    _schedule_expiries(core)
    listing.choose_primaries(core)


def _schedule_phases(core: EngineCore) -> None:
    for start, phase in trading_status.phase_starts(core):
        if start < core.state.day.closes and not phase.from_stock_close:
            core.schedule(start, "phase", phase.name)


def _schedule_expiries(core: EngineCore) -> None:
    closes = core.state.day.closes
    core.unschedule("future_end")
    core.unschedule("series_end")
    for symbol, instrument in core.state.instruments.items():
        if instrument.expires_at <= closes and core.markets[symbol].state != "expired":
            core.schedule(
                instrument.expires_at, "future_end", symbol if instrument.kind == "future" else ""
            )
    for symbol, listed in core.state.series.items():
        if listed.stage == "trading" and listed.series.expires_at <= closes:
            core.schedule(listed.series.expires_at, "series_end", symbol)


def _opening_delay(core: EngineCore) -> str | None:
    if core.rulebook.stocks.delayed_open is None:
        return None
    families = list(core.state.families)
    ruled = [name for name in families if name in core.rulebook.limits.rules] or families
    if any(halt.family in ruled for halt in core.state.halts):
        return "a halt was in effect at the close"
    locked = [name for name in ruled if core.primary(name).lock]
    return (
        f"{core.primary(locked[0]).symbol} was locked at a limit at the close" if locked else None
    )


def _delay_open(core: EngineCore, cause: str) -> None:
    day, schedule, clock = (
        core.state.day,
        core.calendar.schedule,
        core.rulebook.stocks.delayed_open,
    )
    if clock is not None:
        eve = to_datetime(day.opens).date()
        opens = max(day.opens, at(eve, clock))
        day.begin_at(opens - (at(eve, schedule.opens) - at(eve, schedule.pre_open)), opens)
        text = f"the next open is delayed until {clock_time(day.opens)}: {cause}"
        core.events.append(Notice(core.now, because("delayed_open", core.rulebook.cite(""), text)))
