"""The stock market: its hours, and the market-wide halts that stop the futures with it."""

from datetime import date

from exchange.engine.core import EngineCore
from exchange.engine.limits import halts
from exchange.engine.state import ActiveHalt
from exchange.model.errors import UserError
from exchange.model.events import StockMarketChanged
from exchange.model.prices import format_price, round_nearest, to_price
from exchange.model.terms import Reason, StockState, because
from exchange.model.times import MINUTE, at, clock_time, to_datetime
from exchange.rules.limits import percent_text, share
from exchange.rules.rulebook import HaltWindow, StockLevel


def open_stocks(core: EngineCore) -> None:
    core.state.stocks.at_open = dict(core.index)
    _change(core, "open", None, Reason("stocks_open", "", "the stock market is open"))
    # The futures open first; an index that is already far down halts them straight after.
    core.schedule(core.now, "stocks_check")


def resume_stocks(core: EngineCore) -> None:
    _change(
        core,
        "open",
        None,
        because("stocks_resumed", core.rulebook.stocks.rule, "stocks trade again"),
    )
    core.schedule(core.now, "stocks_check")


def close_stocks(core: EngineCore) -> None:
    core.unschedule("stocks_resume")
    official = core.state.today.index
    closes = ", ".join(f"{name} {format_price(value)}" for name, value in official.items())
    _change(core, "closed", None, Reason("stocks_closed", "", f"the stock market closed: {closes}"))


def level_reached(core: EngineCore) -> int:
    """The deepest level that the index has fallen to and that can still halt stocks, or 0."""
    rules, stocks = core.rulebook.stocks, core.state.stocks
    if stocks.state != "open":
        return 0
    decline = core.state.prior.index[rules.index] - core.index[rules.index]
    for number in range(len(rules.level), stocks.level, -1) if decline > 0 else ():
        level = rules.level[number - 1]
        numerator, denominator = _threshold(core, level)
        if decline * denominator >= numerator and _window(core, level):
            return number
    return 0


def check_declarable(core: EngineCore, number: int) -> None:
    rules, stocks = core.rulebook.stocks, core.state.stocks
    if not 1 <= number <= len(rules.level):
        raise UserError(f"level must be from 1 to {len(rules.level)}, not {number}")
    if stocks.state == "closed":
        raise UserError(
            "stocks are closed, so they cannot halt; the halt command stops futures at any time"
        )
    if number <= stocks.level:
        raise UserError(
            f"Level {stocks.level} has been declared today, "
            f"and no level comes twice, Rule {rules.rule}"
        )
    if _window(core, rules.level[number - 1]) is None:
        raise UserError(f"it is too late in the day for a Level {number} halt, Rule {rules.rule}")


def declare(core: EngineCore, number: int) -> None:
    rules, day = core.rulebook.stocks, core.state.day
    level = rules.level[number - 1]
    window = _window(core, level)
    assert window is not None
    until = None if window.minutes is None else core.now + window.minutes * MINUTE
    if core.state.stocks.state == "halted" and core.state.stocks.until is None:
        until = None
    core.state.stocks.level = number
    core.unschedule("stocks_resume")
    if until is not None and until < day.stocks_close:
        core.schedule(until, "stocks_resume")
    cause = f"a Level {number} ({percent_text(level.percent)}%) decline in the {rules.index}"
    span = "for the rest of the day" if until is None else f"until {clock_time(until)}"
    _change(
        core,
        "halted",
        until,
        because("regulatory_halt", rules.rule, f"stocks halt {span}: {cause}"),
    )

    resumes, pre_opens = until, None
    if until is not None and rules.futures_resume_minutes:
        resumes = core.now + rules.futures_resume_minutes * MINUTE
    elif until is None:
        ends_today = rules.day_ending_halt == "rest_of_session"
        resumes = day.closes if ends_today else next_stock_open(core)
        pre_opens = None if ends_today else resumes - rules.pre_open_minutes * MINUTE
        span = "for the rest of the session" if ends_today else "until stocks next open"
    assert resumes is not None
    text = (
        f"halted {span if until is None else f'until {clock_time(resumes)}'}: "
        f"stocks halted on {cause}"
    )
    # This halt takes the place of any that the limits had started.
    core.state.halts = [h for h in core.state.halts if h.reason.code == "discretionary_halt"]
    for name, family in core.state.families.items():
        family.at_least = max(family.at_least, level.then_limit)
        halts.cancel_observation(core, name)
        late = (
            until is None
            and core.now > _last_pause(core)
            and rules.day_ending_halt != "rest_of_session"
        )
        reason = because("regulatory_halt", core.rulebook.cite(name, "4" if late else "3.a"), text)
        halts.declare(core, ActiveHalt(name, None, resumes, until is None, reason, pre_opens))


def put_off_reopening(core: EngineCore, holiday: date) -> None:
    """Extend a halt that was to end as stocks opened on this holiday, to their next open."""
    for halt in core.state.halts:
        if halt.until != at(holiday, core.calendar.schedule.stocks_open):
            continue
        if halt.reason.code == "regulatory_halt":
            halt.until = core.calendar.day(core.calendar.next(holiday)).stocks_open
            halt.cancel_only = True
            halt.pre_opens = halt.until - core.rulebook.stocks.pre_open_minutes * MINUTE
            halts.schedule_end(core, halt)


def next_stock_open(core: EngineCore) -> int:
    today = to_datetime(core.now).date()
    opens = at(today, core.calendar.schedule.stocks_open)
    if core.calendar.is_business_day(today) and opens > core.now:
        return opens
    return core.calendar.day(core.calendar.next(today)).stocks_open


def _threshold(core: EngineCore, level: StockLevel) -> tuple[int, int]:
    """The decline, in points, as a numerator and a denominator."""
    limits, index = core.rulebook.limits, core.rulebook.stocks.index
    if limits.basis == "daily":
        return share(core.state.prior.index[index], level.percent)
    products = core.setup.catalog.product
    steps = [
        step
        for name, step in limits.rounding.items()
        if name in products and products[name].index == index
    ]
    numerator, denominator = share(core.state.month_average[index], level.percent)
    return round_nearest(numerator, to_price(steps[0]) if steps else 1, denominator), 1


def _window(core: EngineCore, level: StockLevel) -> HaltWindow | None:
    return next((window for window in level.halts if core.now < _end(core, window)), None)


def _end(core: EngineCore, window: HaltWindow) -> int:
    day = core.state.day
    clock = (window.before_on_early_close if day.early else None) or window.before
    return day.closes if clock is None else at(day.date, clock) + window.inclusive


def _last_pause(core: EngineCore) -> int:
    """The last instant at which a halt could be for less than the day."""
    windows = [window for level in core.rulebook.stocks.level for window in level.halts]
    return max((_end(core, window) - 1 for window in windows if window.minutes), default=0)


def _change(core: EngineCore, state: StockState, until: int | None, reason: Reason) -> None:
    stocks = core.state.stocks
    stocks.state, stocks.until = state, until
    level = stocks.level if state == "halted" else 0
    core.events.append(StockMarketChanged(core.now, state, level, until, reason))
