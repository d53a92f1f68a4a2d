"""The stock market: its hours, and the market-wide halts that stop the futures with it."""

from exchange.engine import halts
from exchange.engine.floor import Floor
from exchange.engine.state import ActiveHalt
from exchange.model.errors import UserError
from exchange.model.events import StockMarketChanged
from exchange.model.prices import format_price, round_nearest, to_price
from exchange.model.terms import Reason, StockState, because
from exchange.model.times import MINUTE, at, clock_time, to_datetime
from exchange.rules.limits import percent_text, share
from exchange.rules.rulebook import HaltWindow, StockLevel


def open_stocks(floor: Floor) -> None:
    floor.state.stocks.at_open = dict(floor.index)
    _change(floor, "open", None, Reason("stocks_open", "", "the stock market is open"))
    # The futures open first; an index that is already far down halts them straight after.
    floor.schedule(floor.now, "stocks_check")


def resume_stocks(floor: Floor) -> None:
    _change(
        floor,
        "open",
        None,
        because("stocks_resumed", floor.rulebook.stocks.rule, "stocks trade again"),
    )
    floor.schedule(floor.now, "stocks_check")


def close_stocks(floor: Floor) -> None:
    floor.unschedule("stocks_resume")
    floor.state.today.index = dict(floor.index)
    floor.state.closes[floor.trade_date()] = dict(floor.index)
    closes = ", ".join(f"{name} {format_price(value)}" for name, value in floor.index.items())
    _change(
        floor, "closed", None, Reason("stocks_closed", "", f"the stock market closed: {closes}")
    )


def level_reached(floor: Floor) -> int:
    """The deepest level that the index has fallen to and that can still halt stocks, or 0."""
    rules, stocks = floor.rulebook.stocks, floor.state.stocks
    if stocks.state != "open":
        return 0
    decline = floor.state.prior.index[rules.index] - floor.index[rules.index]
    for number in range(len(rules.level), stocks.level, -1) if decline > 0 else ():
        level = rules.level[number - 1]
        numerator, denominator = _threshold(floor, level)
        if decline * denominator >= numerator and _window(floor, level):
            return number
    return 0


def check_declarable(floor: Floor, number: int) -> None:
    rules, stocks = floor.rulebook.stocks, floor.state.stocks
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
    if _window(floor, rules.level[number - 1]) is None:
        raise UserError(f"it is too late in the day for a Level {number} halt, Rule {rules.rule}")


def declare(floor: Floor, number: int) -> None:
    rules, day = floor.rulebook.stocks, floor.state.day
    level = rules.level[number - 1]
    window = _window(floor, level)
    assert window is not None
    until = None if window.minutes is None else floor.now + window.minutes * MINUTE
    if floor.state.stocks.state == "halted" and floor.state.stocks.until is None:
        until = None
    floor.state.stocks.level, floor.state.stocks.halted_at = number, floor.now
    floor.unschedule("stocks_resume")
    if until is not None and until < day.stocks_close:
        floor.schedule(until, "stocks_resume")
    cause = f"a Level {number} ({percent_text(level.percent)}%) decline in the {rules.index}"
    span = "for the rest of the day" if until is None else f"until {clock_time(until)}"
    _change(
        floor,
        "halted",
        until,
        because("regulatory_halt", rules.rule, f"stocks halt {span}: {cause}"),
    )

    resumes = until
    if until is not None and rules.futures_resume_minutes:
        resumes = floor.now + rules.futures_resume_minutes * MINUTE
    elif until is None:
        ends_today = rules.day_ending_halt == "rest_of_session"
        resumes = day.closes if ends_today else next_stock_open(floor)
        span = "for the rest of the session" if ends_today else "until stocks next open"
    assert resumes is not None
    text = (
        f"halted {span if until is None else f'until {clock_time(resumes)}'}: "
        f"stocks halted on {cause}"
    )
    # This halt takes the place of any that the limits had started.
    floor.state.halts = [h for h in floor.state.halts if h.reason.code == "discretionary_halt"]
    for name, family in floor.state.families.items():
        family.at_least = max(family.at_least, level.then_limit)
        halts.cancel_observation(floor, name)
        late = (
            until is None
            and floor.now > _last_pause(floor)
            and rules.day_ending_halt != "rest_of_session"
        )
        reason = because("regulatory_halt", floor.rulebook.cite(name, "4" if late else "3.a"), text)
        halts.declare(floor, ActiveHalt(name, None, resumes, until is None, reason))


def next_stock_open(floor: Floor) -> int:
    today = to_datetime(floor.now).date()
    opens = at(today, floor.calendar.schedule.stocks_open)
    if floor.calendar.is_business_day(today) and opens > floor.now:
        return opens
    return floor.calendar.day(floor.calendar.next(today)).stocks_open


def _threshold(floor: Floor, level: StockLevel) -> tuple[int, int]:
    """The decline, in points, as a numerator and a denominator."""
    limits, index = floor.rulebook.limits, floor.rulebook.stocks.index
    if limits.basis == "daily":
        return share(floor.state.prior.index[index], level.percent)
    products = floor.setup.catalog.product
    steps = [
        step
        for name, step in limits.rounding.items()
        if name in products and products[name].index == index
    ]
    numerator, denominator = share(floor.state.month_average[index], level.percent)
    return round_nearest(numerator, to_price(steps[0]) if steps else 1, denominator), 1


def _window(floor: Floor, level: StockLevel) -> HaltWindow | None:
    return next((window for window in level.halts if floor.now < _end(floor, window)), None)


def _end(floor: Floor, window: HaltWindow) -> int:
    day = floor.state.day
    clock = (window.before_on_early_close if day.early else None) or window.before
    return day.closes if clock is None else at(day.date, clock) + window.inclusive


def _last_pause(floor: Floor) -> int:
    """The last instant at which a halt could be for less than the day."""
    windows = [window for level in floor.rulebook.stocks.level for window in level.halts]
    return max((_end(floor, window) - 1 for window in windows if window.minutes), default=0)


def _change(floor: Floor, state: StockState, until: int | None, reason: Reason) -> None:
    stocks = floor.state.stocks
    stocks.state, stocks.until = state, until
    level = stocks.level if state == "halted" else 0
    floor.events.append(StockMarketChanged(floor.now, state, level, until, reason))
