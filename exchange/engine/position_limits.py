"""Position limits and reportable levels, over all the products of a family (Rule 559)."""

from decimal import Decimal

from exchange.clearing.ledger import HOUSE
from exchange.engine.floor import Floor
from exchange.engine.market import Market
from exchange.engine.valuation import settled_value
from exchange.model.events import PositionAlert
from exchange.model.terms import Reason, because


def check_position(floor: Floor, market: Market, name: str, quantity: int) -> Reason | None:
    """Refuses an order whose fill would take a position past its limit, or further past."""
    account = floor.ledger.accounts.get(name)
    gross = 0 if account is None else account.gross
    special = bool(floor.special_accounts) and name in floor.special_accounts
    if gross + abs(quantity) <= market.position_limit and not special:
        return None
    family = market.instrument.family
    limit = limit_for(floor, name, family)
    before = net_position(floor, name, family)
    after = before + quantity * _weight(floor, market)
    if limit is None or abs(after) <= max(Decimal(limit), abs(before)):
        return None
    text = f"account {name} would be {_describe(after, family)}, past its limit of {limit}"
    return because("position_limit", _rule(floor, market), text)


def limit_for(floor: Floor, name: str, family: str) -> int | None:
    if not floor.setup.controls.position_limits:
        return None
    granted = [floor.state.exemptions.get(each, {}).get(family, 0) for each in _person(floor, name)]
    return max(granted) or floor.setup.catalog.product[family].position_limit


def net_position(floor: Floor, name: str, family: str) -> Decimal:
    """In the leading product's contracts, all months together, with options by their deltas."""
    total = Decimal(0)
    equivalents = floor.rulebook.futures.outside_contracts.get(family, {})
    for each in _person(floor, name):
        account = floor.ledger.accounts.get(each)
        for symbol, position in ({} if account is None else account.positions).items():
            market = floor.markets[symbol]
            if market.instrument.family == family:
                total += position.quantity * _weight(floor, market)
        for contract, quantity in floor.state.outside.get(each, {}).items():
            total += quantity * equivalents.get(contract, Decimal(0))
    return total


def reportable_families(floor: Floor, name: str) -> list[str]:
    return [
        family
        for family in floor.state.families
        if (level := floor.setup.catalog.product[family].reportable) is not None
        and abs(net_position(floor, name, family)) >= level
    ]


def report_positions(floor: Floor) -> None:
    """Resting orders and changing deltas can carry an account past a limit, so this looks daily."""
    for name in sorted({*floor.ledger.accounts, *floor.state.outside} - {HOUSE}):
        for family in reportable_families(floor, name):
            net = net_position(floor, name, family)
            limit = limit_for(floor, name, family)
            level = floor.setup.catalog.product[family].reportable
            code, note = "reportable", f"at or above the reportable level of {level}"
            if limit is not None and abs(net) > limit:
                code, note = "over_position_limit", f"past its limit of {limit}"
            text = f"account {name} is {_describe(net, family)}, {note}"
            reason = because(code, _rule(floor, floor.primary(family)), text)
            floor.events.append(PositionAlert(floor.now, name, family, reason))


def _person(floor: Floor, name: str) -> tuple[str, ...]:
    return floor.state.persons.get(name, (name,))


def _weight(floor: Floor, market: Market) -> Decimal:
    if market.is_spread:
        return Decimal(0)
    weight = floor.product(market).equivalent
    return weight * settled_value(floor, market.instrument).delta if market.is_option else weight


def _describe(net: Decimal, family: str) -> str:
    return (
        f"{'long' if net > 0 else 'short'} {round(abs(net), 1).normalize():f} {family} equivalents"
    )


def _rule(floor: Floor, market: Market) -> str:
    return "27A01.F" if market.is_option else floor.product(market).rules.position_limit
