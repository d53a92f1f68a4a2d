"""An option series by strike, with quotes, values, deltas, volatilities and its fixing."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from exchange.clearing import black76
from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.errors import UserError
from exchange.model.instruments import Series
from exchange.model.prices import Price
from exchange.model.terms import Right, State
from exchange.model.times import SECOND, Time
from exchange.rules.options import option_symbol
from gateway.web.history import Past
from gateway.web.redaction import hides_mark
from gateway.withholding import Withheld

_STEPS = 8  # of the search for a volatility, which starts close by


class Quote(Struct, frozen=True):
    symbol: str
    bid: Price | None
    bid_quantity: int
    ask: Price | None
    ask_quantity: int
    last_price: Price | None
    volume: int
    value: Price | None = None  # Black-76: the mark, at which positions are valued too
    delta: float | None = None
    volatility: float | None = None  # the one behind the value
    implied_volatility: float | None = None  # by the middle of the bid and offer, while it trades


class Strike(Struct, frozen=True):
    strike: Price
    call: Quote
    put: Quote


class Window(Struct, frozen=True):
    """The interval whose trades give the Fixing Price, with what has traded in it so far."""

    start: Time
    end: Time
    volume: int
    average_price: Price | None


class Chain(Struct, frozen=True, kw_only=True):
    series: Series
    state: State
    underlying_price: Price | None
    valued_at: Price | None  # the future's price behind the values
    fixing_window: Window | None  # of a European series, until it is fixed
    deferral: ev.FixingDeferred | None
    fixing: ev.FixingPriceSet | None
    strikes: list[Strike]


def chain(
    engine: Engine, past: Past, series: Series, rows: list[Strike], withheld: Withheld
) -> Chain:
    strikes = engine.strikes(series.symbol)
    if not strikes:
        raise UserError(f"{series.symbol} has no strikes: the index is too low for any")
    any_option = option_symbol(series.symbol, "call", strikes[0])
    fixing = next((each for each in reversed(past.fixings) if each.series == series.symbol), None)
    deferral = past.deferrals.get(series.symbol)
    awaited = series.style == "european" and fixing is None
    hidden = hides_mark(engine, series.underlying, withheld)
    return Chain(
        series=series,
        state=engine.market(any_option).state,
        underlying_price=None if hidden else engine.mark(series.underlying),
        valued_at=None if withheld.index else engine.future_behind(series.symbol),
        fixing_window=_window(engine, series, deferral) if awaited else None,
        deferral=deferral,
        fixing=fixing,
        strikes=rows,
    )


def strike_rows(
    engine: Engine, series: Series, nearest: int | None, withheld: Withheld
) -> Iterator[Strike]:
    """Lowest first. With `nearest`, only so many strikes around the future's price."""
    price, used = engine.mark(series.underlying), set(engine.used_symbols())
    if hides_mark(engine, series.underlying, withheld):
        price = engine.market(series.underlying).settlement

    def quote(right: Right, strike: int, future: int) -> Quote:
        symbol = option_symbol(series.symbol, right, strike)
        now = engine.status(symbol) if symbol in used else None
        quoted = Quote(symbol, None, 0, None, 0, None, 0)
        if now is not None:
            top = now.bid, now.bid_quantity, now.ask, now.ask_quantity
            quoted = Quote(symbol, *top, now.last_price, now.volume)
        if withheld.index:
            return quoted
        model = _Model(engine, right, future, strike, series.expires_at)
        value, delta = model.value(model.volatility)
        implied = None
        if now and now.state == "open" and now.bid is not None and now.ask is not None:
            implied = model.implied((now.bid + now.ask) // 2)
        return replace(
            quoted,
            value=value,
            delta=round(float(delta), 4),
            volatility=round(float(model.volatility), 4),
            implied_volatility=implied,
        )

    strikes = sorted(engine.strikes(series.symbol), key=lambda strike: abs(strike - price))
    for strike in sorted(strikes[:nearest]):
        future = engine.future_behind(series.symbol)
        yield Strike(strike, quote("call", strike, future), quote("put", strike, future))


class _Model:
    """Black-76 for one option, on the terms at which the exchange marks it."""

    def __init__(self, engine: Engine, right: Right, future: int, strike: int, end: int) -> None:
        controls, left = engine.setup.controls, end - engine.now
        self._terms = right, future, strike, left
        self._rate = controls.interest_rate
        self.volatility = black76.skewed(engine.volatility, controls.skew, future, strike, left)

    def value(self, volatility: Decimal) -> black76.Valuation:
        return black76.value(*self._terms, volatility, self._rate)

    def implied(self, price: int) -> float | None:
        """By the secant method. None where no volatility gives the price."""
        before, guess = self.volatility * Decimal("1.1"), self.volatility
        missed_before = self.value(before).price - price
        for _ in range(_STEPS):
            missed = self.value(guess).price - price
            if missed == missed_before:
                return None
            if abs(missed) <= 1:
                return round(float(guess), 4)
            step = missed * (guess - before) / (missed - missed_before)
            before, missed_before = guess, missed
            guess = min(max(guess - step, guess / 2), guess * 2)
        return None


def _window(engine: Engine, series: Series, deferral: ev.FixingDeferred | None) -> Window:
    end = deferral.until if deferral else series.expires_at
    start = end - engine.rulebook.interval.seconds * SECOND
    volume, value = engine.market(series.underlying).tape.totals(start, end)
    return Window(start, end, volume, round(value / volume) if volume else None)
