"""However the same three bars are saved, they read alike. What cannot be read names its line."""

import gzip
import re

import pytest

from exchange.model.errors import UserError
from exchange.model.times import DAY, MINUTE, SECOND, parse_time
from exchange.simulation.history import text
from exchange.simulation.history.bars import parse_bars, read_bars, when
from exchange.simulation.history.options import BarOptions
from tests.exchange.simulation.history.bar_samples import (
    CLEAN,
    EPOCH,
    HEADER,
    LINES,
    MIXED,
    PRICES,
    REFUSED,
    SAVED,
    STAMPS,
    TIMES,
    VENDORS,
    WIDE,
    damaged,
    each_row,
    rows,
)
from tests.support.needs import shared


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return parse_bars(data, "bars.csv", BarOptions(**options))


def prices(bars):
    return [list(bars.bar(n)) for n in range(len(bars))]


def assert_clean(bars):
    assert [when(start) for start in bars.starts] == TIMES
    assert [end - start for start, end in zip(bars.starts, bars.ends, strict=True)] == [MINUTE] * 3
    assert prices(bars) == PRICES


def said(bars):
    return "\n".join(bars.notes)


@pytest.mark.parametrize("name", SAVED)
def test_however_it_is_saved(name):
    assert_clean(read(SAVED[name]))


@pytest.mark.parametrize("stamp", STAMPS)
def test_however_times_are_written(stamp):
    assert_clean(read(HEADER + rows(stamp)))


@pytest.mark.parametrize("name", VENDORS)
def test_vendors(name):
    assert_clean(read(VENDORS[name]))


def test_yahoo_daily_bars_fill_the_stock_markets_hours():
    bars = read(
        "Date,Open,High,Low,Close,Adj Close,Volume\n"
        "2019-11-27,100,103,99,102,51,7\n"
        "2019-11-28,null,null,null,null,null,null\n"
        "2019-11-29,102,104,101,103,51.5,7\n"
    )
    assert [(when(a), when(b)) for a, b in zip(bars.starts, bars.ends, strict=True)] == [
        ("2019-11-27 08:30", "2019-11-27 15:00"),
        ("2019-11-29 08:30", "2019-11-29 12:00"),  # the day after Thanksgiving
    ]
    assert prices(bars) == [[100, 103, 99, 102], [102, 104, 101, 103]]
    assert "having no prices: line 3" in said(bars)


@pytest.mark.parametrize(
    "first",
    [
        "2020-03-17 00:00:00-04:00",
        "2020-03-17T00:00:00Z",
        "2020-03-16T22:00:00Z",
        "2020-03-17 16:00",
    ],
)
def test_a_daily_bar_is_dated_by_its_trade_date(first):
    second = re.sub(r"-(1\d)", lambda day: f"-{int(day[1]) + 1}", first, count=1)
    bars = read(f"{HEADER}{first},10,11,9,10\n{second},10,11,9,10\n")
    assert [when(start) for start in bars.starts] == ["2020-03-17 08:30", "2020-03-18 08:30"]


def test_databentos_day_closes_at_midnight_utc():
    bars = read("ts_event,rtype,open,high,low,close\n2020-03-17T00:00:00Z,35,10,11,9,10\n")
    assert when(bars.ends[0]) == "2020-03-17 19:00"


@pytest.mark.parametrize(
    ("name", "count", "first", "bar", "zone"),
    [
        ("bars/dow-cfd-1min-2020-03.csv", 24671, "2020-03-01 17:00", [25090, 25029], "-06:00"),
        ("bars/sp500-cfd-1min-2020-03.csv", 24719, "2020-03-01 17:00", [2898.5, 2909.05], "-06:00"),
        ("bars/firstrate-nq.csv", 299, "2023-11-19 17:00", [15895, 15893.25], "America/New_York"),
        ("bars/ninjatrader-spy.txt", 300, "2011-03-01 03:00", [133.9, 133.98], "UTC"),
        ("bars/tradingview-es.csv", 299, "2023-05-02 05:00", [4179.75, 4176.75], "UTC"),
        ("djia-daily.csv", 4584, "2007-12-03 08:30", [13368.22, 13314.57], "none applies"),
        ("sp500-daily.csv", 4680, "2007-12-03 08:30", [1479.63, 1472.42], "none applies"),
    ],
)
def test_real_files(name, count, first, bar, zone):
    bars = read_bars(shared(f"data/{name}"))
    assert (len(bars), when(bars.starts[0])) == (count, first)
    assert list(bars.bar(0)[::3]) == pytest.approx(bar, abs=0.001)
    assert bars.notes[1].startswith(f"time zone: {zone}")


def test_every_assumption_is_said_with_its_flag():
    notes = said(read(("é\n" + rows("09.03.2020 13:0{}")).encode("cp1252")))
    for flag in ("--timezone", "dates=", "stamp=end", "columns=", "encoding="):
        assert flag in notes
    assert "time zone: America/Chicago (ASSUMED" in notes
    assert "titles or footers: line 1" in notes


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (HEADER + rows("2020-03-16 14:0{}"), {"timezone": "America/New_York"}),
        (HEADER + rows("2020-03-16 14:0{}"), {"timezone": "new york"}),
        (HEADER + rows("2020-03-16 13:0{}"), {"timezone": "UTC-5"}),
        (HEADER + rows("2020-03-16 18:0{}Z"), {"timezone": "Asia/Tokyo"}),
        ("Gmt time,open,high,low,close\n" + rows("2020-03-16 18:0{}"), {}),
        ("time,tz,open,high,low,close\n" + rows("2020-03-16 18:0{},UTC"), {}),
        ("Time zone: Europe/London\n" + HEADER + rows("2020-03-16 18:0{}"), {}),
        (HEADER + rows(lambda n: f"2020-03-16 13:0{n + 1}"), {"stamp": "end"}),
        ("close_time,open,high,low,close\n" + rows(lambda n: f"2020-03-16 13:0{n + 1}"), {}),
        (each_row("2020-03-16 13:0{n},{l},{c},{o},{h}"), {"columns": "time,low,close,open,high"}),
        (CLEAN.replace(",", "~"), {"separator": "~"}),
        (CLEAN.encode("cp037"), {"encoding": "cp037"}),
        (CLEAN + "2020-03-16 13:03,1,x,1,1\n", {"bad_rows": "skip"}),
    ],
)
def test_what_settles_it(content, options):
    assert_clean(read(content, **options))


def test_the_hour_that_comes_twice_is_told_apart_by_order():
    clocks = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    lines = [f"2020-11-01 {clock},10,11,9,10\n" for clock in clocks]
    first = parse_time("2020-11-01T00:30-05:00")
    for content in (lines, reversed(lines)):
        assert list(read("".join(content)).starts) == [first + n * 30 * MINUTE for n in range(6)]


def test_a_weekend_with_a_clock_change_keeps_the_local_times():
    times = ["2020-03-06 15:58", "2020-03-06 15:59", "2020-03-08 17:00", "2020-03-08 17:01"]
    bars = read("".join(f"{time},10,11,9,10\n" for time in times))
    assert bars.starts[2] - bars.ends[1] == 2 * DAY  # 49 hours on the clock, less one
    assert "America/Chicago" in bars.notes[1]


def test_days_that_follow_one_another_settle_the_date_order():
    times = ["09/03/2020 13:00", "09/03/2020 13:01", "10/03/2020 13:02"]
    bars = read(HEADER + "".join(f"{time},10,11,9,10\n" for time in times))
    assert when(bars.starts[2]) == "2020-03-10 13:02"
    assert "dates are assumed day first" in said(bars)


def test_a_missing_bar_does_not_lengthen_the_one_before():
    minutes = [0, 1, 2, 3, 30]
    bars = read("".join(f"2020-03-16 13:{n:02},10,11,9,10\n" for n in minutes))
    assert [when(end)[-2:] for end in bars.ends] == ["01", "02", "03", "04", "31"]


def test_longer_bars_in_the_same_file_end_at_their_own_ends():
    minutes = [*range(0, 45, 5), *range(45, 60)]
    bars = read("".join(f"2020-03-16 12:{n:02},10,11,9,10\n" for n in minutes))
    assert list(bars.ends[:-1]) == list(bars.starts[1:])


def test_bars_by_volume_last_until_the_next():
    bars = read("".join(f"{EPOCH + n * n},10,11,9,10\n" for n in range(30)))
    assert list(bars.ends[:-1]) == list(bars.starts[1:])


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        (["16 15:58", "16 15:59", "17 09:30"], "America/New_York"),
        (["16 20:58", "16 20:59", "16 22:00"], "UTC"),
        (["16 15:58", "16 15:59", "16 17:00"], "America/Chicago"),
        (["16 08:00", "16 08:01", "16 09:30"], "America/Chicago"),  # a gap, and no night
    ],
)
def test_where_sessions_start_shows_the_zone(times, zone):
    bars = read("".join(f"2020-03-{time},10,11,9,10\n" for time in times))
    assert bars.notes[1].startswith(f"time zone: {zone} (ASSUMED")


def test_ticks_hold_from_their_own_times_and_the_last_of_an_instant_wins():
    bars = read(
        "time,price\n" + "".join(f"2020-03-16 13:00:0{n // 2},{100 + n}\n" for n in range(4))
    )
    assert list(bars.ends) == [parse_time("2020-03-16T13:00") + n * SECOND for n in (0, 1)]
    assert list(bars.prices[3::4]) == [101, 103]


def test_one_of_several_symbols():
    assert_clean(read(MIXED, symbol="ymm0"))
    assert_clean(read(WIDE, symbol="^DJI"))
    closes = read("Date,SPX,DJIA\n2020-03-16,2386.13,20188.52\n", symbol="DJIA")
    assert closes.bar(0)[3] == 20188.52


def test_contracts_that_follow_one_another_are_joined():
    bars = read("symbol," + HEADER + "".join(map("{},{}".format, ["H0", "H0", "M0"], LINES[1:])))
    assert_clean(bars)
    assert "H0, M0 follow one another" in said(bars)


@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_the_cause(name):
    content, message = REFUSED[name]
    with pytest.raises(UserError, match=f"^bars.csv: .*{message}"):
        read(content)


def test_skipped_rows_are_named():
    bars = read(damaged(3, "21020.0", "oops"), bad_rows="skip")
    assert prices(bars) == [PRICES[0], PRICES[2]]
    assert "left out as bad: line 3" in said(bars)


def test_the_size_limit_counts_unpacked_bytes(monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    with pytest.raises(UserError, match="more than 1 MiB"):
        read(gzip.compress(CLEAN.encode() + b"\n" * 2**21))


def test_a_files_text_cannot_drive_the_terminal():
    with pytest.raises(UserError) as refusal:
        read(MIXED.replace("YMM0,", "\x1b[2J,"))
    assert "\x1b" not in str(refusal.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UserError, match=r"nothing\.csv: No such file"):
        read_bars(tmp_path / "nothing.csv")


def test_a_repeated_row_is_still_a_repeat_where_its_bar_is_cut_at_an_opening():
    row = "2020-03-15 16:00,21000,21010,20990,21005\n"
    bars = read(HEADER + row * 2, interval="4h", timezone="America/Chicago", stamp="start")
    assert [when(start) for start in bars.starts] == ["2020-03-15 17:00"]
