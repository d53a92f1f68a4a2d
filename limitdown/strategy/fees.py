"""The fees that a run charges, in dollars for each lot and side, and its capital."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.prices import DOLLAR
from limitdown.strategy import arguments
from limitdown.strategy.arguments import Points
from limitdown.strategy.updates import Contract

EVERY_PRODUCT = "all"
OPTIONS = "options"

FeeTable = Mapping[str, Points] | Points


class Fees(Struct, frozen=True):
    rates: dict[str, int] = {}  # by product, or by one of the two names above

    def rate(self, contract: Contract) -> int | None:
        """For one lot of a future, a BTIC or an option. None where no fee was given for it."""
        if contract.kind == "option" and OPTIONS in self.rates:
            return self.rates[OPTIONS]
        return self.rates.get(contract.product, self.rates.get(EVERY_PRODUCT))

    def check_products(self, products: Iterable[str]) -> None:
        allowed = [*products, OPTIONS, EVERY_PRODUCT]
        for name in self.rates:
            if name not in allowed:
                raise UserError(f"a fee is for one of {', '.join(allowed)}, and not for {name}")


def parse_fees(given: FeeTable | None) -> Fees:
    """From {"YM": 1.40}, or from one figure for every product."""
    if given is None:
        return Fees()
    rates = {}
    for key, value in (given if isinstance(given, Mapping) else {EVERY_PRODUCT: given}).items():
        name = arguments.text("a fee's product", key).strip()
        name = name.lower() if name.lower() in (OPTIONS, EVERY_PRODUCT) else name.upper()
        if name in rates:
            raise UserError(f"the fee for {name} is given twice")
        rates[name] = _dollars(f"the fee for {name}", value)
    return Fees(rates)


def parse_capital(given: Points | None) -> int | None:
    capital = None if given is None else _dollars("the capital", given)
    if capital == 0:
        raise UserError("the capital must be above zero; with none given, no margin is asked for")
    return capital


def _dollars(name: str, value: Any) -> int:
    """An amount of money that a user gives, such as 1.40 or "$50,000"."""
    if isinstance(value, str):
        value = value.strip().removeprefix("$")
        first, *thousands = value.partition(".")[0].split(",")
        if first.strip("0") and all(len(each) == 3 for each in thousands):
            value = value.replace(",", "")
    amount = arguments.number(name, value)
    if amount < 0:
        raise UserError(f"{name} must not be below zero, and it is {value}")
    return round(amount * DOLLAR)
