"""Every --bar-option, for every vendor and length: it does what the manual says, or is refused."""

from datetime import UTC, datetime, timedelta
from itertools import product

import pytest
from msgspec.structs import fields

from exchange.model.errors import UserError
from exchange.model.times import MINUTE, parse_time
from exchange.simulation.history import read_history
from exchange.simulation.history.bars import parse_bars
from exchange.simulation.history.options import BarOptions
from exchange.simulation.scenario import scenario_from
from tests.support.bar_files import LAYOUTS, nanoseconds, on_clock

DAY = 1440
FIRST = datetime(2020, 2, 18, 14, tzinfo=UTC)  # Tuesday, 8:00 in Chicago
# A layout, the zone of its times, and its columns by our names.
VENDORS = {
    "plain": (LAYOUTS["plain"], "America/Chicago", "time,{}"),
    "metatrader 4": (LAYOUTS["metatrader 4"], "America/Chicago", "date,time,{}"),
    "metatrader 5": (LAYOUTS["metatrader 5"], "America/Chicago", "date,time,{}"),
    "kibot": (LAYOUTS["kibot"], "America/New_York", "date,time,{}"),
    "ninjatrader": (LAYOUTS["ninjatrader"], "UTC", "time,{}"),
    "barchart": (LAYOUTS["barchart"], "America/Chicago", "time,{}"),
    "yahoo": (
        ("Datetime,Open,High,Low,Close,Adj Close,Volume\n", "{t}+00:00,{o},{h},{l},{c},1,{v}\n"),
        "UTC",
        "time,{}",
    ),
    "databento": (
        (
            "ts_event,open,high,low,close,volume,symbol\n",
            "{t:%Y-%m-%dT%H:%M:%S}Z,{o}000000000,{h}000000000,{l}000000000,{c}000000000,{v},YMH0\n",
        ),
        "UTC",
        "time,{}",
    ),
}
PRICES = [(29000 + n, 29040 + n, 28950 + n, 29010 + n) for n in (0, 7, 3)]
BASE = scenario_from({"start": "2020-02-18T08:00", "end": "15:00", "crowd": "none"}, "test")
CASES = list(product(VENDORS, (1, 60, 120, DAY)))


class File:
    def __init__(self, vendor, length):
        (header, row), zone, self.columns = VENDORS[vendor]
        self.vendor, self.length = vendor, length
        self.daily = length == DAY and vendor != "databento"
        self.names_zone = vendor in ("yahoo", "databento")
        self.at_end = vendor == "ninjatrader"
        self.times = [FIRST + timedelta(minutes=n * length) for n in range(3)]
        walls = [on_clock(each, zone) for each in self.times]
        if length == DAY:
            walls = [datetime(2020, 2, 18 + n) for n in range(3)]
        elif self.at_end:
            walls = [each + timedelta(minutes=length) for each in walls]
        self.walls = walls
        self.text = header + "".join(
            row.format(t=wall, v=5, **dict(zip("ohlc", bar, strict=True)))
            for wall, bar in zip(walls, PRICES, strict=True)
        )

    def read(self, text=None, **options):
        text = text or self.text
        data = text.encode(options.get("encoding", "utf-8"))
        return parse_bars(data, "bars.csv", BarOptions(**options))

    def same(self, bars):
        plain = self.read()
        return (bars.starts, bars.ends, bars.prices) == (plain.starts, plain.ends, plain.prices)

    def scenario(self, folder, index="DJIA", **options):
        (folder / "bars.csv").write_text(self.text)
        return read_history({index: folder / "bars.csv"}, options=options).scenario(BASE)


def check_timezone(file, folder):
    bars = file.read(timezone="UTC-4")
    if file.daily or file.names_zone:
        assert file.same(bars)
    else:
        stamps = bars.ends if file.at_end else bars.starts
        assert stamps[1] == nanoseconds(file.walls[1].replace(tzinfo=UTC) + timedelta(hours=4))


def check_stamp(file, folder):
    starting, ending = file.read(stamp="start"), file.read(stamp="end")
    assert file.same(ending if file.at_end and not file.daily else starting)
    if file.daily:  # the midnight that ends the 19th
        assert ending.ends[-1] == parse_time("2020-02-19T15:00")
    else:
        assert ending.ends[1] == starting.starts[1]


def check_interval(file, folder):
    assert file.same(file.read(interval=f"{file.length}m"))
    short = file.read(interval="30s")
    assert short.ends[1] - short.starts[1] == MINUTE // 2
    if file.length < DAY:
        with pytest.raises(UserError, match="most rows are closer than that"):
            file.read(interval=f"{2 * file.length}m")


def check_columns(file, folder):
    assert file.same(file.read(columns=file.columns.format("open,high,low,close")))
    swapped = file.read(columns=file.columns.format("close,high,low,open"))
    assert (swapped.starts, swapped.bar(0)[0]) == (file.read().starts, 29010)


def check_dates(file, folder):
    assert file.same(file.read(dates="mdy"))
    if "02/18/2020" in file.text:
        swapped = file.text
        for day in (18, 19, 20):
            swapped = swapped.replace(f"02/{day}/", f"{day}/02/")
        assert file.same(file.read(swapped, dates="dmy"))
        with pytest.raises(UserError, match="no date in the order dmy"):
            file.read(dates="dmy")
    else:  # a year in front leaves nothing open
        assert file.same(file.read(dates="dmy"))


def check_decimal(file, folder):
    assert file.same(file.read(decimal="point"))
    if file.vendor != "databento":
        grouped = file.text.replace("29040", "29.040")
        assert file.same(file.read(grouped, decimal="comma"))


def check_symbol(file, folder):
    if file.vendor == "databento":
        assert file.same(file.read(symbol="ymh0"))
    with pytest.raises(UserError, match="symbol=ES"):
        file.read(symbol="ES")


def check_separator(file, folder):
    own = next(each for each in "\t;," if each in file.text)
    assert file.same(file.read(separator=own))
    assert file.read(file.text.replace(own, "~"), separator="~").prices == file.read().prices


def check_encoding(file, folder):
    assert file.same(file.read(encoding="cp037"))


def check_bad_rows(file, folder):
    damaged = file.text.replace("29043", "1")
    with pytest.raises(UserError, match="bad-rows=skip"):
        file.read(damaged)
    assert file.read(damaged, bad_rows="skip").starts == file.read().starts[:2]


def check_sessions(file, folder):
    assert "sessions" not in " ".join(file.read(sessions="ignore").notes)
    assert file.read(sessions="ignore").starts == file.read().starts


def check_scale(file, folder):
    plain, doubled = (file.scenario(folder, scale=n, within="ends")[0] for n in (1, 2))
    assert doubled.paths[0].values == [2 * value for value in plain.paths[0].values]


def check_within(file, folder):
    ends, steps = (file.scenario(folder, within=way)[0].paths[0] for way in ("ends", "steps"))
    assert 29040_00 in steps.values and 29040_00 not in ends.values


def check_catch_up(file, folder):
    off, on = (file.scenario(folder, "SPX", catch_up=n, within="ends")[1] for n in ("0", "5m"))
    if file.length > 1:  # the three minutes end before stocks open
        assert any("catch up" in note for note in on) != file.daily
    assert not any("catch up" in note for note in off)


@pytest.mark.parametrize("option", [field.name for field in fields(BarOptions)])
def test_an_option_for_each_vendor_and_length(option, tmp_path):
    for vendor, length in CASES:
        print(vendor, length)  # the last that is shown is the one that failed
        globals()[f"check_{option}"](File(vendor, length), tmp_path)


@pytest.mark.parametrize(("vendor", "length"), [case for case in CASES if case[1] < DAY])
def test_with_no_option(vendor, length):
    file = File(vendor, length)
    assert list(file.read().starts) == list(map(nanoseconds, file.times))
    assert list(file.read().prices) == [price for bar in PRICES for price in bar]


TICKS = b"time,price\n2020-02-18 09:00,100\n2020-02-18 09:01,101\n2020-02-18 09:02,102\n"


def test_prices_stamped_at_the_start_of_their_bars_are_known_at_the_end():
    bars = parse_bars(TICKS, "bars.csv", BarOptions(stamp="start"))
    assert bars.first_time == parse_time("2020-02-18T09:01")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TICKS, {"within": "walk"}, "within=walk is for bars"),
        (b"2020-02-18,10,11,9,10\n", {"interval": "1h"}, "dates alone"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(content, options, message):
    with pytest.raises(UserError, match=message):
        parse_bars(content, "bars.csv", BarOptions(**options))
