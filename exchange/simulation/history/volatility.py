"""The volatility of options in a run: as the user gives it, or fitted to the bars so far."""

from decimal import Decimal

from msgspec.structs import replace

from exchange.engine.initial_state import check_volatility
from exchange.model.commands import SetVolatility
from exchange.model.errors import UserError
from exchange.simulation.scenario import Scenario


def given_volatility(value: float | str | Decimal) -> Decimal:
    """From 0.35 or "35%"."""
    text = str(value).strip()
    try:
        number = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ArithmeticError:
        raise UserError(f"--volatility is written like 0.35 or 35%, not {text!r}") from None
    check_volatility("--volatility", number)
    return number


def with_volatility(scenario: Scenario, volatility: Decimal) -> Scenario:
    """The scenario with this volatility from start to end."""
    setup = replace(
        scenario.setup, controls=replace(scenario.setup.controls, volatility=volatility)
    )
    events = [each for each in scenario.events if not isinstance(each.command, SetVolatility)]
    return replace(scenario, setup=setup, events=events)
