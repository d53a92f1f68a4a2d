"""When each row's bar starts and ends: its date, its time zone, its order and its length."""

from array import array
from collections import Counter
from collections.abc import Sequence
from datetime import date, tzinfo
from functools import partial
from itertools import groupby, pairwise

from exchange.model.errors import UserError
from exchange.model.times import (
    CHICAGO,
    DAY,
    FIRST_YEAR,
    HOUR,
    LAST_YEAR,
    MINUTE,
    SECOND,
)
from exchange.simulation.history import zones
from exchange.simulation.history.activity import gap_share, is_quiet_at_an_edge
from exchange.simulation.history.daily import doubt_length, trade_dates
from exchange.simulation.history.findings import Findings, quote
from exchange.simulation.history.layout import Layout
from exchange.simulation.history.options import FLAG, BarOptions, duration, duration_text
from exchange.simulation.history.rows import NO_CLOCK, Rows
from exchange.simulation.history.sessions import BREAK, calendar
from exchange.simulation.history.stamps import EPOCH, date_order, to_date
from exchange.simulation.history.table import Table
from exchange.simulation.history.trimming import trim_to_sessions
from exchange.simulation.history.zone_choice import ZoneChoice, stated_zone

_DATABENTO_LENGTHS = {"32": SECOND, "33": MINUTE, "34": HOUR, "35": DAY}  # by rtype
_MANY_STEPS = 20  # enough to tell bars by volume or range from bars by time
_LONGER_RUN = 8  # so many equal steps in a row are bars of another length, not missing bars


class Timing:
    """The times of a file's bars. `places` picks rows, oldest first, for `starts` and `ends`."""

    def __init__(
        self, rows: Rows, table: Table, layout: Layout, options: BarOptions, findings: Findings
    ) -> None:
        self._rows, self._table, self._layout = rows, table, layout
        self._options, self._findings = options, findings
        self.date_order = ""
        self.places, walls = self._wall_clocks()
        self.interval = self._interval(walls)
        # Databento's days run from midnight to midnight in UTC, like any other bar of theirs.
        self.daily = self.interval == DAY and layout.vendor != "Databento"
        self.zone_name = ""
        self.starts: Sequence[int] = []
        self.ends: Sequence[int] = []
        if not self.places:
            return
        if self.daily:
            self._time_days(walls)
        else:
            self._time_bars(walls)

    def _wall_clocks(self) -> tuple[list[int], list[int]]:
        """Each row's date and time as one number, as if it were UTC."""
        rows, findings = self._rows, self._findings
        timed = sum(clock != NO_CLOCK for clock in rows.clocks)
        intraday = len(set(rows.clocks[:2000])) > 2
        american = self._layout.vendor if self._layout.vendor in ("Kibot", "Barchart") else ""
        order = self._options.dates or date_order(rows.first_lines, american, intraday, findings)
        self.date_order = order
        dates = {text: to_date(text, order) for text in rows.first_lines}
        places, walls = [], []
        for place, (text, clock) in enumerate(zip(rows.days, rows.clocks, strict=True)):
            day, line = dates[text], rows.lines[place]
            if day is None:
                findings.bad_row(line, f"{quote(text)} is no date in the order {order}")
            elif not FIRST_YEAR <= day.year <= LAST_YEAR:
                findings.tally(f"left out for lying outside {FIRST_YEAR} to {LAST_YEAR}", line)
            elif (
                clock == NO_CLOCK
                and intraday
                and 2 * timed > len(rows.clocks)
                and not (self._follows_midnight(place))
            ):
                findings.bad_row(
                    line, f"{quote(text)} has no time of day, as the other rows do", text
                )
            else:
                places.append(place)
                walls.append((day - EPOCH).days * DAY + max(clock, 0))
        if sum((b < a) - (b > a) for a, b in pairwise(walls)) > 0:
            findings.say("the rows run newest first")
            places.reverse()
            walls.reverse()
        return places, walls

    def _follows_midnight(self, place: int) -> bool:
        """Whether a row stands between two dates, where some programs leave out 00:00."""
        days = self._rows.days
        return len(set(days[max(place - 1, 0) : place + 2])) > 1

    def _interval(self, walls: list[int]) -> int:
        """The bars' length; 0 for prices that hold from their own instants."""
        steps = Counter(b - a for a, b in pairwise(sorted(walls)) if b > a)
        undated = all(self._rows.clocks[place] == NO_CLOCK for place in self.places)
        if self._options.interval is not None:
            return _given_interval(self._options.interval, steps, undated and bool(walls))
        header, first = self._layout.own_header, self._table.bars[0][1]
        kind = dict(zip(header, first, strict=False)).get("rtype", "")
        if kind in _DATABENTO_LENGTHS:
            return _DATABENTO_LENGTHS[kind]
        if len(walls) > 2 and steps and min(steps) > 4 * DAY:
            raise UserError(
                f"its rows are at least {duration_text(min(steps))} apart, and bars longer than a "
                f"day cannot drive a market; if each is one day, give {FLAG} interval=1d"
            )
        most = max(steps.values(), default=0)
        usual = [step for step, count in steps.items() if 2 * count > most]
        if undated or (usual and min(usual) >= DAY - HOUR):
            return DAY
        if self._layout.ticks and self._options.stamp != "start":
            return 0
        if not usual:
            raise UserError(
                f"line {self._rows.lines[0]}: one bar does not show how long it is; "
                f"give {FLAG} interval=1m or the like"
            )
        if steps.total() >= _MANY_STEPS and 10 * most < steps.total():
            self._findings.say("the bars have no common length, so each lasts until the next")
            return max((step for step in steps if step < BREAK), default=min(usual))
        return min(usual)

    def _time_days(self, walls: list[int]) -> None:
        days: list[tuple[date, int]] = []
        for place, day in zip(self.places, self._trade_dates(walls), strict=True):
            if calendar().is_business_day(day):
                days.append((day, place))
            else:
                self._findings.tally("left out, as stocks did not trade", self._rows.lines[place])
        days.sort(key=lambda each: each[0])
        hours = [calendar().day(day) for day, _ in days]
        self.places = [place for _, place in days]
        self.starts = [day.stocks_open for day in hours]
        self.ends = [day.stocks_close for day in hours]
        self.zone_name = str(CHICAGO)
        self._findings.say(
            "time zone: none applies to a daily bar's hours; each runs from the stock market's "
            "open to its close on its trade date, 08:30 to 15:00 in America/Chicago"
        )

    def _trade_dates(self, walls: list[int]) -> list[date]:
        rows, stamp = self._rows, self._options.stamp
        undated = all(rows.clocks[place] == NO_CLOCK for place in self.places)
        if undated:
            if stamp is not None:
                self._findings.say("a date alone names its trade date, so stamp= is not used")
            stamp = None
        stated = stated_zone(self._options, self._layout, self._table)
        default = stated.zone if stated else None
        row_zones = [self._written_zone(place) or default for place in self.places]
        if self._options.interval is None and not undated:
            doubt_length(walls[0], row_zones[0], gap_share(rows, self.places), self._findings)
        return trade_dates(walls, row_zones, stamp, self._findings)

    def _written_zone(self, place: int) -> tzinfo | None:
        name = self._rows.zones[place]
        return zones.written_zone(name) if name else None

    def _time_bars(self, walls: list[int]) -> None:
        rows, findings, layout, options = self._rows, self._findings, self._layout, self._options
        lines = [rows.lines[place] for place in self.places]
        written = [rows.zones[place] for place in self.places]
        quiet = partial(is_quiet_at_an_edge, rows, self.places, walls, self.interval)
        choice = ZoneChoice(walls, lines, written, self.interval, layout, options, findings, quiet)
        default, at_end = choice.choose(stated_zone(options, layout, self._table))
        self.zone_name = choice.name
        relabelled = all(written) and not choice.as_written
        timed: list[tuple[int, int]] = []
        last = 0
        for place, wall in zip(self.places, walls, strict=True):
            zone = default if relabelled else self._written_zone(place) or default
            first, second = zones.instants(wall, zone)
            if first > second:
                findings.bad_row(
                    rows.lines[place],
                    f"clocks in {zone} skipped this time, so the file is in another zone "
                    "(--timezone names it)",
                    rows.days[place],
                )
                continue
            if first < second:
                findings.tally(
                    "in the hour that clocks repeat, so timed by their order", rows.lines[place]
                )
            last = second if first <= last else first
            timed.append((last, place))
        late = next((b for a, b in pairwise(timed) if b[0] < a[0]), None)
        if late is not None:
            findings.say(f"line {rows.lines[late[1]]} is out of order, so the rows were sorted")
            timed.sort(key=lambda each: each[0])
        self.places = [place for _, place in timed]
        stamps = array("q", (moment for moment, _ in timed))
        if at_end:
            mirrored = self._far_ends([-moment for moment in reversed(stamps)])
            starts, ends = array("q", (-moment for moment in reversed(mirrored))), stamps
        else:
            starts, ends = stamps, self._far_ends(stamps)
        if self.interval and options.sessions == "check" and trim_to_sessions(starts, ends):
            findings.say("bars that run past a close, or start before an opening, are cut there")
        self.starts, self.ends = starts, ends

    def _far_ends(self, stamps: Sequence[int]) -> "array[int]":
        """Each bar's other edge: one interval on, but never inside the next bar."""
        distinct = [moment for moment, _ in groupby(stamps)]
        lengths = array("q")
        for step, run in groupby(b - a for a, b in pairwise(distinct)):
            count = sum(1 for _ in run)
            longer = count >= _LONGER_RUN and step < DAY and self._options.interval is None
            lengths.extend([step if longer and self.interval else min(step, self.interval)] * count)
        lengths.append(max(self.interval, lengths[-1] if lengths else 0))
        ends = array("q")
        for length, (moment, same) in zip(lengths, groupby(stamps), strict=False):
            ends.extend(moment + length for _ in same)
        return ends


def _given_interval(text: str, steps: Counter[int], undated: bool) -> int:
    """The length that the user gives, if the rows leave room for it."""
    length = duration("interval", text)
    if undated and length < DAY:
        raise UserError(f"{FLAG} interval={text}: the rows have dates alone, so each is a day")
    room = length - HOUR if length == DAY else length  # clocks change
    if 3 * sum(count for step, count in steps.items() if step < room) > 2 * steps.total():
        raise UserError(
            f"{FLAG} interval={text}: most rows are closer than that, usually "
            f"{duration_text(steps.most_common(1)[0][0])} apart. The option says how long the "
            "file's bars are, and does not join them"
        )
    return length
