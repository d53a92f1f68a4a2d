"""A file of bars, read as people have them, with an account of what was understood."""

from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from os import PathLike
from pathlib import Path

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.times import DAY, NEVER, to_datetime
from exchange.simulation.history.bad_rows import BadSpan, locate, refusal, refuse_near
from exchange.simulation.history.findings import Findings, listed
from exchange.simulation.history.frames import Frame
from exchange.simulation.history.layout import COLUMNS_ADVICE, Layout, find_layout
from exchange.simulation.history.options import FLAG, BarOptions, duration_text
from exchange.simulation.history.rows import Rows, read_rows, several_symbols
from exchange.simulation.history.table import SEPARATORS, Table
from exchange.simulation.history.text import Text, read_file
from exchange.simulation.history.timing import Timing

_LONG_ABSENCE = 180 * DAY


class Bars(Struct, kw_only=True):
    """A file's bars: oldest first, never overlapping, and in the file's own price units."""

    source: str
    options: BarOptions
    timezone: str
    interval: int  # 0 where each row is a price at an instant
    daily: bool
    closes_only: bool  # then a bar's four prices are all its close
    starts: Sequence[int]
    ends: Sequence[int]
    prices: Sequence[float]  # the open, high, low and close of each in turn
    notes: list[str]  # what was understood
    volumes: Sequence[float] = ()  # one for each bar, in the file's unit; empty where it has none
    bad_rows: list[BadSpan] = []  # left out, and each stops a run that comes near it

    def __len__(self) -> int:
        return len(self.starts)

    def bar(self, place: int) -> Sequence[float]:
        return self.prices[4 * place : 4 * place + 4]

    @property
    def first_time(self) -> int:
        """When its first price is known."""
        return self.ends[0] if self.closes_only else self.starts[0]

    def price_at(self, moment: int) -> float:
        """The latest open or close by then; before the file begins, its first price."""
        place = bisect_right(self.ends, moment)
        begun = place < len(self) and self.starts[place] <= moment and not self.closes_only
        return self.prices[4 * place if begun or place == 0 else 4 * place - 1]


def read_bars(path: str | Path, options: BarOptions | None = None) -> Bars:
    """A file's bars. Any bad row is an error, unless the options skip such rows."""
    return _without_bad_rows(load_bars(path, str(path), options or BarOptions()))


def parse_bars(data: bytes, source: str, options: BarOptions) -> Bars:
    """As read_bars(), from a file's contents."""
    return _without_bad_rows(load_bars(data, source, options))


def load_bars(given: str | PathLike[str] | bytes | Frame, source: str, options: BarOptions) -> Bars:
    """The bars of a file or a frame. Bad rows are listed, to be weighed against a run's dates."""
    findings = Findings()
    try:
        data = read_file(Path(given).expanduser()) if isinstance(given, str | PathLike) else given
        return _parse(data, source, options, findings)
    except UserError as error:
        # A bad row may well be the cause of whatever went wrong after it.
        stopped = findings.bad_rows and options.bad_rows == "stop"
        cause = refusal(*findings.bad_rows[0][:2]) if stopped else error
        raise UserError(f"{source}: {cause}") from None


def _without_bad_rows(bars: Bars) -> Bars:
    refuse_near(bars.bad_rows, bars.source, 0, NEVER)
    return bars


def when(moment: int) -> str:
    """A moment in Chicago, as 2020-03-09 08:25, with the seconds where there are any."""
    return to_datetime(moment).strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")


def _parse(data: bytes | Frame, source: str, options: BarOptions, findings: Findings) -> Bars:
    text = Text(data, options, findings)
    table = Table(text, "," if text.form else options.separator)
    layout = find_layout(table, options)
    rows = read_rows(table, layout, options, findings)
    _check_any(rows.lines, findings)
    timing = Timing(rows, table, layout, options, findings)
    _check_any(timing.places, findings)
    _check_symbols(rows, timing, findings)
    if timing.interval == 0 and options.within not in (None, "ends"):
        raise UserError(
            f"{FLAG} within={options.within} is for bars, and each row here is one price; "
            f"if they close bars, give {FLAG} interval=1m or the like"
        )
    kept = _distinct(rows, timing, findings)
    _check_any(kept, findings)
    prices = array("d")
    for n in kept:
        prices.extend(rows.prices[4 * timing.places[n] : 4 * timing.places[n] + 4])
    volumes = array("d", (rows.volumes[timing.places[n]] for n in kept))
    if layout.guessed and len(layout.prices) == 4:
        _check_order(prices, rows.lines[0])
    bars = Bars(
        source=source,
        options=options,
        timezone=timing.zone_name,
        interval=timing.interval,
        daily=timing.daily,
        closes_only=len(layout.prices) == 1,
        starts=array("q", (timing.starts[n] for n in kept)),
        ends=array("q", (timing.ends[n] for n in kept)),
        prices=prices,
        volumes=volumes if any(volumes) else (),
        notes=sorted(findings.notes(), key=lambda note: not note.startswith("time zone")),
    )
    if options.bad_rows == "stop" and findings.bad_rows:
        lines = [rows.lines[timing.places[n]] for n in kept]
        bars.bad_rows = locate(findings.bad_rows, timing.date_order, lines, bars.starts)
    bars.notes.insert(0, _headline(bars))
    bars.notes.insert(2, _form(text, table, layout))
    return bars


def _check_any(kept: Sequence[int], findings: Findings) -> None:
    if not kept:
        raise UserError("; ".join(["no row is left to use", *findings.notes()]))


def _check_symbols(rows: Rows, timing: Timing, findings: Findings) -> None:
    """Refuse symbols side by side. They may follow one another, as in a continuous contract."""
    if len(rows.symbols) < 2:
        return
    firsts = [first for first, _ in rows.symbols.values()]
    owners = [bisect_right(firsts, place) for place in timing.places]
    changes = [n for n, (a, b) in enumerate(pairwise(owners), 1) if a != b]
    if len(changes) >= len(firsts) or any(
        timing.starts[n] == timing.starts[n - 1] for n in changes
    ):
        counts = Counter({name: last - first + 1 for name, (first, last) in rows.symbols.items()})
        raise several_symbols(counts, rows.lines[firsts[1]])
    findings.say(
        f"{listed(list(rows.symbols))} follow one another, and are joined with no adjustment"
    )


def _distinct(rows: Rows, timing: Timing, findings: Findings) -> list[int]:
    """One row for each time, and none whose price is out of all proportion to the last."""
    kept: list[int] = []
    prices, places = rows.prices, timing.places
    # The first row may be the wild one, so the level to start from is that of the first few.
    first_few = bisect_right(timing.starts[:5], timing.starts[0] + _LONG_ABSENCE)
    opening = sorted(prices[4 * place] for place in places[:first_few])
    last_close = opening[len(opening) // 2]
    for n, place in enumerate(places):
        line, day = rows.lines[place], rows.days[place]
        # Prices do double over the years between two parts of a file.
        resumes = kept and timing.starts[n] - timing.starts[kept[-1]] > _LONG_ABSENCE
        most = 10 if resumes else 2
        if not last_close / most <= prices[4 * place] <= last_close * most:
            jump = f"the price jumps from {last_close:.10g} to {prices[4 * place]:.10g}"
            findings.bad_row(line, f"{jump}, as with a slip of the pen or an unadjusted split", day)
            continue
        if kept and timing.starts[n] == timing.starts[kept[-1]]:
            other = places[kept[-1]]
            if timing.interval == 0:
                rows.volumes[place] += rows.volumes[other]
                kept[-1] = n  # the last trade of an instant
            elif prices[4 * place : 4 * place + 4] == prices[4 * other : 4 * other + 4]:
                findings.tally("passed over as repeats", line)
            else:
                findings.bad_row(
                    line, f"it has the time of line {rows.lines[other]}, with other prices", day
                )
            continue
        kept.append(n)
        last_close = prices[4 * place + 3]
    return kept


def _check_order(prices: Sequence[float], line: int) -> None:
    """Refuse unnamed columns that are close-high-low-open, which only the bars' joins show."""
    opens, closes = prices[0::4], prices[3::4]
    joins = sum(abs(start - close) for start, close in zip(opens[1:], closes, strict=False))
    swapped = sum(abs(close - start) for close, start in zip(closes[1:], opens, strict=False))
    if len(opens) >= 4 and swapped < joins / 2:
        raise UserError(
            f"line {line}: no header names the prices, and the close seems to come before the "
            f"open; {COLUMNS_ADVICE}"
        )


def _headline(bars: Bars) -> str:
    kind = f"bar{'s' * (len(bars) > 1)} of {duration_text(bars.interval)}"
    return (
        f"{len(bars):,} {kind if bars.interval else 'prices'}, {when(bars.starts[0])} to "
        f"{when(bars.ends[-1])} Chicago time, between {min(bars.prices):.8g} and "
        f"{max(bars.prices):.8g}"
    )


def _form(text: Text, table: Table, layout: Layout) -> str:
    separator = SEPARATORS.get(table.separator, repr(table.separator))
    guessed = f" (assumed; to change it, {COLUMNS_ADVICE})" if layout.guessed else ""
    form = f"{text.encoding}, {separator}-separated"
    if text.form:
        form = f"{text.form}, whose first row counts as line {table.bars[0][0]}"
    return f"{form}; {layout.describe()}{guessed}"
