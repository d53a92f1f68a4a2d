"""Bringing markets into being: futures for each trade date, and options when they are used."""

from datetime import date

from exchange.book.ladder import TOP
from exchange.engine import standing
from exchange.engine.floor import Floor
from exchange.engine.market import Market
from exchange.engine.state import Family
from exchange.engine.valuation import settled_value
from exchange.model.events import StateChanged
from exchange.model.instruments import Instrument
from exchange.model.prices import format_price, round_nearest, to_price
from exchange.model.terms import Reason, because
from exchange.model.times import DAY
from exchange.rules import futures, options
from exchange.rules.setup import Setup

# An expired contract still answers queries for this long.
KEPT_AFTER_EXPIRY = 10 * DAY


def listed_products(setup: Setup, day: date) -> list[str]:
    """Leading products first. One that follows another brings that one with it."""
    catalog = setup.catalog
    names = setup.products or [name for name, each in catalog.product.items() if each.default]
    wanted = {*names, *map(catalog.family, names)}
    listed = [n for n, each in catalog.product.items() if n in wanted and each.listed_from <= day]
    return sorted(listed, key=lambda name: catalog.product[name].follows is not None)


def scheduled_instruments(floor: Floor) -> list[Instrument]:
    day = floor.trade_date()
    return [
        instrument
        for name in listed_products(floor.setup, day)
        for instrument in futures.listed_instruments(
            floor.setup.catalog, floor.calendar, floor.rulebook, name, day
        )
    ]


def list_futures(floor: Floor) -> list[str]:
    """List what the trade date calls for, and return the symbols that are new."""
    state = floor.state
    scheduled = scheduled_instruments(floor)
    new = [each.symbol for each in scheduled if each.symbol not in state.instruments]
    for instrument in scheduled:
        if instrument.kind == "future" and instrument.symbol not in state.prior.settlement:
            _imply_figures(floor, instrument, scheduled)
    current = {each.symbol: each for each in scheduled}
    kept = {}
    for symbol, old in state.instruments.items():
        ended = old.expires_at <= floor.now
        if ended and symbol in current:
            current[symbol] = old
        elif symbol not in current and not _is_forgotten(floor, old):
            kept[symbol] = old
    for symbol in state.instruments.keys() - kept.keys() - current.keys():
        for table in (state.basis, state.finals, state.prior.reference, state.prior.settlement):
            table.pop(symbol, None)
    # Futures come first, because the others take their figures from them.
    state.instruments = dict(
        sorted((kept | current).items(), key=lambda item: item[1].kind != "future")
    )
    return new


def choose_primaries(floor: Floor) -> None:
    """By the roll date, unless the scenario names a month that still trades."""
    for name in listed_products(floor.setup, floor.trade_date()):
        product = floor.setup.catalog.product[name]
        if product.follows is None:
            month = futures.primary_month(floor.calendar, floor.trade_date(), product.roll_days)
            trading = [
                symbol
                for symbol, each in floor.state.instruments.items()
                if each.kind == "future" and each.product == name and each.expires_at > floor.now
            ]
            choices = (floor.setup.primary.get(name), name + month.code(), trading[0])
            symbol = next(choice for choice in choices if choice and choice in trading)
            floor.state.families.setdefault(name, Family(symbol)).primary = symbol


def sync_markets(floor: Floor, drop: bool = True) -> None:
    """Make the markets match the instruments and series in the state."""
    state = floor.state
    for symbol, market in list(floor.markets.items()):
        if market.instrument.series in state.series:
            market.instrument = _option(floor, symbol)
        elif drop and symbol not in state.instruments:
            del floor.markets[symbol]
    for symbol, instrument in state.instruments.items():
        if symbol not in floor.markets:
            market = floor.markets[symbol] = Market(instrument)
            market.settled_index = state.prior.index[instrument.index]
            market.settlement = state.prior.settlement.get(symbol) or derived_settlement(
                floor, market
            )
        floor.markets[symbol].instrument = instrument
    for market in floor.markets.values():
        _configure(floor, market)


def derived_settlement(floor: Floor, market: Market) -> int:
    """The settlement of anything but a future."""
    instrument = market.instrument
    if market.is_option:
        return market.grid.nearest(settled_value(floor, instrument).price)
    if market.is_spread:
        settlements = floor.state.prior.settlement | floor.state.today.settlement
        near, far = (settlements[leg] for leg in instrument.legs)
        return market.grid.nearest(far - near)
    return market.grid.nearest(floor.state.basis[instrument.underlying or ""])


def find_market(floor: Floor, symbol: str) -> Market | Reason:
    """An option that was never used gets a market that nothing holds until the caller does."""
    if symbol in floor.markets:
        return floor.markets[symbol]
    parts = options.parse_option(symbol)
    listed = floor.state.series.get(parts[0]) if parts else None
    if parts is None or listed is None:
        return _unknown(floor, symbol, parts is not None)
    strikes = floor.state.strikes[listed.strikes]
    if not options.has_strike(strikes, parts[2]):
        listed_strikes = options.all_strikes(strikes)
        text = f"{parts[0]} has no strike {format_price(parts[2])}"
        if listed_strikes:
            nearest = min(listed_strikes, key=lambda strike: abs(strike - parts[2]))
            text += f"; the nearest is {format_price(nearest)}"
        return because("unlisted_strike", "27A01.E", text)
    return _option_market(floor, symbol)


def hold_market(floor: Floor, symbol: str) -> Market:
    """The market of an instrument that is known to have been used."""
    if symbol not in floor.markets:
        floor.markets[symbol] = _option_market(floor, symbol)
    return floor.markets[symbol]


def _option_market(floor: Floor, symbol: str) -> Market:
    market = Market(_option(floor, symbol))
    _configure(floor, market)
    market.settlement = derived_settlement(floor, market)
    now = standing.standing(floor, market.instrument, standing.session(floor))
    market.set_state(StateChanged(floor.now, symbol, "instrument", *now))
    market.set_limits(standing.limits_for(floor, market))
    return market


def _option(floor: Floor, symbol: str) -> Instrument:
    parts = options.parse_option(symbol)
    assert parts is not None
    series = floor.state.series[parts[0]].series
    roots = floor.setup.catalog.product[series.product].options
    assert roots is not None
    future = floor.state.instruments[series.underlying]
    return options.option_instrument(series, future, roots, parts[1], parts[2])


def _unknown(floor: Floor, symbol: str, is_option: bool) -> Reason:
    if is_option:
        trading = [name for name, each in floor.state.series.items() if each.stage == "trading"]
        text = f"{symbol} is not of a listed series ({', '.join(trading) or 'none'})"
        return because("unknown_symbol", "27A01.A", text)
    for name, product in floor.setup.catalog.product.items():
        if symbol[:-2] == name and floor.trade_date() < product.listed_from:
            return Reason("unknown_symbol", "", f"{name} is not listed until {product.listed_from}")
    primaries = ", ".join(family.primary for family in floor.state.families.values())
    return Reason(
        "unknown_symbol", "", f"{symbol} is not listed; the primary months are {primaries}"
    )


def _configure(floor: Floor, market: Market) -> None:
    product, controls = floor.product(market), floor.setup.controls
    distances, tick = product.distances, market.grid.tick
    level = base = 1
    if (
        distances.scale_after
        and distances.scale_from
        and floor.trade_date() > distances.scale_after
    ):
        level, base = floor.state.prior.index[market.index], to_price(distances.scale_from)
    band, market.non_reviewable, market.protection = (
        max(tick, round_nearest(to_price(distance) * level, tick, base))
        for distance in (distances.band, distances.non_reviewable, distances.protection)
    )
    # An option's last trade says little about its value now, so it has no bands.
    market.band = band if controls.price_bands and not market.is_option else 0
    market.largest_order = product.largest_order
    limit = floor.setup.catalog.product[market.instrument.family].position_limit
    market.position_limit = (
        int(limit / product.equivalent.max(1)) if limit and controls.position_limits else TOP
    )
    market.widest_quote = (
        floor.rulebook.interval.widest_quote_ticks * tick if market.is_future else 0
    )


def _imply_figures(floor: Floor, future: Instrument, scheduled: list[Instrument]) -> None:
    """A newly listed month extends the carry between the two months before it."""
    state = floor.state
    leader = futures.leader_of(future)
    earlier = [
        each
        for each in (*state.instruments.values(), *scheduled)
        if each.kind == "future" and each.product == future.product and each.month < future.month
    ]
    by_month = {each.month: each for each in earlier}
    before = [by_month[month] for month in sorted(by_month)[-2:]]
    for figures in (state.prior.reference, state.prior.settlement):
        if leader in figures:
            figures[future.symbol] = figures[leader]
            continue
        price = state.prior.index[future.index]  # for the first months of a new product
        if len(before) == 2:
            known = [(_final_day(floor, each), figures[each.symbol]) for each in before]
            price = futures.extrapolate(known[0], known[1], _final_day(floor, future))
        figures[future.symbol] = max(future.tick, round_nearest(price, future.tick))
    state.basis[future.symbol] = (
        state.prior.reference[future.symbol] - state.prior.index[future.index]
    )


def _final_day(floor: Floor, future: Instrument) -> date:
    return futures.final_settlement_day(floor.calendar, futures.Month.of(future.month))


def _is_forgotten(floor: Floor, instrument: Instrument) -> bool:
    symbol = instrument.symbol
    in_use = any(each.series.underlying == symbol for each in floor.state.series.values())
    unsettled = instrument.kind == "future" and symbol not in floor.state.finals
    long_ago = instrument.expires_at + KEPT_AFTER_EXPIRY < floor.now
    return long_ago and not (in_use or unsettled or floor.ledger.holders(symbol))
