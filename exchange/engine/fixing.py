"""The end of trading in a series, and the Fixing Price of European options (Rule 27A02.A.2)."""

from exchange.book.ladder import BOTTOM
from exchange.engine import exercise, standing
from exchange.engine.floor import Floor
from exchange.engine.sampling import sample
from exchange.engine.state import SeriesState
from exchange.model.events import FixingDeferred, FixingPriceSet, StateChanged
from exchange.model.prices import POINT, format_price, round_nearest
from exchange.model.terms import because
from exchange.model.times import SECOND, at, to_datetime

RULE = "27A02.A.2"


def end_series(floor: Floor, symbol: str) -> None:
    listed = floor.state.series[symbol]
    ended = standing.expired("27A01.I", listed.series.expires_at)
    floor.events.append(StateChanged(floor.now, symbol, "series", *ended))
    listed.stage = "terminated"
    if listed.series.style == "american":
        floor.schedule(exercise.processing_time(floor, listed.series), "series_exercise", symbol)
        return
    if listed.fixing is None and not listed.deferred:
        _fix_at_close(floor, listed)
    if listed.fixing is None:
        _defer(floor, listed, "stocks are halted and the primary future is limit offered")
    else:
        exercise.expire_series(floor, listed, listed.fixing.price)


def fix_early(floor: Floor) -> None:
    """An unscheduled close of the stock market is where today's Reference Interval ends."""
    for listed in floor.state.series.values():
        today = listed.series.expires_at <= floor.state.day.closes
        if listed.stage == "trading" and listed.series.style == "european" and today:
            _fix_at_close(floor, listed)


def deferred_fixing(floor: Floor, symbol: str) -> None:
    """At the end of the next morning's interval."""
    listed, stocks, rules = floor.state.series[symbol], floor.state.stocks, floor.rulebook.options
    if stocks.state == "open":
        _fix_and_expire(floor, listed, floor.now, BOTTOM)
    elif stocks.state == "halted" and stocks.until and rules and rules.replacement_interval:
        listed.stage = "awaiting_lift"
        text = (
            f"a Level {stocks.level} halt fell in the interval; "
            "it starts again when the halt is lifted"
        )
        until = stocks.until + floor.rulebook.interval.seconds * SECOND
        floor.events.append(
            FixingDeferred(floor.now, symbol, until, because("fixing_replaced", RULE, text))
        )
    else:
        _defer(floor, listed, "stocks are not trading")


def replacement_fixing(floor: Floor, symbol: str) -> None:
    listed = floor.state.series[symbol]
    _fix_and_expire(floor, listed, floor.now, listed.interval_start)


def stocks_resumed(floor: Floor) -> None:
    for symbol, listed in floor.state.series.items():
        if listed.stage == "awaiting_lift":
            listed.stage, listed.interval_start = "replacing", floor.now
            floor.schedule(
                floor.now + floor.rulebook.interval.seconds * SECOND, "replacement_fixing", symbol
            )


def stocks_halted(floor: Floor) -> None:
    """A second halt cuts a replacement interval short, and every trade so far counts."""
    for symbol, listed in floor.state.series.items():
        if listed.stage == "replacing":
            floor.unschedule("replacement_fixing", symbol)
            _fix_and_expire(floor, listed, floor.now + 1, listed.interval_start)


def stocks_closed(floor: Floor) -> None:
    for listed in floor.state.series.values():
        if listed.stage == "awaiting_lift":
            _defer(floor, listed, "the halt was not lifted")


def _fix_at_close(floor: Floor, listed: SeriesState) -> None:
    rules = floor.rulebook.options
    primary = floor.primary(floor.setup.catalog.family(listed.series.product))
    locked = floor.state.stocks.state == "halted" and primary.ask == primary.book.lower
    if locked and rules and rules.deferred_fixing:
        listed.deferred = True
    else:
        _fix(floor, listed, floor.now, BOTTOM)


def _defer(floor: Floor, listed: SeriesState, cause: str) -> None:
    rules = floor.rulebook.options
    day = floor.calendar.next(to_datetime(floor.now).date())
    clock = rules.deferred_fixing if rules else None
    until = at(day, clock) if clock else floor.calendar.day(day).stocks_close
    listed.stage = "deferred"
    floor.schedule(until, "deferred_fixing", listed.series.symbol)
    text = f"the fixing and expiry are put off to {to_datetime(until):%Y-%m-%d at %H:%M}: {cause}"
    floor.events.append(
        FixingDeferred(
            floor.now, listed.series.symbol, until, because("fixing_deferred", RULE, text)
        )
    )


def _fix_and_expire(floor: Floor, listed: SeriesState, end: int, earliest: int) -> None:
    exercise.expire_series(floor, listed, _fix(floor, listed, end, earliest))


def _fix(floor: Floor, listed: SeriesState, end: int, earliest: int) -> int:
    series = listed.series
    found = sample(floor, floor.markets[series.underlying], end, earliest)
    price = round_nearest(found.value, POINT, found.divisor)
    text = (
        f"Fixing Price {format_price(price)} of {series.underlying}: "
        f"Tier {found.tier}, {found.text}"
    )
    figures = price, found.tier, found.start, min(end, floor.now), found.volume
    listed.fixing = FixingPriceSet(
        floor.now, series.symbol, series.underlying, *figures, because("fixing", RULE, text)
    )
    floor.events.append(listed.fixing)
    return price
