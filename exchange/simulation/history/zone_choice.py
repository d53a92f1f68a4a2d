"""The choice of a file's time zone, and of which edge of a bar its times mark."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from exchange.model.errors import UserError
from exchange.model.times import CHICAGO, DAY, HOUR, MINUTE, to_datetime
from exchange.simulation.history import zones
from exchange.simulation.history.activity import looks_end_stamped
from exchange.simulation.history.findings import Findings, listed, quote
from exchange.simulation.history.layout import Layout
from exchange.simulation.history.options import FLAG, BarOptions, duration_text
from exchange.simulation.history.sessions import Fit, Reading, Sessions
from exchange.simulation.history.stamps import EPOCH_ZONE
from exchange.simulation.history.table import Table

_VENDOR_ZONES = {"NinjaTrader": UTC, "Kibot": zones.NEW_YORK, "Databento": UTC}
# Of two zones that fit as well, the earlier is taken.
_USUAL: tuple[tzinfo, ...] = (CHICAGO, zones.NEW_YORK, UTC, zones.SERVER_TIME)
_OTHERS = (
    "Europe/London Europe/Berlin Europe/Athens UTC-5 UTC-6 UTC+1 UTC+2 UTC+3 America/Los_Angeles "
    "America/Denver America/Sao_Paulo Asia/Dubai Asia/Kolkata Asia/Singapore Asia/Tokyo "
    "Australia/Sydney"
)
_INSIST = f"{FLAG} sessions=ignore"
_LONG_BAR = 30 * MINUTE  # to be out by one such bar spoils a run


class Stated(NamedTuple):
    """A zone that the user or the file names."""

    zone: tzinfo
    why: str


def stated_zone(options: BarOptions, layout: Layout, table: Table) -> Stated | None:
    """The zone that --timezone, a column's name or a title gives."""
    if options.timezone is not None:
        return Stated(zones.given_zone(options.timezone), "as given")
    for place in (layout.clock, layout.stamp):
        if place is not None and (zone := zones.mentioned_zone(layout.own_name(place))):
            return Stated(zone, f"by the name {quote(layout.own_name(place))}")
    for line, cells in table.sample:
        title = " ".join(cells)
        speaks = line < table.bars[0][0] and re.search(r"(?i)zone|times\b|\btz\b", title)
        if speaks and (zone := zones.mentioned_zone(title)):
            return Stated(zone, f"as line {line} says")
    return None


class ZoneChoice:
    """The choice for one intraday file, from its rows' clock times, lines and written zones."""

    def __init__(
        self,
        walls: Sequence[int],
        lines: Sequence[int],
        written: Sequence[str],
        interval: int,
        layout: Layout,
        options: BarOptions,
        findings: Findings,
        is_quiet_at_an_edge: Callable[[], bool],
    ) -> None:
        self._is_quiet_at_an_edge = cache(is_quiet_at_an_edge)
        self._layout, self._options, self._findings = layout, options, findings
        self._interval = interval
        self._names = list(dict.fromkeys(written))
        self.as_written = all(self._names)  # or else the chosen zone is for rows that name none
        self.name = ""
        self._mixed = any(self._names) and not self.as_written
        if self._mixed and options.timezone is None:
            raise UserError(
                f"line {lines[written.index('')]}: this time has no offset, though others do; "
                "give its zone with --timezone"
            )
        if self.as_written:
            by_name = {name: zones.written_zone(name) or UTC for name in self._names}
            pairs = zip(walls, written, strict=True)
            walls = [zones.instants(wall, by_name[name])[0] for wall, name in pairs]
        order = sorted(range(len(walls)), key=walls.__getitem__)
        self._walls, self._lines = [walls[n] for n in order], [lines[n] for n in order]
        self._sessions = Sessions(self._walls, interval)
        self._fit = cache(self._sessions.fit)
        self._checked = options.sessions == "check" and interval < DAY and not self._mixed

    def choose(self, stated: Stated | None) -> Reading:
        """The reading of the file's times, with a note on why. Raises UserError to ask."""
        if self.as_written:
            reading = self._written(stated if self._options.timezone else None)
        elif stated is not None:
            reading = self._stated(stated)
        else:
            reading = self._found()
        self._say_edge(reading)
        self._doubt_edge(reading)
        return reading

    def _written(self, given: Stated | None) -> Reading:
        epochs = self._names == [EPOCH_ZONE]
        source = "the times are epochs" if epochs else "written in each row"
        own = self._best([UTC]) or self._fit(Reading(UTC, self._edges()[0]))
        # Local times are often labelled as UTC, as in the epochs of MetaTrader's API.
        labelled = all(zones.written_zone(name) == UTC for name in self._names)
        if labelled and self._layout.vendor != "Databento" and (rival := self._rival(own)):
            if given is not None and (fit := self._best([given.zone])):
                self.as_written = False
                self._say(given.zone, "as given: the sessions show that the rows' UTC is local")
                return fit.reading
            self._object(own, rival, f"UTC ({source})")
        self.name = "UTC" if epochs else listed(self._names, 4)
        unused = f"; --timezone {self._options.timezone} is not used" if given else ""
        self._findings.say(f"time zone: {self.name} ({source}){unused}")
        return own.reading

    def _stated(self, stated: Stated) -> Reading:
        own = self._best([stated.zone])
        own = own or self._fit(Reading(stated.zone, self._edges()[0]))
        if rival := self._rival(own):
            self._object(own, rival, f"{stated.zone} ({stated.why})")
        advice = "" if self._options.timezone else "; --timezone changes it"
        self._say(stated.zone, stated.why + advice)
        return own.reading

    def _found(self) -> Reading:
        vendors = _VENDOR_ZONES.get(self._layout.vendor)
        if best := self._best(_candidates(vendors)):
            self._say_found(best)
            return best.reading
        reading = Reading(vendors or CHICAGO, self._edges()[0])
        self._refuse_weekends(reading)
        why = f"the layout is {self._layout.vendor}'s" if vendors else "the file names none"
        self._say(reading.zone, f"ASSUMED, since {why}; --timezone changes it")
        if vendors is None:
            self._findings.warn(
                "nothing in the file shows its time zone, so Chicago is assumed. In another zone "
                "every bar is hours out, and so are limits and halts; give --timezone"
            )
        return reading

    def _say_found(self, best: Fit) -> None:
        zone, line = best.reading.zone, self._lines[best.opened[0]]
        equals = [
            f"{fit.reading.zone}{' with times at the ends of bars' * fit.reading.at_end}"
            for fit in self._fits(_candidates(None))
            if self._is_as_good(fit, best) and self._sessions.differ(fit.reading, best.reading)
        ]
        self._say(
            zone,
            f"ASSUMED, since line {line} then falls on a market's opening; --timezone changes it",
        )
        if equals:
            self._findings.warn(
                f"the sessions fit {zone}, which is assumed, but also {equals[0]}; give --timezone"
            )
        elif self._is_unlike_stocks(best):
            self._findings.warn(
                f"its hours are those of stocks in {zone}, which is assumed, but its days begin or "
                "end too quietly for that; give --timezone"
            )
        elif not best.firm or not (best.weekends or zone in _USUAL):
            self._findings.warn(f"the sessions suggest {zone}, but only weakly; give --timezone")

    def _is_as_good(self, fit: Fit, best: Fit) -> bool:
        """A long bar holds an opening or a close under many readings, however it is scored."""
        as_many = len(fit.whole) >= len(best.whole) and len(fit.opened) >= len(best.opened)
        return fit.score >= best.score or (self._interval > HOUR and as_many)

    def _is_unlike_stocks(self, fit: Fit) -> bool:
        return self._sessions.rests_on_stocks(fit) and self._is_quiet_at_an_edge()

    def _doubt_edge(self, reading: Reading) -> None:
        """Warn where a row's time may as well be its bar's other edge."""
        if len(self._edges()) < 2 or (self._layout.vendor and reading.at_end == self._edges()[0]):
            return
        own, other = self._fit(reading), self._fit(reading._replace(at_end=not reading.at_end))
        shown = self._checked and self._sessions.decides(own) and not self._is_unlike_stocks(own)
        if shown and not self._is_as_good(other, own):
            return
        late = not reading.at_end and looks_end_stamped(self._walls, self._interval)
        if late or self._interval >= _LONG_BAR:
            self._findings.warn(
                f"a row's time is assumed to be its bar's {'end' if reading.at_end else 'start'}, "
                f"and if it is not, every bar is {duration_text(self._interval)} out; "
                f"give {FLAG} stamp=start or stamp=end"
            )

    def _edges(self) -> list[bool]:
        """Whether a row's time may be its bar's end, the likelier first."""
        if self._interval == 0 or self._options.stamp is not None:
            return [self._interval > 0 and self._options.stamp == "end"]
        if self._layout.stamps_end or self._layout.vendor == "Databento":
            return [self._layout.stamps_end]
        return [True, False] if self._layout.vendor == "NinjaTrader" else [False, True]

    def _fits(self, candidates: Sequence[tzinfo]) -> list[Fit]:
        """The readings in these zones under which the file's pauses are the market's."""
        if not self._checked:
            return []
        readings = (Reading(zone, at_end) for at_end in self._edges() for zone in candidates)
        fits = filter(self._sessions.decides, map(self._fit, readings))
        usual = self._edges()[0]
        return [f for f in fits if f.reading.at_end == usual or not self._is_unlike_stocks(f)]

    def _best(self, candidates: Sequence[tzinfo]) -> Fit | None:
        fits = sorted(self._fits(candidates), key=lambda fit: -fit.score)
        return next((f for f in fits if len(candidates) == 1 or self._is_more_than_chance(f)), None)

    def _is_more_than_chance(self, fit: Fit) -> bool:
        """Whether a fit is convincing: any one missing hour is some zone's daily break."""
        if fit.reading.at_end != self._edges()[0] and not (fit.weekends or len(fit.whole) > 1):
            return False
        if fit.weekends or len(fit.whole) > 2:
            return True
        shut = self._sessions.while_shut(fit.reading)
        return fit.reading.zone in _USUAL and next(shut, None) is None

    def _rival(self, own: Fit) -> Fit | None:
        """A reading under which whole sessions fit that do not under this one."""
        best = self._best(_candidates(None))
        better = best and best.firm and best.score > own.score and set(best.whole) - set(own.opened)
        return best if best and better and not self._is_unlike_stocks(best) else None

    def _object(self, own: Fit, rival: Fit, choice: str) -> None:
        """Stop if the market is shut under the choice; warn if it is only unlikely."""
        flags = f"--timezone {rival.reading.zone}"
        if rival.reading.at_end != own.reading.at_end:
            flags += f" {FLAG} stamp={'end' if rival.reading.at_end else 'start'}"
        shut = set(self._sessions.while_shut(own.reading))
        shut -= set(self._sessions.while_shut(rival.reading))
        if shut:
            raise UserError(
                f"{self._while_shut(min(shut), own.reading, choice)}, and the sessions fit "
                f"{rival.reading.zone}. Which is right? Give {flags}, or {_INSIST} to keep "
                "the times as they are"
            )
        self._findings.warn(
            f"the sessions fit {rival.reading.zone}, not {choice}; give {flags}, or {_INSIST}"
        )

    def _refuse_weekends(self, reading: Reading) -> None:
        """Ask about bars in the weekend, unless every zone has some, as with made-up bars."""
        place = next(self._sessions.on_weekends(reading), None) if self._checked else None
        if place is None:
            return
        possible = [
            str(zone)
            for zone in _candidates(None)
            if next(self._sessions.on_weekends(reading._replace(zone=zone)), None) is None
        ]
        if possible:
            raise UserError(
                f"{self._while_shut(place, reading, str(reading.zone))}. Which time zone is the "
                f"file in? Give --timezone; possible are {listed(possible, 4)}"
            )

    def _while_shut(self, place: int, reading: Reading, choice: str) -> str:
        moment = to_datetime(zones.instants(self._walls[place], reading.zone)[0])
        return (
            f"line {self._lines[place]}: read as {choice}, this bar falls on "
            f"{moment:%A %Y-%m-%d at %H:%M} in Chicago, when the market is shut"
        )

    def _say(self, zone: tzinfo, why: str) -> None:
        self.name = str(zone)
        server = ", a broker's server time" if zone is zones.SERVER_TIME else ""
        self._findings.say(f"time zone: {zone}{server} ({why})")

    def _say_edge(self, reading: Reading) -> None:
        layout = self._layout
        if self._interval == 0:
            self._findings.say(
                f"each price holds from its own time; if they close bars, give {FLAG} interval=1m"
                " or the like"
            )
            return
        edge, other = ("end", "start") if reading.at_end else ("start", "end")
        if self._options.stamp is not None:
            why = "as given"
        elif layout.stamps_end:
            why = f"by the name {quote(layout.own_name(layout.stamp))}"
        elif reading.at_end != self._edges()[0]:
            why = f"assumed, since the sessions then fit; {FLAG} stamp={other} changes it"
        else:
            habit = ", as NinjaTrader does" if reading.at_end else ""
            why = f"assumed{habit}; {FLAG} stamp={other} changes it"
        self._findings.say(f"a row's time is its bar's {edge} ({why})")


def _candidates(first: tzinfo | None) -> list[tzinfo]:
    others = (ZoneInfo(n) if "/" in n else zones.given_zone(n) for n in _OTHERS.split())
    return list(dict.fromkeys([first or CHICAGO, *_USUAL, *others]))
