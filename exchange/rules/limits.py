"""The arithmetic of Price Limits."""

from decimal import Decimal
from typing import NamedTuple

from exchange.model.errors import UserError
from exchange.model.prices import format_price, round_down, round_nearest, to_price
from exchange.rules.products import Catalog
from exchange.rules.rulebook import Rulebook


class Limit(NamedTuple):
    price: int
    offset: int
    text: str  # "the 5% limit 24534 (25827 - 1293)"


def percent_text(percent: Decimal) -> str:
    return f"{percent.normalize():f}"


def share(value: int, percent: Decimal) -> tuple[int, int]:
    """A percentage of a price, as an exact numerator and denominator."""
    numerator, denominator = percent.as_integer_ratio()
    return value * numerator, 100 * denominator


class LimitTable:
    """One contract's limits on one day.

    On the daily basis the price is the Reference Price and the level is the index close. On the
    quarterly basis they are the settlement and the month's average close.
    """

    def __init__(
        self,
        rulebook: Rulebook,
        catalog: Catalog,
        product: str,
        price: int,
        level: int,
        published_overnight: int | None = None,
    ) -> None:
        self._rules = rulebook.limits
        self._family = catalog.family(product)
        self._tick = catalog.product[self._family].tick
        self._level = level
        self._published_overnight = published_overnight
        self.step = to_price(self._rules.rounding.get(self._family, self._tick))
        steps = {"rounding": self.step, "published overnight limit": published_overnight or 0}
        if self._rules.overnight:
            steps["overnight rounding"] = to_price(
                self._rules.overnight.round_down.get(self._family, 0)
            )
        for name, step in steps.items():
            if step % to_price(self._tick):
                raise UserError(
                    f"rulebook {rulebook.name}: the {name} of {self._family}, "
                    f"{format_price(step)}, is not a multiple of its tick, {self._tick}"
                )
        self.base = round_down(price, self.step) if self._rules.basis == "daily" else price

    def offset(self, percent: Decimal) -> int:
        overnight = self._rules.overnight
        if overnight and percent == overnight.percent != overnight.share_of:
            if self._published_overnight:
                return self._published_overnight
            step = to_price(overnight.round_down.get(self._family, self._tick))
            numerator, denominator = (percent / overnight.share_of).as_integer_ratio()
            return round_down(self.offset(overnight.share_of) * numerator, step, denominator)
        rounded = round_down if self._rules.basis == "daily" else round_nearest
        numerator, denominator = share(self._level, percent)
        return rounded(numerator, self.step, denominator)

    def lower(self, percent: Decimal) -> Limit:
        return self._limit(percent, -1)

    def upper(self, percent: Decimal) -> Limit:
        return self._limit(percent, 1)

    def _limit(self, percent: Decimal, sign: int) -> Limit:
        offset = self.offset(percent)
        price = self.base + sign * offset
        working = f"{format_price(self.base)} {'+' if sign > 0 else '-'} {format_price(offset)}"
        text = f"the {percent_text(percent)}% limit {format_price(price)} ({working})"
        return Limit(price, offset, text)
