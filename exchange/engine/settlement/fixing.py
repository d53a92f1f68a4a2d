"""The end of trading in a series, and the Fixing Price of European options (Rule 27A02.A.2)."""

from exchange.book.ladder import BOTTOM
from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.settlement import exercise
from exchange.engine.settlement.interval_prices import sample
from exchange.engine.state import SeriesState
from exchange.model.events import FixingDeferred, FixingPriceSet, StateChanged
from exchange.model.prices import POINT, format_price, round_nearest
from exchange.model.terms import because
from exchange.model.times import SECOND, at, to_datetime

RULE = "27A02.A.2"


def end_series(core: EngineCore, symbol: str) -> None:
    listed = core.state.series[symbol]
    ended = trading_status.expired("27A01.I", listed.series.expires_at)
    core.events.append(StateChanged(core.now, symbol, "series", *ended))
    listed.stage = "terminated"
    if listed.series.style == "american":
        core.schedule(exercise.processing_time(core, listed.series), "series_exercise", symbol)
        return
    if listed.fixing is None and not listed.deferred:
        _fix_at_close(core, listed)
    if listed.fixing is None:
        _defer(core, listed, "stocks are halted and the primary future is limit offered")
    else:
        exercise.expire_series(core, listed, listed.fixing.price)


def fix_early(core: EngineCore) -> None:
    """An unscheduled close of the stock market is where today's Reference Interval ends."""
    for listed in core.state.series.values():
        today = listed.series.expires_at <= core.state.day.closes
        if listed.stage == "trading" and listed.series.style == "european" and today:
            _fix_at_close(core, listed)


def deferred_fixing(core: EngineCore, symbol: str) -> None:
    """At the end of the next morning's interval."""
    listed, stocks, rules = core.state.series[symbol], core.state.stocks, core.rulebook.options
    if stocks.state == "open":
        _fix_and_expire(core, listed, core.now, BOTTOM)
    elif stocks.state == "halted" and stocks.until and rules and rules.replacement_interval:
        listed.stage = "awaiting_lift"
        text = (
            f"a Level {stocks.level} halt fell in the interval; "
            "it starts again when the halt is lifted"
        )
        until = stocks.until + core.rulebook.interval.seconds * SECOND
        core.events.append(
            FixingDeferred(core.now, symbol, until, because("fixing_replaced", RULE, text))
        )
    else:
        _defer(core, listed, "stocks are not trading")


def replacement_fixing(core: EngineCore, symbol: str) -> None:
    listed = core.state.series[symbol]
    _fix_and_expire(core, listed, core.now, listed.interval_start)


def stocks_resumed(core: EngineCore) -> None:
    for symbol, listed in core.state.series.items():
        if listed.stage == "awaiting_lift":
            listed.stage, listed.interval_start = "replacing", core.now
            core.schedule(
                core.now + core.rulebook.interval.seconds * SECOND, "replacement_fixing", symbol
            )


def stocks_halted(core: EngineCore) -> None:
    """A second halt cuts a replacement interval short, and every trade so far counts."""
    for symbol, listed in core.state.series.items():
        if listed.stage == "replacing":
            core.unschedule("replacement_fixing", symbol)
            _fix_and_expire(core, listed, core.now + 1, listed.interval_start)


def stocks_closed(core: EngineCore) -> None:
    for listed in core.state.series.values():
        if listed.stage == "awaiting_lift":
            _defer(core, listed, "the halt was not lifted")


def _fix_at_close(core: EngineCore, listed: SeriesState) -> None:
    rules = core.rulebook.options
    primary = core.primary(core.setup.catalog.family(listed.series.product))
    locked = core.state.stocks.state == "halted" and primary.ask == primary.book.lower
    if locked and rules and rules.deferred_fixing:
        listed.deferred = True
    else:
        _fix(core, listed, core.now, BOTTOM)


def _defer(core: EngineCore, listed: SeriesState, cause: str) -> None:
    rules = core.rulebook.options
    day = core.calendar.next(to_datetime(core.now).date())
    clock = rules.deferred_fixing if rules else None
    until = at(day, clock) if clock else core.calendar.day(day).stocks_close
    listed.stage = "deferred"
    core.schedule(until, "deferred_fixing", listed.series.symbol)
    text = f"the fixing and expiry are put off to {to_datetime(until):%Y-%m-%d at %H:%M}: {cause}"
    core.events.append(
        FixingDeferred(
            core.now, listed.series.symbol, until, because("fixing_deferred", RULE, text)
        )
    )


def _fix_and_expire(core: EngineCore, listed: SeriesState, end: int, earliest: int) -> None:
    exercise.expire_series(core, listed, _fix(core, listed, end, earliest))


def _fix(core: EngineCore, listed: SeriesState, end: int, earliest: int) -> int:
    series = listed.series
    found = sample(core, core.markets[series.underlying], end, earliest)
    price = round_nearest(found.value, POINT, found.divisor)
    text = (
        f"Fixing Price {format_price(price)} of {series.underlying}: "
        f"Tier {found.tier}, {found.text}"
    )
    figures = price, found.tier, found.start, min(end, core.now), found.volume
    listed.fixing = FixingPriceSet(
        core.now, series.symbol, series.underlying, *figures, because("fixing", RULE, text)
    )
    core.events.append(listed.fixing)
    return price
