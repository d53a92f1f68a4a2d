"""Real bars in any length and zone land at their true times, or the reader says it cannot tell."""

from contextlib import suppress
from itertools import product

import pytest

from exchange.model.errors import UserError
from exchange.simulation.history.bars import parse_bars, read_bars, when
from exchange.simulation.history.options import BarOptions
from tests.support.bar_files import between, nanoseconds, on_clock, resample, written
from tests.support.needs import shared

CHICAGO, NEW_YORK, SERVER = "America/Chicago", "America/New_York", "NY+7"
HOLIDAY_WEEKEND = "ym", "2026-02-12 11:00", "2026-02-18 03:00"
WEEKEND = "ym", "2026-01-29 23:00", "2026-02-02 21:00"
MIDWEEK = "ym", "2026-01-27 09:00", "2026-01-27 14:00"
# Clocks changed in the US on 8 March, and in Europe three weeks later.
CLOCK_CHANGE = "cfd", "2020-03-05 09:00", "2020-03-10 21:00"


def read(content, **options):
    return parse_bars(content.encode(), "bars.csv", BarOptions(**options))


def hold(bars, real):
    """Whether each bar that was read takes in all the minutes that it was made from."""
    return all(
        start <= nanoseconds(bar.opens) and nanoseconds(bar.closes) <= end
        for start, end, bar in zip(bars.starts, bars.ends, real, strict=True)
    )


def warnings(bars):
    return "\n".join(note for note in bars.notes if note.startswith("WARNING"))


@pytest.mark.parametrize(
    ("span", "length", "zone"),
    [
        *product([HOLIDAY_WEEKEND], (15, 60, 120, 240), (CHICAGO, NEW_YORK, "UTC", SERVER)),
        *product([CLOCK_CHANGE], (30, 60), ("UTC", SERVER, "Europe/Athens", "Europe/London")),
        *product([CLOCK_CHANGE], (15,), ("UTC-5", "UTC+2", "Europe/Berlin", "Asia/Tokyo")),
    ],
)
def test_the_zone_is_found_from_the_sessions(span, length, zone):
    real = resample(between(*span), length, zone)
    bars = read(written(real))
    assert hold(bars, real)
    assert length > 60 or not warnings(bars)


@pytest.mark.parametrize("zone", [CHICAGO, NEW_YORK, "UTC", SERVER])
@pytest.mark.parametrize(("length", "origin"), [(30, "08:30"), (60, "08:30"), (240, "08:30")])
def test_bars_of_stock_hours_show_their_zone_and_end_at_the_close(zone, length, origin):
    real = resample(between(*CLOCK_CHANGE, stock_hours=True), length, zone, origin)
    bars = read(written(real))
    assert hold(bars, real)
    assert max(when(end)[11:] for end in bars.ends) == "15:00"


@pytest.mark.parametrize("zone", [CHICAGO, NEW_YORK, "UTC"])
def test_long_bars_counted_from_the_opening_are_cut_at_the_close(zone):
    real = resample(between(*WEEKEND), 240, zone, "17:00")
    bars = read(written(real))
    assert hold(bars, real)
    assert {when(end)[11:13] for end in bars.ends} == {"21", "01", "05", "09", "13", "16"}


def test_a_bar_that_holds_the_opening_starts_at_it():
    bars = read(written(resample(between(*WEEKEND), 240, "UTC")))
    assert "2026-02-01 17:00" in map(when, bars.starts)
    assert "2026-01-30 16:00" in map(when, bars.ends)


@pytest.mark.parametrize("options", [{}, {"timezone": "ET"}])
def test_the_sessions_show_that_times_are_the_ends_of_bars(options):
    real = resample(between(*WEEKEND), 10, NEW_YORK)
    assert hold(read(written(real, late=10), **options), real)


@pytest.mark.parametrize("layout", ["metatrader 4", "metatrader 5"])
def test_a_metatrader_week_that_starts_on_monday_at_one(layout):
    real = resample(between("ym", "2026-02-01 17:00", "2026-02-01 23:00"), 60, SERVER)
    bars = read(written(real, layout))
    assert (f"{real[0].wall:%A %H:%M}", bars.timezone) == ("Monday 01:00", SERVER)
    assert hold(bars, real)
    assert list(bars.volumes) == [bar.volume for bar in real]


def test_the_hourly_file_in_utc():
    assert read_bars(shared("faults/backtests/inputs/utc_1h.csv")).timezone == "UTC"


@pytest.mark.parametrize(
    ("span", "length", "true", "given"),
    [
        (WEEKEND, 60, "UTC", "CT"),
        (WEEKEND, 240, "UTC", "CT"),
        (WEEKEND, 15, CHICAGO, "ET"),
        (CLOCK_CHANGE, 15, SERVER, "Europe/Athens"),
    ],
)
def test_a_zone_that_the_rows_contradict_is_questioned(span, length, true, given):
    content = written(resample(between(*span), length, true))
    question = rf"line \d+: .* when the market is shut.*--timezone {true.replace('+', '.')}"
    with pytest.raises(UserError, match=question):
        read(content, timezone=given)
    assert "as given" in read(content, timezone=given, sessions="ignore").notes[1]


def test_a_zone_that_is_only_unlikely_gets_a_warning():
    content = written(resample(between(*WEEKEND, stock_hours=True), 30, NEW_YORK))
    assert "fit America/New_York, not UTC" in warnings(read(content, timezone="UTC"))


def test_chicago_is_not_assumed_if_it_puts_bars_in_the_weekend():
    content = written(resample(between("ym", "2026-01-30 09:00", "2026-01-30 15:00"), 30, "UTC"))
    with pytest.raises(UserError, match=r"Friday 2026-01-30 at 19:.*Which time zone"):
        read(content)


def test_where_nothing_decides_chicago_is_assumed_with_a_warning():
    content = written(resample(between(*MIDWEEK), 30, "UTC"))
    assert read(content).timezone == CHICAGO
    assert "Chicago is assumed" in warnings(read(content))
    assert not warnings(read(content, timezone="UTC", stamp="start"))


def test_two_zones_that_fit_alike_get_a_warning():
    assert "but also" in warnings(read(written(resample(between(*WEEKEND), 240, "Europe/Berlin"))))


def test_bars_round_the_clock_with_a_missing_hour_show_no_zone():
    hours = [(day, hour) for day in range(2, 10) for hour in range(24) if (day, hour) != (3, 21)]
    bars = read("".join(f"2026-02-0{day} {hour:02}:00,10,11,9,10\n" for day, hour in hours))
    assert "Chicago is assumed" in warnings(bars)


@pytest.mark.parametrize(
    ("length", "first", "last"), [(15, "04:00", "09:00"), (240, "04:00", "12:00")]
)
def test_the_same_few_hours_of_each_day_show_no_zone(length, first, last):
    real = resample(between(*HOLIDAY_WEEKEND), length, CHICAGO)
    bars = read(written([bar for bar in real if first <= f"{bar.wall:%H:%M}" < last]))
    assert "Chicago is assumed" in warnings(bars)


def cut(first, last):
    """The same hours in Chicago of each day of a week."""
    rows = between("ym", "2026-01-26 00:00", "2026-01-31 00:00")
    return [row for row in rows if first <= f"{on_clock(row[0], CHICAGO):%H:%M}" < last]


@pytest.mark.parametrize(
    ("rows", "lengths"),
    [
        (lambda: between(*HOLIDAY_WEEKEND), (120, 240)),
        (lambda: between("ym", "2026-01-26 17:00", "2026-01-29 16:00"), (120, 240)),
        (lambda: cut("09:30", "16:00"), (15, 60)),
        (lambda: cut("07:00", "13:30"), (15, 60)),
        (lambda: cut("09:00", "11:00"), (5, 30)),
        (lambda: cut("13:00", "14:00"), (60,)),
    ],
)
def test_a_file_is_read_rightly_or_with_a_warning(rows, lengths):
    for length, zone in product(lengths, (CHICAGO, NEW_YORK, "UTC", SERVER)):
        real = resample(rows(), length, zone)
        for late, options in product((0, length), ({}, {"timezone": zone})):
            with suppress(UserError):
                bars = read(written(real, late=late), **options)
                right = not bars.daily and hold(bars, real)
                assert right or warnings(bars), (length, zone, late, options)
        told = {"timezone": zone, "stamp": "end", "interval": f"{length}m"}
        assert hold(read(written(real, late=length), **told), real)


@pytest.mark.parametrize("length", [15, 60])
def test_hours_as_long_as_the_stock_day_are_taken_in_the_given_zone(length):
    real = resample(cut("09:30", "16:00"), length, CHICAGO)
    bars = read(written(real), timezone="CT")
    assert hold(bars, real)
    assert "sessions fit" not in warnings(bars)


@pytest.mark.parametrize("late", [0, 5])
def test_true_stock_hours_get_no_warning(late):
    real = resample(cut("08:30", "15:00"), 5, NEW_YORK)
    bars = read(written(real, late=late))
    assert hold(bars, real)
    assert not warnings(bars)


def test_real_daily_bars_get_no_warning():
    whole = between("ym", "2026-01-25 17:00", "2026-02-06 16:00")
    for rows, origin in [(cut("08:30", "15:00"), "08:30"), (whole, "17:00")]:
        bars = read(written(resample(rows, 1440, NEW_YORK, origin)))
        assert bars.daily
        assert not warnings(bars)


def test_a_file_of_futures_that_begins_in_the_morning_is_not_cut_to_stock_hours():
    real = resample(between("ym", "2026-01-30 10:00", "2026-02-02 02:00"), 240, "UTC")
    assert hold(read(written(real)), real)


def test_server_time_that_is_labelled_as_utc():
    real = resample(between(*WEEKEND), 15, SERVER)
    content = "".join(f"{bar.wall.isoformat()}Z,10,11,9,10\n" for bar in real)
    with pytest.raises(UserError, match=r"written in each row.*--timezone NY\+7"):
        read(content)
    assert hold(read(content, timezone="server"), real)


# Each gives the stamp of the trade date d of March 2020. US clocks changed on the 8th.
DAYS = [5, 6, 9, 10, 11, 12, 13, 16]
DAILY = {
    "a date": lambda d: f"{d:02}",
    "the date of its eve": lambda d: f"{d - 1:02}",
    "midnight": lambda d: f"{d:02} 00:00",
    "midnight in New York, in UTC": lambda d: f"{d:02} 0{4 + (d < 8)}:00Z",
    "midnight in Berlin, in UTC": lambda d: f"{d - 1:02} 23:00Z",
    "midnight in Tokyo, in UTC": lambda d: f"{d - 1:02} 15:00Z",
    "a server's midnight, in UTC": lambda d: f"{d - 1:02} {21 + (d < 9)}:00Z",
    "the open in Chicago": lambda d: f"{d - 1:02} 17:00",
    "the open in New York": lambda d: f"{d - 1:02} 18:00",
    "the open in UTC": lambda d: f"{d - 1:02} {22 + (d < 9)}:00",
    "the open of stocks": lambda d: f"{d:02} 09:30",
    "the close in New York": lambda d: f"{d:02} 17:00",
    "the close in UTC": lambda d: f"{d:02} {21 + (d < 8)}:00",
    "the close in Tokyo": lambda d: f"{d + 1:02} 0{6 + (d < 8)}:00",
    "the last second": lambda d: f"{d:02} 23:59:59",
    "the midnight after": lambda d: f"{d + 1:02} 00:00",
}


def daily(name, days, **options):
    bars = read("".join(f"2020-03-{DAILY[name](day)},10,11,9,10\n" for day in days), **options)
    assert [when(end) for end in bars.ends] == [f"2020-03-{day:02} 15:00" for day in days]
    return bars


@pytest.mark.parametrize("name", DAILY)
def test_daily_bars_land_on_their_trade_dates(name):
    assert not warnings(daily(name, DAYS))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("the open in Chicago", {"timezone": "CT"}),
        ("the open in UTC", {"timezone": "UTC"}),
        ("the close in New York", {"timezone": "ET"}),
        ("the close in New York", {"stamp": "end"}),
        ("the close in Tokyo", {"timezone": "Asia/Tokyo"}),
        ("the midnight after", {"stamp": "end"}),
        ("a server's midnight, in UTC", {"stamp": "start"}),
    ],
)
def test_in_the_middle_of_a_week_the_options_date_daily_bars(name, options):
    assert not warnings(daily(name, [10, 11, 12], **options))


def test_an_evening_that_could_be_an_open_or_a_close_gets_a_warning():
    assert "stamp=end" in warnings(daily("the open in Chicago", [10, 11, 12]))


@pytest.mark.parametrize("stamp", ["15:00Z", "22:00Z", "19:00"])
def test_a_few_days_that_may_be_stamped_at_the_next_midnight_get_a_warning(stamp):
    bars = read("".join(f"2026-01-{day} {stamp},10,11,9,10\n" for day in (20, 21)))
    assert "next day's midnight" in warnings(bars)


def test_an_edge_that_puts_daily_bars_on_weekends_is_refused():
    with pytest.raises(UserError, match="stamp=end its daily bars fall on weekends"):
        daily("midnight", DAYS, stamp="end")


def test_a_bar_of_its_own_for_sunday_evening_moves_no_other():
    days = [1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 12]
    bars = read("".join(f"2020-03-{day:02},10,11,9,10\n" for day in days))
    assert [int(when(end)[8:10]) for end in bars.ends] == [2, 3, 4, 5, 6, 9, 10, 11, 12]
