"""The volatility of options in a run: as the user gives it, or fitted to the bars so far."""

from bisect import bisect_left
from collections.abc import Iterator
from decimal import Context, Decimal

from msgspec.structs import replace

from exchange.engine.initial_state import check_volatility
from exchange.model.commands import SetVolatility
from exchange.model.errors import UserError
from exchange.model.times import DAY, MINUTE
from exchange.rules.setup import Controls, Setup
from exchange.simulation.history.bars import Bars
from exchange.simulation.scenario import Scenario
from exchange.simulation.volume import NIGHT_LOTS, UsualVolume

SKEW = Decimal("0.2")  # assumed: about that of options on stock indexes

_DIGITS = Context(prec=18)
_WHOLE = 1_000_000  # moves are in millionths of the price, and time in millionths of a day
_DAYS_A_YEAR = 252
_SAMPLE = 5 * MINUTE  # shorter moves are partly the bounce between bid and offer
_LOOK_BACK = 120 * DAY
_MEMORY = 3 * _WHOLE
_FEWEST_SAMPLES = 10  # that the memory holds, however long they are
_ASSUMED_SAMPLES = 6  # what the default volatility counts for, before there are any
_LOWEST, _HIGHEST = 5, 300  # percent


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
    events = [each for each in scenario.events if not isinstance(each.command, SetVolatility)]
    paths = [replace(path, volatilities=[]) for path in scenario.paths]
    return _with_controls(replace(scenario, events=events, paths=paths), volatility=volatility)


def fitted_to_bars(scenario: Scenario, bars: Bars, given: bool) -> tuple[Scenario, str]:
    """The scenario with a skew and, unless it has its own, the bars' volatility; and a note.

    Its first path must be that of these bars.
    """
    assert scenario.end is not None
    controls = scenario.setup.controls
    scenario = _with_controls(scenario, skew=controls.skew or SKEW)
    skew = f"with a skew of {scenario.setup.controls.skew}"
    scripted = any(isinstance(each.command, SetVolatility) for each in scenario.events)
    if given or scripted or controls.volatility != Controls().volatility:
        source = "as given" if given else "the scenario's own; --volatility changes it"
        return (
            scenario,
            f"options take a volatility of {_percent(controls.volatility)} ({source}), {skew}",
        )
    opening = controls.volatility
    later: list[tuple[int, Decimal]] = []
    source = "ASSUMED, as no bar has ended by then"
    for time, volatility in _fits(bars, scenario.setup, scenario.end or 0):
        current = later[-1][1] if later else opening
        if time <= scenario.setup.start:
            opening, source = volatility, "fitted to the bars before it"
        elif 20 * abs(volatility - current) >= current:
            later.append((time, volatility))
    note = f"options take a volatility of {_percent(opening)} at the start ({source})"
    if later:
        low, high = (_percent(pick(each for _, each in later)) for pick in (min, max))
        note += f", then {low if low == high else f'{low} to {high}'} as fitted to the bars so far"
    paths = [replace(scenario.paths[0], volatilities=later), *scenario.paths[1:]]
    fitted = _with_controls(replace(scenario, paths=paths), volatility=opening)
    return fitted, f"{note}, {skew}; --volatility fixes it"


def _fits(bars: Bars, setup: Setup, end: int) -> Iterator[tuple[int, Decimal]]:
    """The volatility as known at the ends of bars: their squared moves over the time they took.

    Time runs faster in the busy hours, so that the fit does not rise and fall with the clock.
    """
    clock = UsualVolume(setup, NIGHT_LOTS)
    day = clock.whole_day()
    place = bisect_left(bars.ends, setup.start - _LOOK_BACK)
    if place == len(bars):
        return
    then = bars.ends[place] if bars.closes_only else bars.starts[place]
    was = Decimal(bars.bar(place)[0])
    days = _ASSUMED_SAMPLES * _WHOLE * max(bars.interval, _SAMPLE) // DAY
    squares = int(setup.controls.volatility * _WHOLE) ** 2 * days // (_DAYS_A_YEAR * _WHOLE)
    while (place := bisect_left(bars.ends, then + _SAMPLE)) < len(bars) and bars.ends[place] < end:
        now, price = bars.ends[place], Decimal(bars.bar(place)[3])
        move = int(_DIGITS.multiply(_DIGITS.divide(price, was), _WHOLE)) - _WHOLE
        took = clock.between(then, now) * _WHOLE // day
        kept = _MEMORY - min(took, _MEMORY // _FEWEST_SAMPLES)
        squares, days = squares * kept // _MEMORY + move * move, days * kept // _MEMORY + took
        annual = _DIGITS.sqrt(squares * _DAYS_A_YEAR * _WHOLE // days)
        percent = min(max((int(annual) * 100 + _WHOLE // 2) // _WHOLE, _LOWEST), _HIGHEST)
        yield now, Decimal(percent).scaleb(-2)
        then, was = now, price


def _with_controls(scenario: Scenario, **changes: Decimal) -> Scenario:
    controls = replace(scenario.setup.controls, **changes)
    return replace(scenario, setup=replace(scenario.setup, controls=controls))


def _percent(volatility: Decimal) -> str:
    return f"{float(volatility * 100):.4g}%"
