"""The month's average close from which a quarter's thresholds are worked out."""

from datetime import date

from exchange.engine.core import EngineCore
from exchange.model.events import Notice
from exchange.model.prices import format_price, to_index
from exchange.model.terms import because
from exchange.rules.calendar import ONE_DAY


def month_before_quarter(day: date) -> date:
    """The last day of the month before this day's quarter."""
    return date(day.year, day.month - (day.month - 1) % 3, 1) - ONE_DAY


def start_quarter(core: EngineCore) -> None:
    """Set a new quarter's averages. Unless stated, days before the run count at its first close."""
    state, last = core.state, month_before_quarter(core.trade_date())
    month = (last.replace(day=number) for number in range(1, last.day + 1))
    days = [each for each in month if core.calendar.is_business_day(each)]
    first = state.closes[min(state.closes)]
    stated = core.setup.prior.month_averages.get(f"{last:%Y-%m}", {})
    state.month_average = {
        name: sum(state.closes.get(each, first)[name] for each in days) // max(len(days), 1)
        or first[name]
        for name in first
    } | {name: to_index(value) for name, value in stated.items()}
    state.published_overnight = {}
    missing = sum(each not in state.closes for each in days)
    state.assumed_averages = [name for name in first if missing and name not in stated]
    listed = {each.index for each in state.instruments.values()}
    assumed = [name for name in state.assumed_averages if name in listed]
    if assumed and core.rulebook.limits.basis == "quarterly":
        figures = ", ".join(f"{name} {format_price(state.month_average[name])}" for name in assumed)
        text = (
            f"the quarter's thresholds rest on an assumed average close for {last:%B %Y} "
            f"({figures}), as {missing} of its days came before the run; "
            f'a scenario can state it in prior.month_averages."{last:%Y-%m}"'
        )
        core.events.append(
            Notice(core.now, because("assumed_average", core.rulebook.cite(""), text))
        )
