"""Real minute bars, joined into longer ones and written as vendors write them."""

import csv
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.support.needs import shared

CHICAGO, NEW_YORK = ZoneInfo("America/Chicago"), ZoneInfo("America/New_York")
MINUTE = timedelta(minutes=1)


class Bar(NamedTuple):
    opens: datetime  # of its first minute
    closes: datetime  # of its last
    wall: datetime  # the start of its slot on the file's clock
    prices: tuple[float, float, float, float]
    volume: int


@cache
def minutes(name):
    """ "ym" is January and February 2026; "cfd" is March 2020, when only US clocks had changed."""
    path = shared(f"data/bars/{'ym-1min-2026' if name == 'ym' else 'dow-cfd-1min-2020-03'}.csv")
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    suffix = "Z" if name == "ym" else ""
    return [
        (
            datetime.fromisoformat(row[0] + suffix).astimezone(UTC),
            tuple(map(float, row[1:5])),
            int(row[5]) if name == "ym" else 1,
        )
        for row in rows
    ]


def on_clock(moment, zone):
    if zone == "NY+7":
        return moment.astimezone(NEW_YORK).replace(tzinfo=None) + timedelta(hours=7)
    if zone.startswith("UTC"):
        return moment.replace(tzinfo=None) + timedelta(hours=int(zone[3:] or 0))
    return moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None)


@cache
def between(name, first, last, stock_hours=False):
    """The minutes from one Chicago time to another."""
    start, end = (datetime.fromisoformat(each).replace(tzinfo=CHICAGO) for each in (first, last))
    start, end = start.astimezone(UTC), end.astimezone(UTC)
    rows = [row for row in minutes(name) if start <= row[0] < end]
    if stock_hours:
        return [row for row in rows if "08:30" <= f"{row[0].astimezone(CHICAGO):%H:%M}" < "15:00"]
    return rows


def resample(rows, length, zone, origin=None):
    """Bars of so many minutes, counted from the zone's midnight or from a Chicago time of day."""
    step = length * MINUTE

    def slot(row):
        if origin is None:
            wall = on_clock(row[0], zone)
            return wall - (wall - datetime.min) % step
        chicago = on_clock(row[0], "America/Chicago")
        into = (chicago - datetime.fromisoformat(f"2000-01-01 {origin}")) % timedelta(days=1)
        return on_clock(row[0] - into % step, zone)

    bars = []
    for wall, group in groupby(rows, slot):
        times, prices, volumes = zip(*group, strict=True)
        opens, highs, lows, closes = zip(*prices, strict=True)
        four = opens[0], max(highs), min(lows), closes[-1]
        bars.append(Bar(times[0], times[-1] + MINUTE, wall, four, sum(volumes)))
    return bars


# Each is a header, and a row in terms of the time t and the prices and volume.
LAYOUTS = {
    "plain": ("time,open,high,low,close,volume\n", "{t:%Y-%m-%d %H:%M},{o},{h},{l},{c},{v}\n"),
    "metatrader 4": ("", "{t:%Y.%m.%d,%H:%M},{o},{h},{l},{c},{v}\n"),
    "metatrader 5": (
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>\n",
        "{t:%Y.%m.%d\t%H:%M:%S}\t{o}\t{h}\t{l}\t{c}\t9\t{v}\t2\n",
    ),
    "kibot": ("", "{t:%m/%d/%Y,%H:%M},{o},{h},{l},{c},{v}\n"),
    "ninjatrader": ("", "{t:%Y%m%d %H%M%S};{o};{h};{l};{c};{v}\n"),
    "barchart": (
        "Time,Open,High,Low,Last,Change,%Chg,Volume\n",
        '"{t:%m/%d/%Y %H:%M}",{o},{h},{l},{c},1,0.01%,{v}\n',
    ),
}


def written(bars, layout="plain", late=0):
    """`late` is the minutes from a bar's start to its row's time."""
    header, row = LAYOUTS[layout]
    return header + "".join(
        row.format(
            t=bar.wall + late * MINUTE, v=bar.volume, **dict(zip("ohlc", bar.prices, strict=True))
        )
        for bar in bars
    )


def nanoseconds(moment):
    return int(moment.timestamp()) * 10**9
