"""Black-76 for a strategy: the market's volatility, an option's greeks, and implied volatility."""

from decimal import Decimal
from math import exp, log, pi, sqrt

from msgspec import Struct

from exchange.clearing import black76
from exchange.model.prices import POINT
from exchange.model.times import DAY
from limitdown.strategy.market import exact
from limitdown.strategy.updates import Contract, Volatility

USUAL = Decimal("0.2")

_YEAR = 365 * DAY
_LEAST, _MOST = Decimal("0.0001"), Decimal(20)
_FINER = 10**6  # prices are whole numbers, so a search needs smaller units


class Greeks(Struct, frozen=True):
    """Of one long option, in index points."""

    price: Decimal
    delta: Decimal
    gamma: Decimal  # the change in delta for a point of the future
    vega: Decimal  # for one percentage point of volatility
    theta: Decimal  # for one calendar day
    volatility: Decimal  # the one that was used


class OptionModel:
    def __init__(self) -> None:
        self.told: Volatility | None = None  # FIX does not carry it

    @property
    def rate(self) -> Decimal:
        return self.told.rate if self.told else Decimal(0)

    def volatility(self, option: Contract, future: int, now: int) -> Decimal:
        """The one at which the exchange values this option."""
        if self.told is None or option.strike is None:
            return USUAL
        left = option.expires_at - now
        return black76.skewed(self.told.level, self.told.skew, future, option.strike, left)

    def greeks(self, option: Contract, future: int, now: int, volatility: Decimal) -> Greeks:
        assert option.right is not None and option.strike is not None
        left = option.expires_at - now
        price, delta = black76.value(
            option.right, future, option.strike, left, volatility, self.rate
        )
        gamma = vega = theta = 0.0
        if left > 0 and future > 0:
            years, points, rate = left / _YEAR, future / POINT, float(self.rate)
            spread = float(volatility) * sqrt(years)
            d1 = log(future / option.strike) / spread + spread / 2
            density = exp(-rate * years - d1 * d1 / 2) / sqrt(2 * pi)
            gamma = density / (points * spread)
            vega = density * points * sqrt(years) / 100
            theta = (rate * price / POINT - density * points * spread / (2 * years)) / 365
        # Rounded, since the last digits of a float may differ from one machine to another.
        others = (Decimal(f"{each:.8g}") for each in (gamma, vega, theta))
        return Greeks(exact(price), delta, next(others), next(others), next(others), volatility)

    def implied(self, option: Contract, future: int, now: int, price: Decimal) -> Decimal | None:
        """The volatility that gives this price in points. None if there is none."""
        assert option.right is not None and option.strike is not None
        terms = option.right, future * _FINER, option.strike * _FINER, option.expires_at - now
        wanted, low, high = price * POINT * _FINER, _LEAST, _MOST
        least, most = (black76.value(*terms, each, self.rate).price for each in (low, high))
        if not least < wanted < most:
            return None
        while high - low > Decimal("1e-7"):
            middle = (low + high) / 2
            if black76.value(*terms, middle, self.rate).price < wanted:
                low = middle
            else:
                high = middle
        return round(low, 6)
