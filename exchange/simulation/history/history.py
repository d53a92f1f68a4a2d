"""The files that a run takes from history, and the scenario that they make."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.model.errors import UserError
from exchange.model.times import SECOND, at, from_datetime, parse_time, to_datetime
from exchange.rules.calendar import Calendar
from exchange.rules.setup import Setup, make_setup
from exchange.simulation.history.bad_rows import refuse_near
from exchange.simulation.history.bar_scenario import scenario_with_bars
from exchange.simulation.history.bars import Bars, load_bars, when
from exchange.simulation.history.findings import WARNING
from exchange.simulation.history.frames import Frame
from exchange.simulation.history.options import options_for
from exchange.simulation.history.orders import (
    OrderFile,
    catalog_for,
    read_orders,
    scenario_with_orders,
)
from exchange.simulation.history.replay import Replay
from exchange.simulation.history.volatility import given_volatility, with_volatility
from exchange.simulation.history.zones import given_zone
from exchange.simulation.scenario import Scenario, time_after
from exchange.simulation.simulation import Simulation

File = str | Path
BarSource = File | Frame
BarSources = BarSource | Sequence[BarSource] | Mapping[str, BarSource]
Moment = str | date
End = str | date | time

_MANY_DAYS = 25

log = logging.getLogger("limitdown.history")


class History(Struct, frozen=True, kw_only=True):
    """The real data for a run, and its start and end. False where none of them was given."""

    bars: dict[str, Bars] = {}  # by index
    orders: OrderFile | None = None
    start: int | None = None
    end: date | time | None = None  # a date's close or the next such time, once the start is known
    volatility: Decimal | None = None  # for options, in place of the scenario's or the bars' own

    def __bool__(self) -> bool:
        return bool(self.bars or self.orders or self.start or self.end is not None)

    @property
    def warnings(self) -> list[str]:
        """The notes on guesses that spoil a run if they are wrong."""
        return [
            f"{WARNING}{Path(bars.source).name}: {note.removeprefix(WARNING)}"
            for bars in self.bars.values()
            for note in bars.notes
            if note.startswith(WARNING)
        ]

    def scenario(
        self, base: Scenario | None, *, rulebook: File | None = None, seed: int | None = None
    ) -> tuple[Scenario, list[str]]:
        """The base driven by the files, with notes on what was understood and done.

        With no base, one is derived from the files, under this rulebook and seed.
        """
        scenario = base or self._derived(rulebook, seed)
        if self.volatility is not None:
            scenario = with_volatility(scenario, self.volatility)
        if not self:
            return scenario, []
        calendar = Calendar(scenario.setup.catalog.schedule, scenario.setup.holidays)
        if base is not None and self.start is not None:
            scenario = _started_at(scenario, self.start, calendar)
        end = scenario.end if self.end is None else _end(self.end, scenario.setup.start, calendar)
        if end is None and self.orders is not None:
            end = self.orders.last_time - self.orders.last_time % SECOND + SECOND
        start = scenario.setup.start
        if end is not None and end <= start:
            raise UserError(f"the end, {when(end)}, is not after the start, {when(start)}")
        scenario = replace(scenario, end=end)
        for bars in self.bars.values():
            refuse_near(bars.bad_rows, bars.source, start, end or bars.ends[-1])
        notes: list[str] = []
        if self.orders is not None:
            scenario, notes = scenario_with_orders(scenario, self.orders)
        if self.bars:
            scenario, more = scenario_with_bars(scenario, self.bars, self.volatility)
            notes += more
        if scenario.end is not None and self.end is None and (base is None or base.end is None):
            days = (to_datetime(scenario.end) - to_datetime(start)).days
            length = f", which is {days:,} days" if days > _MANY_DAYS else ""
            notes.append(
                f"the run is from {when(start)} to {when(scenario.end)} Chicago time{length}; "
                "--start and --end choose a part"
            )
        return scenario, notes

    def attach(self, simulation: Simulation) -> None:
        """Add the real orders, if there are any, to a simulation of scenario()."""
        if self.orders is not None:
            for part in (self.orders, *self.orders.later):
                simulation.add(Replay(part, simulation))

    def _derived(self, rulebook: File | None, seed: int | None) -> Scenario:
        if self.orders is not None:
            path, first = self.orders.path, self.orders.first_time
        elif self.bars:
            path = Path(next(iter(self.bars.values())).source)
            first = max(bars.first_time for bars in self.bars.values())
        else:
            raise UserError("name a scenario, or give --bars FILE or --orders FILE")
        setup = make_setup(first, rulebook=rulebook, seed=1 if seed is None else seed)
        if self.orders is not None:
            setup = replace(setup, catalog=catalog_for(self.orders, setup.catalog))
        setup = replace(setup, start=_first_tradable(max(first, self.start or first), setup))
        last = min((bars.ends[-1] for bars in self.bars.values()), default=None)
        if last is not None and last <= setup.start:
            holiday = Calendar(setup.catalog.schedule).holiday_name(to_datetime(last).date())
            raise UserError(
                f"{path}: its bars end at {when(last)} Chicago time"
                f"{f', on {holiday}' if holiday else ''}, and the market cannot trade "
                f"on them before {when(setup.start)}; check the dates, --timezone and --start"
            )
        name = path.name.partition(".")[0] or "history"
        return Scenario(name=name, title=f"The history in {path.name}", setup=setup)


def read_history(
    bars: BarSources | None = None,
    timezone: str | None = None,
    options: Mapping[str, object] | None = None,
    orders: File | None = None,
    start: Moment | None = None,
    end: End | None = None,
    volatility: float | str | Decimal | None = None,
    *,
    warn: Callable[[str], object] = log.warning,
) -> History:
    """Read a run's files: "[INDEX=]FILE" or DataFrames of bars, and "[SYMBOL=]FILE" of orders."""
    pairs = _labelled_bars(bars)
    files = _by_index(pairs)
    if not files and (timezone or options):
        flag = "--timezone" if timezone else "--bar-option"
        raise UserError(f"{flag} is for bar files, and no --bars FILE is given")
    given: dict[str, object] = {"timezone": timezone} if timezone else {}
    given |= options or {}
    read: dict[str, Bars] = {}
    for index, path in files.items():
        chosen = options_for(index, given, list(files))
        if chosen.timezone is not None:
            given_zone(chosen.timezone)  # a wrong name is refused even where it is not needed
        frame = f"DataFrame {len(read) + 1}" if len(files) > 1 else "DataFrame"
        source = str(path) if isinstance(path, str | PathLike) else frame
        read[index] = load_bars(path, source, chosen)
    unlabelled = not any(label for label, _ in pairs)
    if unlabelled and len(read) == 2 and read["DJIA"].prices[0] < read["SPX"].prices[0]:
        if any("." in key for key in given):
            raise UserError("--bars: say which file is which, as DJIA=FILE and SPX=FILE")
        read = {"DJIA": read["SPX"], "SPX": read["DJIA"]}  # the Dow is by far the higher
    symbol, order_path = _labelled(orders) if orders is not None else ("", None)
    history = History(
        bars=read,
        orders=None if order_path is None else read_orders(order_path, symbol or None),
        start=None if start is None else _start(start),
        end=None if end is None else _end_given(end),
        volatility=None if volatility is None else given_volatility(volatility),
    )
    for warning in history.warnings:
        warn(warning)
    return history


def _labelled(file: File) -> tuple[str, File]:
    found = re.fullmatch(r"([\w.]+)=(.+)", str(file))
    return (found[1], found[2]) if found and not Path(file).exists() else ("", file)


def _labelled_bars(bars: BarSources | None) -> list[tuple[str, BarSource]]:
    if bars is None or (isinstance(bars, str) and not bars):
        return []
    if isinstance(bars, Mapping):
        return [(str(label), source) for label, source in bars.items()]
    one = isinstance(bars, str) or hasattr(bars, "shape") or not isinstance(bars, Iterable)
    sources = cast(Iterable[BarSource], [bars] if one else bars)
    return [_labelled(each) if isinstance(each, File) else ("", each) for each in sources]


def _by_index(pairs: list[tuple[str, BarSource]]) -> dict[str, BarSource]:
    """Each index's bars. The first index is the one that those with no file follow."""
    files: dict[str, BarSource] = {}
    for label, path in pairs:
        # A second file with no label is the other index that the rules use.
        index = label.upper() or ("SPX" if "DJIA" in files else "DJIA")
        if index in files:
            raise UserError(
                f"--bars: {index} is given two files; write --bars DJIA=FILE --bars SPX=FILE, "
                "and join the parts of one history into one file"
            )
        files[index] = path
    return dict(sorted(files.items(), key=lambda each: each[0] != "DJIA"))


def _moment(flag: str, value: Moment) -> date:
    if isinstance(value, date):
        return value
    try:
        return date.fromisoformat(value.strip())
    except ValueError:
        pass
    try:
        return to_datetime(parse_time(value))
    except UserError as error:
        raise UserError(f"{flag}: {error}, or as a date alone") from None


def _start(value: Moment) -> int:
    """The moment that --start names. A date is a trade date, which begins the evening before."""
    moment = _moment("--start", value)
    if isinstance(moment, datetime):
        return from_datetime(moment)
    calendar = Calendar(make_setup(at(moment, time())).catalog.schedule)
    return calendar.day(calendar.trade_date(at(moment, time()))).opens


def _end_given(value: End) -> date | time:
    if isinstance(value, str) and ":" in value[:3]:
        with suppress(ValueError):
            return time.fromisoformat(f"0{value}" if value[1:2] == ":" else value)
    return value if isinstance(value, time) else _moment("--end", value)


def _end(moment: date | time, start: int, calendar: Calendar) -> int:
    if isinstance(moment, time):
        return time_after("--end", moment, start)
    if isinstance(moment, datetime):
        return from_datetime(moment)
    at(moment, time())  # refuses a year out of range
    return calendar.holiday_session_end(moment) or calendar.day(calendar.latest(moment)).closes


def _first_tradable(moment: int, setup: Setup) -> int:
    calendar = Calendar(setup.catalog.schedule)
    day = calendar.day(calendar.trade_date(moment))
    shut = (each.pre_opens for each in day.breaks if each.starts <= moment)
    return max(moment, day.pre_opens, *shut)


def _started_at(base: Scenario, start: int, calendar: Calendar) -> Scenario:
    day = calendar.trade_date(base.setup.start)
    if calendar.trade_date(start) != day:
        raise UserError(
            f"--start {when(start)} is not in the trade date {day}, which the scenario's prior "
            "figures are for; leave the scenario out to take them from the file"
        )
    skipped = next((event for event in base.events if event.time < start), None)
    if skipped is not None:
        raise UserError(
            f"--start {when(start)} is after the scenario's event at {when(skipped.time)}"
        )
    setup = replace(base.setup, start=start)
    Engine(setup)  # refuses a time with no trading
    return replace(base, setup=setup)
