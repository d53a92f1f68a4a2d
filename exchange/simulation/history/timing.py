"""When each row's bar starts and ends: its date, its time zone, its order and its length."""

import re
from array import array
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, time, timedelta, tzinfo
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
    to_datetime,
)
from exchange.rules.calendar import Calendar
from exchange.rules.products import load_catalog
from exchange.simulation.history import zones
from exchange.simulation.history.findings import Findings, listed, quote
from exchange.simulation.history.layout import Layout
from exchange.simulation.history.options import FLAG, BarOptions, duration, duration_text
from exchange.simulation.history.rows import NO_CLOCK, Rows
from exchange.simulation.history.stamps import EPOCH, EPOCH_ZONE, date_order, to_date
from exchange.simulation.history.table import Table

_VENDOR_ZONES = {"NinjaTrader": UTC, "Kibot": zones.NEW_YORK, "Databento": UTC}
_DATABENTO_LENGTHS = {"32": SECOND, "33": MINUTE, "34": HOUR, "35": DAY}  # by rtype
_MANY_STEPS = 20  # enough to tell bars by volume or range from bars by time
_LONGER_RUN = 8  # so many equal steps in a row are bars of another length, not missing bars


class Timing:
    """`places` picks rows, oldest first; `starts` and `ends` go with it."""

    def __init__(
        self, rows: Rows, table: Table, layout: Layout, options: BarOptions, findings: Findings
    ) -> None:
        self._rows, self._table, self._layout = rows, table, layout
        self._options, self._findings = options, findings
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
                findings.bad_row(line, f"{quote(text)} has no time of day, as the other rows do")
            else:
                places.append(place)
                walls.append((day - EPOCH).days * DAY + max(clock, 0))
        if sum((b < a) - (b > a) for a, b in pairwise(walls)) > 0:
            findings.say("the rows run newest first")
            places.reverse()
            walls.reverse()
        return places, walls

    def _follows_midnight(self, place: int) -> bool:
        """Some programs leave out the time 00:00, which then stands between two dates."""
        days = self._rows.days
        return len(set(days[max(place - 1, 0) : place + 2])) > 1

    def _interval(self, walls: list[int]) -> int:
        """0 for prices that hold from their own instants."""
        if self._options.interval is not None:
            return duration("interval", self._options.interval)
        header, first = self._layout.header, self._table.bars[0][1]
        kind = dict(zip(header, first, strict=False)).get("rtype", "")
        if kind in _DATABENTO_LENGTHS:
            return _DATABENTO_LENGTHS[kind]
        steps = Counter(b - a for a, b in pairwise(sorted(walls)) if b > a)
        undated = all(self._rows.clocks[place] == NO_CLOCK for place in self.places)
        if len(walls) > 2 and steps and min(steps) > 4 * DAY:
            raise UserError(
                f"its rows are at least {duration_text(min(steps))} apart, and bars longer than a "
                f"day cannot drive a market; if each is one day, give {FLAG} interval=1d"
            )
        most = max(steps.values(), default=0)
        usual = [step for step, count in steps.items() if 2 * count > most]
        if undated or (usual and min(usual) >= DAY - HOUR):
            return DAY
        if self._layout.ticks:
            return 0
        if not usual:
            raise UserError(
                f"line {self._rows.lines[0]}: one bar does not show how long it is; "
                f"give {FLAG} interval=1m or the like"
            )
        if steps.total() >= _MANY_STEPS and 10 * most < steps.total():
            self._findings.say("the bars have no common length, so each lasts until the next")
            return max((step for step in steps if step < zones.BREAK), default=min(usual))
        return min(usual)

    def _time_days(self, walls: list[int]) -> None:
        calendar = Calendar(load_catalog().schedule)
        days: list[tuple[date, int]] = []
        for place, wall in zip(self.places, walls, strict=True):
            day = self._trade_date(place, wall)
            if calendar.is_business_day(day):
                days.append((day, place))
            else:
                self._findings.tally("left out, as stocks did not trade", self._rows.lines[place])
        days.sort(key=lambda each: each[0])
        hours = [calendar.day(day) for day, _ in days]
        self.places = [place for _, place in days]
        self.starts = [day.stocks_open for day in hours]
        self.ends = [day.stocks_close for day in hours]
        self.zone_name = str(CHICAGO)
        self._findings.say(
            "time zone: none applies; each daily bar runs from the stock market's open to its "
            "close, 08:30 to 15:00 in America/Chicago"
        )

    def _trade_date(self, place: int, wall: int) -> date:
        """A daily bar is stamped at some midnight, at its open (the evening before) or close."""
        zone = zones.written_zone(self._rows.zones[place]) if self._rows.zones[place] else None
        if zone is None or wall % DAY == 0:
            return EPOCH + timedelta(days=wall // DAY)
        moment = to_datetime(zones.instants(wall, zone)[0])
        return moment.date() + timedelta(days=moment.time() >= time(17))

    def _time_bars(self, walls: list[int]) -> None:
        rows, findings = self._rows, self._findings
        at_end = self._stamps_end(walls)
        default = self._zone(walls, self.interval if at_end else 0)
        timed: list[tuple[int, int]] = []
        last = 0
        for place, wall in zip(self.places, walls, strict=True):
            zone = (rows.zones[place] and zones.written_zone(rows.zones[place])) or default
            first, second = zones.instants(wall, zone)
            if first > second:
                findings.bad_row(
                    rows.lines[place],
                    f"clocks in {zone} skipped this time, so the file is in another zone "
                    "(--timezone names it)",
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
            self.ends = stamps
            mirrored = self._far_ends([-moment for moment in reversed(stamps)])
            self.starts = array("q", (-moment for moment in reversed(mirrored)))
        else:
            self.starts, self.ends = stamps, self._far_ends(stamps)

    def _far_ends(self, stamps: Sequence[int]) -> Sequence[int]:
        """One interval on, but never into the next bar."""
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

    def _stamps_end(self, walls: list[int]) -> bool:
        if self.interval == 0:
            self._findings.say(
                f"each price holds from its own time; if they close bars, give {FLAG} interval=1m"
                " or the like"
            )
            return False
        at_end, why = False, f"assumed; {FLAG} stamp=end changes it"
        if self._options.stamp is not None:
            at_end, why = self._options.stamp == "end", "as given"
        elif self._layout.stamps_end:
            at_end, why = True, f"by the name {self._layout.name(self._layout.stamp)}"
        elif self._layout.vendor == "NinjaTrader" and not zones.zone_by_openings(walls, 0):
            at_end, why = True, f"assumed, as NinjaTrader does; {FLAG} stamp=start changes it"
        self._findings.say(f"a row's time is its bar's {'end' if at_end else 'start'} ({why})")
        return at_end

    def _zone(self, walls: list[int], lateness: int) -> tzinfo:
        """That of the rows which name none."""
        rows, given = self._rows, self._options.timezone
        zone = None if given is None else zones.given_zone(given)
        written = list(dict.fromkeys(rows.zones[place] for place in self.places))
        if all(written):
            self.zone_name = "UTC" if written == [EPOCH_ZONE] else listed(written, 4)
            source = "the times are epochs" if written == [EPOCH_ZONE] else "written in each row"
            unused = f"; --timezone {given} is not used" if given else ""
            self._findings.say(f"time zone: {self.zone_name} ({source}){unused}")
            return UTC
        if zone is None and any(written):
            line = next(rows.lines[place] for place in self.places if not rows.zones[place])
            raise UserError(
                f"line {line}: this time has no offset, though others do; give its zone with "
                "--timezone"
            )
        why = "as given"
        if zone is None:
            zone, why = self._likely_zone(walls, lateness)
            why += "; --timezone changes it"
        self.zone_name = str(zone)
        self._findings.say(f"time zone: {zone} ({why})")
        return zone

    def _likely_zone(self, walls: list[int], lateness: int) -> tuple[tzinfo, str]:
        layout = self._layout
        for place in (layout.clock, layout.stamp):
            name = layout.header[place] if place is not None and place < len(layout.header) else ""
            if zone := zones.mentioned_zone(name):
                return zone, f"by the name {quote(name)}"
        for line, cells in self._table.sample:
            title = " ".join(cells)
            speaks = line < self._table.bars[0][0] and re.search(r"(?i)zone|times\b|\btz\b", title)
            if speaks and (zone := zones.mentioned_zone(title)):
                return zone, f"as line {line} says"
        if self.interval <= 30 * MINUTE and (guess := zones.zone_by_openings(walls, lateness)):
            line = self._rows.lines[self.places[guess.place]]
            return guess.zone, f"ASSUMED, since line {line} then falls on a market's opening"
        if layout.vendor in _VENDOR_ZONES:
            return _VENDOR_ZONES[layout.vendor], f"ASSUMED, since the layout is {layout.vendor}'s"
        return CHICAGO, "ASSUMED, since the file names none"
