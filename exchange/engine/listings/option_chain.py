"""The option series and exercise prices that are listed, day by day."""

from msgspec.structs import replace

from exchange.engine.core import EngineCore
from exchange.engine.listings.listing import KEPT_AFTER_EXPIRY, listed_products
from exchange.engine.state import SeriesState
from exchange.model.prices import POINT, round_down
from exchange.model.times import to_datetime
from exchange.rules import options
from exchange.rules.calendar import ONE_DAY
from exchange.rules.futures import Month, final_settlement_day, quarters
from exchange.rules.rulebook import OptionCycle


def list_options(core: EngineCore) -> list[str]:
    """List the trade date's series, and return those that are new or have gained strikes."""
    state, rules, day = core.state, core.rulebook.options, core.trade_date()
    for symbol, old in list(state.series.items()):
        if old.stage == "done" and old.series.expires_at + KEPT_AFTER_EXPIRY < core.now:
            del state.series[symbol]
        elif old.interval and old.interval.day < core.calendar.previous(day):
            old.interval, old.held_at_expiry = None, {}
    before = {symbol: state.strikes[each.strikes] for symbol, each in state.series.items()}
    for name in listed_products(core.setup, day):
        roots = core.setup.catalog.product[name].options
        if roots is None or rules is None or not core.setup.controls.options:
            continue
        for series, scheduled, cycle in options.scheduled_series(
            core.calendar, rules, name, roots, day
        ):
            if series.underlying in state.instruments:
                key = series.underlying if cycle.strike_levels is None else series.symbol
                listed = state.series.setdefault(series.symbol, SeriesState(series, scheduled, key))
                _add_strikes(core, listed, cycle)
    keys = {each.strikes for each in state.series.values()}
    state.strikes = {key: strikes for key, strikes in state.strikes.items() if key in keys}
    date_series(core)
    return [
        symbol
        for symbol, each in state.series.items()
        if before.get(symbol) != state.strikes[each.strikes]
    ]


def date_series(core: EngineCore) -> None:
    """Give each series its termination, which an unscheduled holiday or close can move."""
    state, rules = core.state, core.rulebook.options
    for each in state.series.values():
        if each.stage == "trading" and rules is not None:
            future = state.instruments[each.series.underlying]
            ends = options.termination(core.calendar, rules, each.series, each.scheduled, future)
            in_halt = state.stocks.state == "halted" and each.series.style == "european"
            if in_halt and ends == state.ended_early.get(core.trade_date()):
                ends = state.day.stocks_close  # when it is known whether the fixing is deferred
            each.series = replace(each.series, expires_at=ends)


def expiring_month(core: EngineCore) -> Month:
    """The nearest month, as of the latest daily settlement."""
    return next(quarters(core.calendar, to_datetime(core.state.settled_at).date() + ONE_DAY))


def set_exercise_price_reference(core: EngineCore) -> None:
    """Set it from the expiring future's settlement, if that was on the day before its last."""
    month, settled = expiring_month(core), to_datetime(core.state.settled_at).date()
    if core.calendar.previous(final_settlement_day(core.calendar, month)) == settled:
        for name in core.state.exercise_price_reference:
            core.state.exercise_price_reference[name] = round_down(
                core.markets[name + month.code()].settlement, POINT
            )


def _add_strikes(core: EngineCore, listed: SeriesState, cycle: OptionCycle) -> None:
    state, series, rules = core.state, listed.series, core.rulebook.options
    assert rules is not None
    settlement = state.prior.settlement[series.underlying]
    if cycle.strike_levels is not None and listed.strikes == series.symbol:
        more = options.level_strikes(cycle, settlement)
    else:
        # The months move up on the day on which the nearest expires.
        months = quarters(core.calendar, core.trade_date() + ONE_DAY)
        month = state.instruments[series.underlying].month
        place = next(place for place, each in enumerate(months) if each.text() >= month)
        reference = state.exercise_price_reference[series.product]
        more = options.reference_strikes(rules.strikes, reference, settlement, place)
    state.strikes[listed.strikes] = options.merge_strikes(
        state.strikes.get(listed.strikes, []), more
    )
