"""Quotes, DataFrames and Parquet as bars; and what a run makes of closes, holidays and bad rows."""

import io
import sys

import psutil
import pytest

import limitdown
from exchange.model.errors import UserError
from exchange.model.times import parse_time
from exchange.simulation.history import read_history
from exchange.simulation.history.bars import parse_bars, read_bars, when
from exchange.simulation.history.options import BarOptions
from limitdown.cli.run_summary import show_run
from tests.support.bar_files import between, resample, written
from tests.support.needs import missing, shared
from tests.support.server import Served, wait_for

PRICES = {"Open": [29000, 29010], "High": [29020, 29030], "Low": [28990, 29000.5]}
PRICES |= {"Close": [29010, 29025], "Volume": [7, 9]}
CSV = "time,open,high,low,close\n2020-02-18 09:00,29000,29020,28990,29010\n"
CSV += "2020-02-18 09:01,29010,29030,29000.5,29025\n"


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return parse_bars(data, "bars.csv", BarOptions(**options))


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "bars.csv").write_text(content)
        return tmp_path / "bars.csv"

    return saved


def test_databentos_quotes_give_their_midpoints_and_the_volume_of_their_trades():
    bars = read_bars(shared("faults/backtests/inputs/mbp1.csv"))
    assert (set(bars.prices), list(bars.volumes)) == ({39500.5}, [2, 0, 0, 1])


QUOTES = {
    "best prices": "time,best_bid,best_ask\n{0},100,101\n{1},101,102\n",
    "no header": "{0},100,101\n{1},101,102\n",
    "metatrader": "<DATE>,<BID>,<ASK>,<LAST>\n{0},100,101,\n{1},,101,\n{1},101,102,\n",
    "no trade yet": "time,bid,ask,last\n{0},100,101,0\n{1},101,102,90\n",
    "trades": "time,price,bid,ask\n{0},100.5,100,102\n{1},101.5,100,102\n",
    "events": "time,action,price\n{0},T,100.5\n{0},C,90\n{1},T,101.5\n{1},A,120\n",
    "kinds": "time,type,value\n{0},TRADE,100.5\n{1},TRADE,101.5\n{1},BID,90\n",
    "stubs": "time,bid,ask\n{0},100,101\n{0},0,101\n{1},101,102\n{1},60,102\n{1},105,99\n",
    "sampled": "ts_recv,ts_event,price,bid_px_00,ask_px_00\n"
    "{0}-06:00,{0}-06:00,90,100,101\n{1}-06:00,{0}-06:00,90,101,102\n",
}


@pytest.mark.parametrize("name", QUOTES)
def test_quotes_and_events(name):
    times = "2020-02-18 09:00:01", "2020-02-18 09:00:07"
    bars = read(QUOTES[name].format(*times))
    assert (tuple(map(when, bars.ends)), list(bars.prices[::4])) == (times, [100.5, 101.5])


@pytest.fixture(scope="module")
def pandas():
    try:
        import pandas
    except ImportError:
        missing("the frames extra")
    return pandas


@pytest.fixture
def frame(pandas):
    return pandas.DataFrame(PRICES, pandas.date_range("2020-02-18 09:00", periods=2, freq="min"))


def aware(frame):
    return frame.tz_localize("America/Chicago").tz_convert("Asia/Tokyo")


def by_ticker(frame):
    names = type(frame)({"Price": frame.columns, "Ticker": "^DJI"}).set_index(["Price", "Ticker"])
    return aware(frame).set_axis(names.index, axis=1).rename_axis("Datetime")


FRAMES = {
    "naive index": lambda frame: frame,
    "aware index": aware,
    "naive column": lambda frame: frame.reset_index(),
    "aware column": lambda frame: aware(frame).reset_index(names="when").set_axis([43906, 43907]),
    "epochs": lambda frame: frame.set_axis([1582038000, 1582038060]),
    "two levels": lambda frame: aware(frame).assign(symbol="YM").set_index("symbol", append=True),
    "periods": lambda frame: frame.to_period("min"),
    "single precision": lambda frame: frame.astype("float32"),
    "yfinance": by_ticker,
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_and_its_parquet_file_read_as_the_csv_does(name, frame):
    frame, plain = FRAMES[name](frame), read(CSV)
    for bars in read_history(frame).bars["DJIA"], read(frame.to_parquet()):
        assert (bars.starts, bars.ends, bars.prices) == (plain.starts, plain.ends, plain.prices)
        assert list(bars.volumes) == [7, 9]


def test_frames_for_two_indexes_a_series_and_an_arrow_file(frame):
    assert read_history([frame / 9, frame]).bars["DJIA"].prices[0] == 29000
    assert list(read_history({"SPX": frame["Close"]}).bars["SPX"].prices[::4]) == [29010, 29025]
    file = io.BytesIO()
    frame.to_feather(file)
    assert read(file.getvalue()).prices == read(CSV).prices


def test_a_run_and_a_sweep_take_a_frame(frame, saved):
    frame = frame.drop(columns="Volume")
    digest = limitdown.run(bars=saved(CSV), crowd="none").digest
    assert limitdown.run(bars=aware(frame), crowd="none").digest == digest
    assert limitdown.sweep(bars=frame, crowd="none", seeds=[1], workers=1).runs[0].digest == digest


def test_what_is_no_frame_of_bars_is_refused(frame, monkeypatch):
    for bars, message in [
        (frame[:0], "DataFrame: it is empty"),
        (frame.reset_index(drop=True), "no bars were found|no column holds dates"),
        (frame.to_numpy(), "a file's path or a DataFrame, not"),
        (7, "a file's path or a DataFrame, not"),
    ]:
        with pytest.raises(UserError, match=message):
            read_history(bars)
    parquet = frame.to_parquet()
    with pytest.raises(UserError, match="damaged or cut short"):
        read(parquet[:-20])
    with pytest.raises(UserError, match="separator is for text files, and this is Parquet"):
        read(parquet, separator=";")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UserError, match=r"pip install 'limitdown\[frames\]'"):
        read(parquet)


@pytest.mark.parametrize(("zone", "origin"), [("UTC", None), ("America/Chicago", "17:00")])
def test_the_prior_close_is_that_of_the_bar_in_which_stocks_closed(zone, origin, saved):
    real = resample(between("ym", "2026-02-05 01:00", "2026-02-06 09:00"), 240, zone, origin)
    spanning = next(bar for bar in real if bar.closes.isoformat() > "2026-02-05T21")
    history = read_history(saved(written(real)), zone, start="2026-02-06T02:00")
    assert history.scenario(None)[0].setup.prior.index["DJIA"] == spanning.prices[3]


def test_bars_of_a_holiday_morning_run_in_its_session(saved):
    real = resample(between("ym", "2026-02-16 09:00", "2026-02-16 09:02"), 1, "UTC")
    result = limitdown.run(bars=saved(written(real)), timezone="UTC")
    assert (f"{result.start:%m-%d %H:%M}", f"{result.end:%H:%M}") == ("02-16 09:00", "09:02")
    assert result.trades > 0


def test_a_holidays_break_is_no_gap_and_its_date_ends_a_run_at_noon(saved):
    path = saved(
        written(resample(between("ym", "2026-02-16 09:00", "2026-02-16 20:00"), 60, "UTC"))
    )
    assert not any("long gap" in note for note in read_history(path, "UTC").scenario(None)[1])
    ended = read_history(path, "UTC", end="2026-02-16").scenario(None)[0]
    assert ended.end == parse_time("2026-02-16T12:00")


def test_a_holiday_with_no_session_is_named(saved):
    with pytest.raises(UserError, match="on Christmas Day"):
        read_history(saved(CSV.replace("02-18", "12-25")), "CT").scenario(None)


LATER = "2025-06-04 09:00,62000,62010,61990,62000\n{}\n2025-06-04 09:02,62000,62010,61990,62000\n"


@pytest.mark.parametrize(
    "later",
    [
        LATER.format("2025-06-04 09:01,62000,oops,61990,62000"),
        LATER.format("2025-06-04 09:01,62,62,62,62"),
        LATER.format("2025-06-04 09:00,62001,62010,61990,62000"),
        LATER.format("2025-06-44 09:01,62000,62010,61990,62000"),
    ],
)
def test_a_bad_row_stops_only_a_run_that_comes_near_it(later, saved):
    path = saved(CSV + later)
    notes = read_history(path, "CT", end="2020-02-18").scenario(None)[1]
    assert "bars.csv: left out as bad: line 5" in notes
    with pytest.raises(UserError, match=r"bars.csv: line 5: .*bad-rows=skip"):
        read_history(path, "CT", start="2025-06-04").scenario(None)


def test_a_bad_row_in_the_day_that_gives_the_prior_close_stops_the_run(saved):
    path = saved(CSV.replace("\n", "\n2020-02-14 14:59,29000,x,28990,29010\n", 1))
    with pytest.raises(UserError, match="line 2: 'x' is not a price"):
        read_history(path, "CT").scenario(None)


def test_a_guessed_zone_is_logged_and_ends_the_summary(saved, caplog, capsys):
    show_run(limitdown.run(bars=saved(CSV), crowd="none"))
    warning = "WARNING: bars.csv: nothing in the file shows its time zone"
    assert caplog.messages[0].startswith(warning)
    assert capsys.readouterr().out.splitlines()[-1].startswith(warning)


def test_a_server_follows_bars_and_restarts_without_the_file(saved, tmp_path):
    path = saved(CSV)
    flags = "--bars", path, "--speed", 0, "--no-mqtt", "--data-dir", tmp_path / "data"
    with Served(*flags) as served:
        served.advance_to("2020-02-18T09:01:00")
        assert served.get("/api/market")["index"]["DJIA"] == 29010
        loaded = psutil.Process(served.pid).memory_maps()
        assert not any("pandas" in each.path or "pyarrow" in each.path for each in loaded)
        served.stop()
        wait_for(lambda: "WARNING: bars.csv" in served.log, "the warning")
        path.unlink()
        served.start()
        served.advance_to("2020-02-18T09:02:00")
        assert served.get("/api/market")["index"]["DJIA"] == 29025


def test_a_time_of_day_that_is_a_timedelta(pandas):
    times = pandas.to_timedelta(["09:00:00", "09:01:00"])
    frame = pandas.DataFrame({"date": "2026-02-03", "time": times, "close": [49000, 49001]})
    bars = read_history(frame, "CT").bars["DJIA"]
    assert [when(start) for start in bars.starts] == ["2026-02-03 09:00", "2026-02-03 09:01"]
    assert frame["time"].dtype.kind == "m"
