"""Position limits and reportable levels, over all the products of a family (Rule 559)."""

from decimal import Decimal

from exchange.clearing.ledger import HOUSE
from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.engine.valuation import settled_value
from exchange.model.events import PositionAlert
from exchange.model.terms import Reason, because


def check_position(core: EngineCore, market: Market, name: str, quantity: int) -> Reason | None:
    """Refuses an order whose fill would take a position past its limit, or further past."""
    special = len(core.special_accounts) > 0 and name in core.special_accounts
    if not special and _is_far_from_limit(core, name, market.position_limit - abs(quantity)):
        return None
    family = market.instrument.family
    limit = limit_for(core, name, family)
    before = net_position(core, name, family)
    after = before + quantity * _weight(core, market)
    if limit is None or abs(after) <= max(Decimal(limit), abs(before)):
        return None
    text = f"account {name} would be {_describe(after, family)}, past its limit of {limit}"
    return because("position_limit", _rule(core, market), text)


def limit_for(core: EngineCore, name: str, family: str) -> int | None:
    if not core.setup.controls.position_limits:
        return None
    granted = [core.state.exemptions.get(each, {}).get(family, 0) for each in _person(core, name)]
    return max(granted) or core.setup.catalog.product[family].position_limit


def net_position(core: EngineCore, name: str, family: str) -> Decimal:
    """A position in the leading product's contracts: all months, and options by their deltas."""
    total = Decimal(0)
    equivalents = core.rulebook.futures.outside_contracts.get(family, {})
    for each in _person(core, name):
        account = core.ledger.accounts.get(each)
        for symbol, position in ({} if account is None else account.positions).items():
            market = core.markets[symbol]
            if market.instrument.family == family:
                total += position.quantity * _weight(core, market)
        for contract, quantity in core.state.outside.get(each, {}).items():
            total += quantity * equivalents.get(contract, Decimal(0))
    return total


def reportable_families(core: EngineCore, name: str) -> list[str]:
    return [
        family
        for family in core.state.families
        if (level := core.setup.catalog.product[family].reportable) is not None
        and abs(net_position(core, name, family)) >= level
    ]


def report_positions(core: EngineCore) -> None:
    """Report accounts at a reportable level, or that fills or deltas took past a limit."""
    least = _least_reportable(core)
    large = {name for name, each in core.ledger.accounts.items() if each.gross >= least}
    special = {name for name in core.special_accounts if name in core.ledger.accounts}
    findings: dict[str, list[tuple[str, str, str]]] = {}  # by a person's first account
    for name in sorted({*large, *special, *core.state.outside} - {HOUSE}):
        first = _person(core, name)[0]
        if first not in findings:
            findings[first] = [_finding(core, name, f) for f in reportable_families(core, name)]
        for family, code, text in findings[first]:
            reason = because(code, _rule(core, core.primary(family)), f"account {name} is {text}")
            core.events.append(PositionAlert(core.now, name, family, reason))


def _least_reportable(core: EngineCore) -> int:
    """The fewest contracts, of any kinds, that can come to a reportable level."""
    products = core.setup.catalog.product.values()
    levels = [each.reportable for each in products if each.reportable is not None]
    if not levels or core.setup.controls.interest_rate < 0:  # which can take a delta past 1
        return 0
    return int(min(levels) / max(each.equivalent for each in products))


def _finding(core: EngineCore, name: str, family: str) -> tuple[str, str, str]:
    """The family, with an alert's code and the end of its text."""
    net = net_position(core, name, family)
    limit = limit_for(core, name, family)
    level = core.setup.catalog.product[family].reportable
    code, note = "reportable", f"at or above the reportable level of {level}"
    if limit is not None and abs(net) > limit:
        code, note = "over_position_limit", f"past its limit of {limit}"
    return family, code, f"{_describe(net, family)}, {note}"


def _is_far_from_limit(core: EngineCore, name: str, room: int) -> bool:
    """Whether all that the account holds, long and short together, fits in this room."""
    if core.ledger.totals.most_gross <= room:
        return True
    account = core.ledger.accounts.get(name)
    return (0 if account is None else account.gross) <= room


def _person(core: EngineCore, name: str) -> tuple[str, ...]:
    return core.persons.get(name, (name,))


def _weight(core: EngineCore, market: Market) -> Decimal:
    if market.is_spread:
        return Decimal(0)
    weight = core.product(market).equivalent
    return weight * settled_value(core, market.instrument).delta if market.is_option else weight


def _describe(net: Decimal, family: str) -> str:
    return (
        f"{'long' if net > 0 else 'short'} {round(abs(net), 1).normalize():f} {family} equivalents"
    )


def _rule(core: EngineCore, market: Market) -> str:
    return "27A01.F" if market.is_option else core.product(market).rules.position_limit
