"""Bars as the index path of a run."""

import pickle
from datetime import datetime
from decimal import Decimal

import pytest

from exchange.model import events as ev
from exchange.model.errors import UserError
from exchange.model.times import MINUTE, clock_time, parse_time
from exchange.simulation.history import read_history
from exchange.simulation.history.bars import when
from exchange.simulation.scenario import scenario_from
from exchange.simulation.simulation import Simulation
from limitdown.cli import history_options
from tests.support.needs import shared

DOW = "data/bars/dow-cfd-1min-2020-03.csv"
SP500 = "data/bars/sp500-cfd-1min-2020-03.csv"
PRIOR = {
    "index": {"DJIA": "25864.78", "SPX": "2972.37"},
    "reference": {"YMH0": 25827},
    "settlement": {"YMH0": 25789},
}


@pytest.fixture
def write(tmp_path):
    def write(*rows, name="bars.csv", header="time,open,high,low,close"):
        (tmp_path / name).write_text("\n".join([header, *rows]))
        return tmp_path / name

    return write


@pytest.fixture(scope="module")
def march():
    return read_history([shared(SP500), shared(DOW)])


def base(start, **more):
    return scenario_from({"start": start, "crowd": "none", **more}, "test")


def play(scenario, *kinds):
    simulation = Simulation(scenario)
    seen = []
    simulation.listeners.append(
        lambda step: seen.extend(event for event in step.events if isinstance(event, kinds))
    )
    simulation.advance_to(scenario.end)
    return seen


def dow(scenario):
    """Each value that the engine was given, with its time."""
    moves = play(scenario, ev.IndexMoved)
    return [(move.time, move.values["DJIA"] / 100) for move in moves if "DJIA" in move.values]


@pytest.mark.parametrize("indexes", [["DJIA"], ["DJIA", "SPX"]])
def test_9_march_2020_locks_halts_and_reopens_with_no_script(march, indexes):
    history = type(march)(bars={index: march.bars[index] for index in indexes})
    given = base("2020-03-09T08:00", end="2020-03-09T08:32", prior=PRIOR, crowd="normal")
    scenario, _ = history.scenario(given)
    assert scenario.events == []
    seen = play(scenario, ev.LockChanged, ev.TradingHalted, ev.TradingResumed, ev.Trade)

    halts = [e for e in seen if isinstance(e, ev.TradingHalted) and e.family == "YM"]
    assert [(clock_time(e.time), e.reason.code) for e in halts] == [
        ("08:25:00", "locked_before_open")
    ]
    locks = [e for e in seen if isinstance(e, ev.LockChanged) and e.symbol == "YMH0"]
    lock = [e for e in locks if e.time < parse_time("2020-03-09T08:23")][-1]
    assert (lock.lock, lock.price) == ("limit_offered", 24534_00)
    resumed = [e.time for e in seen if isinstance(e, ev.TradingResumed) and e.family == "YM"]
    assert resumed == [parse_time("2020-03-09T08:30")]
    trades = [e for e in seen if isinstance(e, ev.Trade) and e.symbol == "YMH0"]
    opening = next(trade for trade in trades if trade.time >= halts[0].time)
    assert opening.time == resumed[0]
    assert 24017_00 <= opening.price < 24534_00


@pytest.mark.parametrize(("catch_up", "minute"), [("5m", "08:34"), ("0", "08:30")])
def test_the_cash_index_lags_a_dealers_quote_at_the_open(catch_up, minute, write):
    """The quote is 7.2% down before stocks open. On 9 March 2020 they halted at 8:34."""
    path = write(*[f"2020-03-09 08:{n},2759,2759,2759,2759" for n in range(25, 40)])
    history = read_history({"SPX": path}, options={"catch-up": catch_up})
    scenario, _ = history.scenario(base("2020-03-09T08:28", prior=PRIOR))
    halts = [e for e in play(scenario, ev.StockMarketChanged) if e.state == "halted"]
    assert [(clock_time(e.time)[:5], e.level) for e in halts] == [(minute, 1)]


def test_two_unlabelled_files_are_told_apart_by_level(march):
    assert [bars.source[-28:] for bars in march.bars.values()] == [DOW[-28:], SP500[-28:]]


@pytest.mark.parametrize("within", ["steps", "ends"])
def test_nothing_before_a_bars_end_depends_on_its_close(within, write):
    def run(close):
        path = write(
            "2020-03-17 10:00,21000,21100,20900,21010",
            f"2020-03-17 10:05,21010,21200,20800,{close}",
        )
        history = read_history(path, options={"within": within})
        return dow(history.scenario(base("2020-03-17T10:00"))[0])

    up, down = run(21150), run(20850)
    assert up[:-1] == down[:-1]
    end = parse_time("2020-03-17T10:10")
    assert (up[-1], down[-1]) == ((end, 21150), (end, 20850))


def test_a_close_at_the_low_does_not_come_early_as_the_low(write):
    path = write("2020-03-17 10:00,21000,21100,20000,20000")
    scenario, _ = read_history(path, options={"interval": "1h", "within": "steps"}).scenario(
        base("2020-03-17T10:00")
    )
    assert [(clock_time(time), value) for time, value in dow(scenario) if value < 21000] == [
        ("11:00:00", 20000)
    ]


def test_a_file_of_closes_starts_when_its_first_bar_ends(write):
    path = write("2020-03-17 10:00,21000", "2020-03-17 10:05,21100", header="time,close")
    scenario, _ = read_history(path).scenario(None)
    assert when(scenario.setup.start) == "2020-03-17 10:05"
    assert when(scenario.paths[0].times[-1]) == "2020-03-17 10:10"


def test_a_first_daily_close_is_not_known_during_its_day(write):
    path = write("2020-03-09,23851.02", "2020-03-10,25018.16", header="Date,DJIA")
    scenario, _ = read_history(path, end="15:01").scenario(base("2020-03-09T08:00", prior=PRIOR))
    assert when(scenario.end) == "2020-03-09 15:01"
    assert scenario.paths[0].times == [parse_time("2020-03-09T15:00")]


def test_the_order_of_high_and_low_is_even_and_comes_from_the_seed(write):
    rows = [f"2020-03-17 {9 + n // 60:02}:{n % 60:02},21000,21010,20990,21001" for n in range(300)]
    history = read_history(write(*rows), options={"within": "steps"})
    firsts = [history.scenario(None, seed=seed)[0].paths[0].values[1::4] for seed in (1, 2, 1)]
    assert firsts[0] == firsts[2] != firsts[1]
    assert 120 < firsts[0].count(21010_00) < 180


def test_the_price_holds_across_a_gap_and_the_gap_is_named(write):
    times = ["10:00", "10:01", "10:02", "12:00"]
    path = write(
        *[
            f"2020-03-17 {t},{p},{p},{p},{p}"
            for t, p in zip(times, [21000] * 3 + [20000], strict=True)
        ]
    )
    scenario, notes = read_history(path).scenario(base("2020-03-17T10:00"))
    assert dow(scenario) == [(parse_time("2020-03-17T12:00"), 20000)]
    assert any("the price holds: 2020-03-17 10:03 for 1h 57m" in note for note in notes)


def test_a_daily_bar_reaches_its_high_and_low_and_sets_the_official_close(write):
    path = write("2020-03-16,21000,21500,20100,20200", "2020-03-17,20500,21300,19900,21200")
    scenario, _ = read_history(path, start="2020-03-17").scenario(None)
    assert scenario.setup.prior.index == {"DJIA": 20200}
    quiet = read_history(path).scenario(base("2020-03-17T08:00"))[0]
    values = [value for _, value in dow(quiet)]
    assert (values[0], max(values), min(values), values[-1]) == (20500, 21300, 19900, 21200)
    assert "DJIA 21200," in play(quiet, ev.StockMarketChanged)[-1].reason.text


def test_the_prior_figures_come_from_the_daily_file():
    history = read_history(shared("data/djia-daily.csv"), start="2008-10-24", end="2008-10-24")
    scenario, _ = history.scenario(None)
    assert (when(scenario.setup.start), when(scenario.end)) == (
        "2008-10-23 15:30",
        "2008-10-24 15:15",
    )
    assert scenario.setup.prior.index == {"DJIA": Decimal("8691.25")}
    # September 2008, as in the published thresholds of that quarter.
    assert scenario.setup.prior.month_average == {"DJIA": Decimal("11114.08")}


def test_another_instrument_moves_the_dow_by_the_same_percentages(write):
    rows = ["06 14:58,301,301,301,301", "06 14:59,301,301,300,300", "09 09:00,285,285,285,285"]
    path = write(*[f"2020-03-{row}" for row in rows])
    scenario, notes = read_history(path).scenario(base("2020-03-09T09:00", prior=PRIOR))
    assert scenario.paths[0].values == [round(25864_78 * 0.95)]
    assert any("SCALED" in note and "scale=1" in note for note in notes)
    as_it_is, _ = read_history(path, options={"scale": 1}, start="2020-03-09").scenario(None)
    assert as_it_is.setup.prior.index == {"DJIA": 300}


def test_a_file_that_starts_on_a_holiday_morning_runs_in_the_holiday_session(write):
    times = ["20 10:00", "20 10:01", "21 10:00"]  # Martin Luther King Day, and the day after
    scenario, _ = read_history(
        write(*[f"2020-01-{t},29000,29001,28999,29000" for t in times])
    ).scenario(None)
    assert when(scenario.setup.start) == "2020-01-20 10:00"
    assert Simulation(scenario).engine.status("YMH0").state == "open"


def test_an_option_may_be_for_one_index_alone(write):
    chicago = write("2020-03-17 10:00,21000", "2020-03-17 10:01,21000", header="time,close")
    east = write("2020-03-17 11:00,2500", "2020-03-17 11:01,2500", header="time,close", name="sp")
    flags = [f"DJIA={chicago}", f"spx={east}"], None, ["SPX.timezone=ET"], None, None, None
    history = pickle.loads(pickle.dumps(history_options.read(*flags)))
    assert history.bars["DJIA"].starts == history.bars["SPX"].starts
    assert history.bars["SPX"].ends[0] == parse_time("2020-03-17T10:00") + MINUTE


def test_no_history_leaves_a_scenario_alone():
    scenario = base("2020-03-09T09:00")
    assert not read_history()
    assert read_history().scenario(scenario) == (scenario, [])


@pytest.mark.parametrize(
    ("arguments", "start", "message"),
    [
        ({"timezone": "EST"}, None, "America/New_York for clocks that change"),
        ({"timezone": "America/Chicgo"}, None, "did you mean America/Chicago"),
        ({"options": {"date": "dmy"}}, None, "did you mean `dates`"),
        ({"options": {"dates": "us"}}, None, "allowed: dmy, mdy, ymd"),
        ({"options": {"interval": "soon"}}, None, "like 30s"),
        ({"options": {"scale": "0"}}, None, "above zero"),
        ({"options": {"scale": "1e9"}}, None, "cannot be an index value"),
        ({"options": {"SPX.stamp": "end"}}, None, "no file is given as --bars SPX"),
        ({"options": {"symbol": "YM"}}, None, "no column holds symbols"),
        ({"options": {"columns": "time,opne"}}, None, "'opne' is no column"),
        ({"start": "tomorrow"}, None, "--start: 'tomorrow' is not a time"),
        ({"start": "2021-01-05"}, None, "its bars end at 2020-03-17 10:02"),
        ({"end": datetime(2020, 3, 17, 9)}, None, "is not after the start"),
        ({}, "2020-03-18T09:00", "miss the run that starts at 2020-03-18 09:00"),
        ({"start": "2020-03-17"}, "2020-03-16T09:00", "not in the trade date 2020-03-16"),
    ],
)
def test_mistakes_are_explained(arguments, start, message, write):
    path = write(
        "2020-03-17 10:00,21000,21001,20999,21000", "2020-03-17 10:01,21000,21001,20999,21000"
    )
    with pytest.raises(UserError, match=message):
        read_history(path, **arguments).scenario(start and base(start))


def test_an_unknown_index_is_refused(write):
    path = write("2020-03-17,21000,21001,20999,21000")
    with pytest.raises(UserError, match="unknown index; allowed: DJIA, SPX"):
        read_history(f"NDX={path}").scenario(None)
