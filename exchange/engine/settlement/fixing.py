"""The end of trading in a series, and the Fixing Price of European options (Rule 27A02.A.2)."""

from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.settlement import exercise, intervals
from exchange.engine.settlement.interval_prices import Sample, sample
from exchange.engine.state import Interval, SeriesState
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
        core.schedule(
            exercise.processing_time(core, listed.series.expires_at), "series_exercise", symbol
        )
        return
    if listed.fixing is not None:
        exercise.expire_series(core, listed, listed.fixing.price)
        return
    rules, family = core.rulebook.options, core.setup.catalog.family(listed.series.product)
    interval = _closing_interval(core, listed)
    offered = interval is not None and family in interval.offered_in_halt
    if listed.deferred or (offered and rules and rules.deferred_fixing):
        _defer(core, listed, "stocks are halted and the primary future is limit offered")
    elif interval is None:
        _fix_by_reference_price(core, listed)
    else:
        _fix_and_expire(core, listed, interval)


def fix_again(core: EngineCore, listed: SeriesState, interval: Interval) -> list[str]:
    """Work out a fixing again after a trade review, and describe any change."""
    old, listed.interval = listed.fixing, interval
    assert old is not None
    found = sample(core, core.markets[listed.series.underlying], interval)
    if round_nearest(found.value, POINT, found.divisor) == old.price:
        return []
    price = _announce(core, listed, found, old.end)
    exercise.expire_again(core, listed, old.price, price)
    return [f"{listed.series.symbol} Fixing Price {format_price(price)}"]


def deferred_fixing(core: EngineCore, symbol: str) -> None:
    """Fix a deferred series at the end of the next morning's interval, or put it off again."""
    listed, stocks, rules = core.state.series[symbol], core.state.stocks, core.rulebook.options
    if stocks.state == "open":
        _fix_and_expire(core, listed, intervals.record(core, core.now))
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
    _fix_and_expire(core, listed, intervals.record(core, core.now, listed.interval_start))


def stocks_resumed(core: EngineCore) -> None:
    for symbol, listed in core.state.series.items():
        if listed.stage == "awaiting_lift":
            listed.stage, listed.interval_start = "replacing", core.now
            core.schedule(
                core.now + core.rulebook.interval.seconds * SECOND, "replacement_fixing", symbol
            )


def stocks_halted(core: EngineCore) -> None:
    """Fix any series whose replacement interval this halt cuts short, on its trades so far."""
    for symbol, listed in core.state.series.items():
        if listed.stage == "replacing":
            core.unschedule("replacement_fixing", symbol)
            _fix_and_expire(
                core, listed, intervals.record(core, core.now + 1, listed.interval_start)
            )


def stocks_closed(core: EngineCore) -> None:
    for listed in core.state.series.values():
        if listed.stage == "awaiting_lift":
            _defer(core, listed, "the halt was not lifted")


def _closing_interval(core: EngineCore, listed: SeriesState) -> Interval | None:
    """The Reference Interval of a series' last day, which may be over if a holiday came late."""
    if core.state.stocks.state != "closed":
        return intervals.closing_interval(core)
    interval = core.state.reference_interval
    last_day = to_datetime(listed.series.expires_at).date()
    return interval if interval and interval.day == last_day else None


def _fix_by_reference_price(core: EngineCore, listed: SeriesState) -> None:
    """Fix a series whose Reference Interval came before the run began."""
    state, end = core.state, listed.series.expires_at
    price = (state.prior.reference | state.today.reference)[listed.series.underlying]
    start = end - core.rulebook.interval.seconds * SECOND
    found = Sample(price, 1, 3, start, 0, "the Reference Price of that day")
    exercise.expire_series(core, listed, _announce(core, listed, found, end))


def _defer(core: EngineCore, listed: SeriesState, cause: str) -> None:
    rules = core.rulebook.options
    # A series that a holiday has ended late is put off from its own last day.
    since = listed.series.expires_at if listed.stage == "terminated" else core.now
    day = core.calendar.next(to_datetime(since).date())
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


def _fix_and_expire(core: EngineCore, listed: SeriesState, interval: Interval) -> None:
    listed.interval = interval
    found = sample(core, core.markets[listed.series.underlying], interval)
    exercise.expire_series(
        core, listed, _announce(core, listed, found, min(interval.end, core.now))
    )


def _announce(core: EngineCore, listed: SeriesState, found: Sample, end: int) -> int:
    series, price = listed.series, round_nearest(found.value, POINT, found.divisor)
    restated = f", restated from {format_price(listed.fixing.price)}" if listed.fixing else ""
    text = (
        f"Fixing Price {format_price(price)} of {series.underlying}{restated}: "
        f"Tier {found.tier}, {found.text}"
    )
    figures = price, found.tier, found.start, end, found.volume
    listed.fixing = FixingPriceSet(
        core.now, series.symbol, series.underlying, *figures, because("fixing", RULE, text)
    )
    core.events.append(listed.fixing)
    return price
