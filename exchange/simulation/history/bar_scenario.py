"""Bars as the driver of a scenario: their level, the prior figures, the path and its gaps."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from itertools import chain, pairwise
from pathlib import Path

from msgspec.structs import replace

from exchange.engine import Engine
from exchange.model.errors import UserError
from exchange.model.prices import MAX_PRICE, POINT, format_price
from exchange.model.times import HOUR, MINUTE
from exchange.rules.calendar import Calendar, TradingDay
from exchange.rules.rulebook import rulebook_for
from exchange.simulation.bridge import draw_bar, walk_key
from exchange.simulation.history.bar_shapes import bar_shapes
from exchange.simulation.history.bar_volume import BarVolume
from exchange.simulation.history.bars import Bars, when
from exchange.simulation.history.options import FLAG, duration, duration_text
from exchange.simulation.history.points import Point, bar_points, caught_up, within
from exchange.simulation.history.volatility import fitted_to_bars
from exchange.simulation.paths import BarShape, IndexPath
from exchange.simulation.scenario import Scenario
from exchange.simulation.volume import UsualVolume

# A file is at an index's own level if it is within these shares of the nearest known closes.
_LOWEST, _HIGHEST = 0.6, 1.4
_LONG_GAP = 15 * MINUTE
_NAMED_GAPS = 5
_WITHIN = {
    "bridge": "inside a bar the price is a made-up walk that fits the bar, drawn from the seed",
    "steps": "inside a bar the price steps to its high and low, in an order drawn from the seed",
    "walk": "inside a bar the price is a made-up walk, drawn from the seed",
    "ends": "the price holds from a bar's open to its close",
}


def scenario_with_bars(
    scenario: Scenario, files: Mapping[str, Bars], volatility: Decimal | None = None
) -> tuple[Scenario, list[str]]:
    """Each file takes the place of its index's path. Gives what was done, for the user."""
    for index in files:
        if index not in scenario.setup.catalog.index:
            allowed = ", ".join(scenario.setup.catalog.index)
            raise UserError(f"--bars {index}=...: unknown index; allowed: {allowed}")
    if scenario.end is None:
        scenario = replace(scenario, end=min(bars.ends[-1] for bars in files.values()))
    drivers = [_Driver(scenario, index, bars) for index, bars in files.items()]
    prior = scenario.setup.prior
    paths = [driver.path() for driver in drivers]
    for driver, path in zip(drivers, paths, strict=True):
        prior = replace(
            prior,
            index=prior.index | driver.prior_close(path),
            month_average=driver.month_average() | prior.month_average,
        )
    kept = [path for path in scenario.paths if path.index not in files]
    driven = replace(scenario, setup=replace(scenario.setup, prior=prior), paths=paths + kept)
    driven, fit = fitted_to_bars(driven, drivers[0].bars, volatility is not None)
    drivers[0].notes += [drivers[0].volume_note, fit]
    notes = [f"{Path(each.bars.source).name}: {note}" for each in drivers for note in each.notes]
    return driven, notes + list(_remarks(driven, files))


def _remarks(scenario: Scenario, files: Mapping[str, Bars]) -> Iterator[str]:
    """Notes on what else moves the market."""
    engine = Engine(scenario.setup)
    halting = engine.rulebook.stocks.index
    if halting not in files:
        own = any(path.index == halting for path in scenario.paths)
        source = "the scenario's path" if own else f"{next(iter(files))} by percent"
        yield f"{halting}, which halts stocks, follows {source}; --bars {halting}=FILE changes it"
    primary = engine.primary((scenario.setup.products or ["YM"])[0])
    index = engine.instrument(primary).index
    basis = engine.fair_value(primary) - engine.index[index]
    if index in files and abs(basis) >= engine.instrument(primary).tick:
        yield (
            f"the bars are taken as the index; by the prior figures {primary} is worth "
            f"{format_price(abs(basis))} points {'more' if basis > 0 else 'less'}"
        )
    for event in scenario.events:
        if event.command is not None:
            kind = event.command.__struct_config__.tag
            yield f"the scenario's own {kind} event still happens, at {when(event.time)}"


class _Driver:
    """One file and the index that it moves."""

    def __init__(self, scenario: Scenario, index: str, bars: Bars) -> None:
        assert scenario.end is not None
        self.bars, self.index = bars, index
        self.notes = list(bars.notes)
        self.volume_note = ""
        self._setup = setup = scenario.setup
        self._start, self._end = setup.start, scenario.end
        if bars.ends[-1] < self._start or bars.starts[0] >= self._end or self._end <= self._start:
            raise UserError(
                f"{bars.source}: its bars run from {when(bars.starts[0])} to {when(bars.ends[-1])} "
                f"Chicago time (read as {bars.timezone}), and miss the run that starts at "
                f"{when(self._start)}; leave the scenario out, or check --timezone"
            )
        self._calendar = Calendar(setup.catalog.schedule, setup.holidays)
        self._day = self._calendar.trade_date(self._start)
        self._own_close = self._close_on(self._calendar.previous(self._day))
        self._level = self._own_close or bars.price_at(self._start)
        self._stated = self._stated_close()
        self._scale = self._choose_scale()

    def prior_close(self, path: IndexPath) -> dict[str, Decimal]:
        """The file's prior close, unless the scenario has its own."""
        if self._stated is not None:
            return {}
        close = self._price(self._level)
        if self._own_close and self._closing_bar_runs_on():
            close = self._value_at_start(path)
        source = (
            f"the file's price as stocks closed on {self._calendar.previous(self._day)}"
            if self._own_close
            else "ASSUMED from the first price, as the file lacks the day before; "
            "a scenario's [prior] changes it"
        )
        self.notes.append(
            f"the prior close, which sets the limits, is {format_price(close)}: {source}"
        )
        return {self.index: Decimal(close) / POINT}

    def month_average(self) -> dict[str, Decimal]:
        """The average close of the month before the quarter, where the rules need it."""
        rulebook = rulebook_for(self._setup.rulebooks, self._day)
        if rulebook.limits.basis == "daily" or self.index in self._setup.prior.month_average:
            return {}
        last = date(self._day.year, (self._day.month - 1) // 3 * 3 + 1, 1) - timedelta(days=1)
        days = [last.replace(day=n) for n in range(1, last.day + 1)]
        closes = [self._close_on(day) for day in days if self._calendar.is_business_day(day)]
        if not all(closes):
            self.notes.append(
                f"it lacks {last:%B %Y}, so the prior close stands in for that month's average"
            )
            return {}
        average = round(Decimal(sum(self._price(close or 0) for close in closes)) / len(closes))
        self.notes.append(f"the average close of {last:%B %Y} is {format_price(average)}")
        return {self.index: Decimal(average) / POINT}

    def path(self) -> IndexPath:
        bars = self.bars
        places = range(bisect_left(bars.ends, self._start), bisect_right(bars.starts, self._end))
        points: list[Point] = [
            (moment, self._price(price))
            for moment, price in bar_points(bars, places, self._setup.seed)
        ]
        if bars.first_time <= self._start:
            begun = bisect_right(points, self._start, key=lambda point: point[0])
            start_price = points[begun - 1][1] if begun else self._price(bars.price_at(self._start))
            points[:begun] = [(self._start, start_price)]
        volume = BarVolume(bars, places, UsualVolume(self._setup), self._scale != 1)
        self.volume_note = volume.note()
        bridged = within(bars) == "bridge" and bars.interval > 0
        shapes = list(bar_shapes(self._setup, bars, places, volume, self._price)) if bridged else []
        if shapes or within(bars) == "walk" or not bars.closes_only:
            self.notes.append(
                f"{_WITHIN[within(bars)]} ({FLAG} within=bridge, steps, walk or ends)"
            )
        self._lag_at_opens(points, shapes)
        self._note_gaps()
        times: list[int] = []
        values: list[int] = []
        for moment, price in points:
            if not values or round(price) != values[-1]:
                times.append(moment)
                values.append(round(price))
        volume_times, volume_totals = volume.running_totals(self._calendar)
        return IndexPath(
            self.index,
            times,
            values,
            holds=list(range(len(times))),
            bar_length=bars.interval,
            within=within(bars),
            shapes=shapes,
            volume_times=volume_times,
            volume_totals=volume_totals,
            scale=self._scale,
        )

    def _price(self, value: float) -> int:
        price = round(value * self._scale * POINT)
        if not POINT <= price <= MAX_PRICE:
            raise UserError(
                f"{self.bars.source}: {value:g} times {self._scale:g} cannot be an index value; "
                f"give another {FLAG} scale=N"
            )
        return price

    def _close_on(self, day: date) -> float | None:
        """The close of the bar in which stocks closed, or else a price from the hour before."""
        closes = self._calendar.day(day).stocks_close
        place = bisect_right(self.bars.starts, closes) - 1
        if place < 0 or self.bars.ends[place] < closes - HOUR or closes < self.bars.first_time:
            return None
        ended = bisect_left(self.bars.ends, closes)
        if ended < len(self.bars) and (
            self.bars.starts[ended] < closes or self.bars.ends[ended] == closes
        ):
            return self.bars.bar(ended)[3]
        return self.bars.price_at(closes)

    def _closing_bar_runs_on(self) -> bool:
        """Whether the prior close's bar ends after the start, so that limits would foretell it."""
        closes = self._calendar.day(self._calendar.previous(self._day)).stocks_close
        place = bisect_left(self.bars.starts, closes) - 1
        return place >= 0 and self.bars.ends[place] > self._start

    def _value_at_start(self, path: IndexPath) -> int:
        if not path.shapes or path.shapes[0].begins > self._start:
            return path.values[0]
        times, prices = draw_bar(path.shapes[0], walk_key(self._setup.seed, self.index))
        return prices[bisect_right(times, self._start) - 1]

    def _stated_close(self) -> float | None:
        prior, products = self._setup.prior, self._setup.catalog.product
        futures = [products.get(symbol[:-2]) for symbol in (*prior.reference, *prior.settlement)]
        if self.index in prior.index or any(each and each.index == self.index for each in futures):
            return Engine(self._setup).overview().prior_index[self.index] / POINT
        return None

    def _choose_scale(self) -> float:
        """The factor by which another instrument's bars move the index by the same percentages."""
        index = self._setup.catalog.index[self.index]
        year_on = date(self._day.year + 1, 1, 1)
        known = [float(index.typical(self._day)), float(index.typical(year_on))]
        known = known if self._stated is None else [self._stated]
        if self.bars.options.scale is not None:
            self.notes.append(f"drives {self.index}, times {self.bars.options.scale} as given")
            return float(self.bars.options.scale)
        if _LOWEST * min(known) <= self._level <= _HIGHEST * max(known):
            self.notes.append(f"drives {self.index}, at the file's own prices")
            return 1.0
        scale = known[0] / self._level
        self.notes.append(
            f"drives {self.index}, SCALED by {scale:.6g}: its {self._level:.8g} stands for "
            f"{known[0]:.8g}, so percentages are kept; {FLAG} scale=1 keeps its own prices"
        )
        return scale

    def _days(self) -> Iterator[TradingDay]:
        day = self._calendar.day(self._day)
        while day.opens < self._end:
            yield day
            day = self._calendar.day(self._calendar.next(day.date))

    def _lag_at_opens(self, points: list[Point], shapes: list[BarShape]) -> None:
        """Make an index that halts stocks, and prices no listed future, lag at each open."""
        length = duration("catch-up", self.bars.options.catch_up)
        catalog, names = self._setup.catalog, self._setup.products
        listed = [
            p for name, p in catalog.product.items() if (name in names if names else p.default)
        ]
        halting = rulebook_for(self._setup.rulebooks, self._day).stocks.index
        if not length or self.index != halting or any(p.index == self.index for p in listed):
            return
        lagged = False
        close = self._level if self._stated is None else self._stated / self._scale
        for day in self._days():
            opens = day.stocks_open
            self._draw_now(points, shapes, opens, opens + length)
            stale = self._price(close)
            lagging = caught_up(points, self.bars, opens, stale, length) if points else None
            if lagging and opens + length > self._start:
                lagging = lagging[max(bisect_right(lagging, (self._start, 1e99)) - 1, 0) :]
                first = bisect_left(points, max(opens, self._start), key=lambda point: point[0])
                last = bisect_right(points, opens + length, key=lambda point: point[0])
                points[first:last] = lagging
                lagged = True
            close = self.bars.price_at(day.stocks_close)
        if lagged:
            self.notes.append(
                f"it has prices before stocks open, so it is not the cash {self.index}, which is "
                f"assumed to catch up with it over the first {duration_text(length)}; "
                f"{FLAG} catch-up=0 turns that off"
            )

    def _draw_now(self, points: list[Point], shapes: list[BarShape], first: int, last: int) -> None:
        """Turn the shapes of the bars that overlap this time into waypoints."""
        begin = bisect_right(shapes, first, key=lambda shape: shape.ends)
        end = bisect_right(shapes, last, key=lambda shape: shape.begins)
        for shape in shapes[begin:end]:
            times, prices = draw_bar(shape, walk_key(self._setup.seed, self.index))
            since = max(shape.begins, self._start)
            if since < shape.ends:
                begun = bisect_right(times, since)
                walk = [
                    (since, prices[begun - 1]),
                    *zip(times[begun:], prices[begun:], strict=True),
                ]
                a, b = (
                    bisect_left(points, each, key=lambda p: p[0]) for each in (since, shape.ends)
                )
                points[a:b] = walk
        del shapes[begin:end]

    def _note_gaps(self) -> None:
        """Note the gaps in which the market is open for long, and the file has nothing."""
        bars = self.bars
        places = range(bisect_left(bars.ends, self._start), bisect_right(bars.starts, self._end))
        edges = chain(
            [(self._start, self._start)],
            ((bars.starts[n], bars.ends[n]) for n in places),
            [(self._end, self._end)],
        )
        gaps = [(a[1], b[0]) for a, b in pairwise(edges) if b[0] - a[1] >= _LONG_GAP]
        if bars.daily:
            self.notes.append("the price holds from each close to the next day's open")
        long = [gap for gap in gaps if self._open_time(*gap) >= _LONG_GAP]
        longest = sorted(long, key=lambda gap: -self._open_time(*gap))[:_NAMED_GAPS]
        if long:
            named = ", ".join(f"{when(a)} for {duration_text(b - a)}" for a, b in sorted(longest))
            self.notes.append(
                f"{len(long):,} long gap{'s' * (len(long) > 1)} while the market is open, across "
                f"which the price holds{'; the longest' * (len(long) > len(longest))}: {named}"
            )

    def _open_time(self, begins: int, ends: int) -> int:
        total = 0
        day = self._calendar.day(self._calendar.trade_date(begins))
        while day.opens < ends:
            hours = [(day.stocks_open, day.stocks_close)] if self.bars.daily else day.sessions()
            total += sum(max(min(ends, stops) - max(begins, opens), 0) for opens, stops in hours)
            day = self._calendar.day(self._calendar.next(day.date))
        return total
