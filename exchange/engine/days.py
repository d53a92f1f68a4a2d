"""One trading day after another: the schedule of each, its close, and unscheduled changes."""

from datetime import date, timedelta
from decimal import Decimal

from exchange.engine import chain, fixing, halts, listing, settlement, standing, stocks
from exchange.engine.floor import Floor
from exchange.engine.matcher import Matcher
from exchange.engine.refresh import refresh
from exchange.engine.state import Figures, StockMarket, TimerKind
from exchange.model.commands import Holiday
from exchange.model.errors import UserError
from exchange.model.events import Listed, Notice, TradeDateChanged
from exchange.model.terms import Reason, because
from exchange.model.times import MINUTE, at, clock_time, to_datetime
from exchange.rules.calendar import ONE_DAY
from exchange.rules.rulebook import rulebook_for

_KEPT_CLOSES = timedelta(days=45)  # enough for a month's average
_OF_THE_DAY: tuple[TimerKind, ...] = (
    "session", "phase", "first_lock_check", "second_lock_check", "observation_end",
    "stocks_open", "stocks_close", "stocks_resume", "settle", "close",
)  # fmt: skip


def start_day(floor: Floor) -> None:
    """List and schedule the trade date that the state now names."""
    state, day = floor.state, floor.state.day
    floor.events.append(TradeDateChanged(floor.now, day.date, state.rulebook))
    symbols = listing.list_futures(floor)
    listing.choose_primaries(floor)
    series = chain.list_options(floor)
    listing.sync_markets(floor)
    forget_day(floor)
    if symbols or series:
        floor.events.append(Listed(floor.now, tuple(symbols), tuple(series)))

    for time, _, _ in standing.session_changes(floor)[:-1]:
        floor.schedule(time, "session")
    _schedule_phases(floor)
    if checks := floor.rulebook.locked_before_open:
        floor.schedule(at(day.date, checks.first_check), "first_lock_check")
        floor.schedule(at(day.date, checks.second_check), "second_lock_check")
    floor.schedule(day.stocks_open, "stocks_open")
    floor.schedule(day.stocks_close, "stocks_close")
    floor.schedule(day.settles, "settle")
    priced = day.stocks_close + floor.calendar.schedule.btic_minutes_after_stocks * MINUTE
    floor.schedule(priced, "btic", day.date.isoformat())
    floor.schedule(day.closes, "close")
    _schedule_expiries(floor)


def forget_day(floor: Floor) -> None:
    """Statistics and used ClOrdIDs last for one trade date."""
    for market in floor.markets.values():
        market.tape.start_day(floor.next_trade_id)
    for name, owner in list(floor.owners.items()):
        owner.client_ids = {
            order.client_id: order.id for order in owner.orders.values() if order.client_id
        }
        if not owner.orders:
            del floor.owners[name]


def close_day(floor: Floor, matcher: Matcher) -> None:
    state, ended = floor.state, floor.trade_date()
    delay = _opening_delay(floor)
    for kind in _OF_THE_DAY:
        floor.unschedule(kind)
    for name in state.families:
        halts.cancel_observation(floor, name)
    halts.end_halts(floor)
    refresh(floor, matcher)

    following = floor.calendar.next(ended)
    for market in sorted(floor.markets.values(), key=lambda market: market.symbol):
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
    if (following.month - 1) // 3 != (ended.month - 1) // 3:
        state.month_average, state.published_overnight = _month_average(floor, following), {}
    state.closes = {day: each for day, each in state.closes.items() if day > ended - _KEPT_CLOSES}
    state.day = floor.calendar.day(following)
    state.rulebook = rulebook_for(floor.setup.rulebooks, following).name
    floor.adopt(state)
    if delay:
        _delay_open(floor, delay)
    start_day(floor)


def close_stocks(floor: Floor) -> None:
    stocks.close_stocks(floor)
    fixing.stocks_closed(floor)
    settlement.set_reference_prices(floor)


def close_stocks_early(floor: Floor) -> None:
    if floor.state.stocks.state == "closed":
        raise UserError("the stock market is not open, so it cannot close early")
    floor.events.append(
        Notice(floor.now, Reason("early_close", "", "the stock market closes early"))
    )
    fixing.fix_early(floor)
    floor.unschedule("stocks_close")
    floor.state.day.stocks_close = floor.now
    close_stocks(floor)


def declare_holiday(floor: Floor, matcher: Matcher, command: Holiday) -> None:
    state, day = floor.state, command.date
    floor.calendar.check_business_day(day)
    if day < floor.trade_date() or (
        day == floor.trade_date() and floor.now >= state.day.stocks_open
    ):
        raise UserError(f"stocks have already opened on {day}")
    state.closures[day] = command.declared
    floor.adopt(state)
    text = (
        f"{day} is an unscheduled holiday"
        if command.declared
        else f"the markets will not open on {day}"
    )
    floor.events.append(Notice(floor.now, Reason("holiday", "", text)))
    for halt in state.halts:
        if halt.cancel_only and halt.until == at(day, floor.calendar.schedule.stocks_open):
            halt.until = floor.calendar.day(floor.calendar.next(day)).stocks_open
            floor.schedule(halt.until, "halt_end")
    if day == floor.trade_date():
        floor.unschedule("btic", day.isoformat())
        state.quotations = {
            index: each for index, each in state.quotations.items() if each.value is None
        }
        # The session ends here, and whatever of its schedule is left goes with it.
        state.day.pre_opens, state.day.opens = (
            min(state.day.pre_opens, floor.now),
            min(state.day.opens, floor.now),
        )
        state.day.pause, state.day.closes = None, floor.now
    for instrument in listing.scheduled_instruments(floor):
        listed = state.instruments.get(instrument.symbol)
        if listed and listed.expires_at > floor.now:
            state.instruments[instrument.symbol] = instrument
    chain.date_series(floor)
    listing.sync_markets(floor)
    if day == floor.trade_date():
        close_day(floor, matcher)
    else:
        _schedule_expiries(floor)
        listing.choose_primaries(floor)


def _schedule_phases(floor: Floor) -> None:
    for start, phase in standing.phase_starts(floor):
        if start < floor.state.day.closes and not phase.from_stock_close:
            floor.schedule(start, "phase", phase.name)


def _schedule_expiries(floor: Floor) -> None:
    closes = floor.state.day.closes
    floor.unschedule("future_end")
    floor.unschedule("series_end")
    for symbol, instrument in floor.state.instruments.items():
        if instrument.expires_at <= closes and floor.markets[symbol].state != "expired":
            floor.schedule(
                instrument.expires_at, "future_end", symbol if instrument.kind == "future" else ""
            )
    for symbol, listed in floor.state.series.items():
        if listed.stage == "trading" and listed.series.expires_at <= closes:
            floor.schedule(listed.series.expires_at, "series_end", symbol)


def _opening_delay(floor: Floor) -> str | None:
    if floor.rulebook.stocks.delayed_open is None:
        return None
    ruled = [name for name in floor.state.families if name in floor.rulebook.limits.rules]
    if any(halt.family in ruled for halt in floor.state.halts):
        return "a halt was in effect at the close"
    locked = [name for name in ruled if floor.primary(name).lock]
    return (
        f"{floor.primary(locked[0]).symbol} was locked at a limit at the close" if locked else None
    )


def _delay_open(floor: Floor, cause: str) -> None:
    day, schedule, clock = (
        floor.state.day,
        floor.calendar.schedule,
        floor.rulebook.stocks.delayed_open,
    )
    if clock is not None:
        eve = to_datetime(day.opens).date()
        day.opens = max(day.opens, at(eve, clock))
        day.pre_opens = day.opens - (at(eve, schedule.opens) - at(eve, schedule.pre_open))
        text = f"the next open is delayed until {clock_time(day.opens)}: {cause}"
        floor.events.append(
            Notice(floor.now, because("delayed_open", floor.rulebook.cite(""), text))
        )


def _month_average(floor: Floor, day: date) -> dict[str, int]:
    """Of the month before this day's. Days before the run began count at its first close."""
    closes = floor.state.closes
    last = day.replace(day=1) - ONE_DAY
    month = (last.replace(day=number) for number in range(1, last.day + 1))
    days = [each for each in month if floor.calendar.is_business_day(each)]
    first = closes[min(closes)]
    return {
        name: sum(closes.get(each, first)[name] for each in days) // len(days) for name in first
    }
