"""Fees, the ledger, round trips, daily profit, frames and a notebook's cell."""

import csv
import json
import re
import statistics
from decimal import Decimal

import pytest

import limitdown
from limitdown import Strategy, UserError
from limitdown.backtest.report import report_html
from limitdown.backtest.result import TABLES
from tests.support.strategies import Scripted, bid, cli, empty_market, offer, play

PUT, CALL = "OYMH0 P26000", "OYMH0 C27000"


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_round_trips_are_matched_first_in_first_out_and_net_of_fees():
    rival = [
        ("09:00:00", offer(2, 25000), offer(1, 25010)),
        ("09:00:15", bid(9, 25030)),
    ]
    plan = {
        "09:00:01": lambda s: s.buy(2, 25000, tag="first"),
        "09:00:05": lambda s: s.buy(1, 25010),
        "09:00:20": lambda s: s.sell(4, 25030),
        "09:00:21": lambda s: s.log(s.profit()),
    }
    result = play(Scripted(plan), rival, fees={"ym": "1.40"})
    assert (result.gross_profit, result.fees) == (400, Decimal("9.80"))
    assert result.profit == Decimal(result.log[0].text) == Decimal("390.20")
    assert [
        (t.side, t.quantity, t.entry_price, t.seconds, t.profit, t.closed_by, t.tag)
        for t in result.round_trips
    ] == [
        ("long", 2, 25000, 19, Decimal("294.40"), "fill", "first"),
        ("long", 1, 25010, 15, Decimal("97.20"), "fill", ""),
        ("short", 1, 25030, 40, Decimal("-1.40"), "mark", ""),
    ]
    assert result.notes == []


def test_a_run_says_which_fees_it_lacks():
    def run(**options):
        plan = {"09:00:01": lambda s: s.buy(1, symbol="MYMH0")}
        return play(Scripted(plan), [("09:00:00", offer(1, 25000, "MYMH0"))], **options)

    assert run().notes[0].startswith("profit is before fees")
    assert run(fees={"YM": 1}).notes == ["no fee was given for MYM, so it traded for nothing"]
    assert run(fees=0.35).fees == Decimal("0.35")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--fee", "YN=1"], "a fee is for one of YM, MYM"),
        (["--fee", "YM=1,40"], "the fee for YM must be a number"),
        (["--fee", "YM=-1"], "must not be below zero"),
        (["--fee", "YM=1", "--fee", "ym=2"], "given twice"),
        (["--capital", "0"], "the capital must be above zero"),
        (["--capital", "nan"], "the capital nan is out of range"),
        (["--volatility", "high"], "volatility"),
    ],
)
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_bad_amounts(capsys, command, flags, message):
    code, _, errors = cli(capsys, command, "2020-03-09", "--crowd", "none", *flags)
    assert (code, len(errors.splitlines())) == (2, 1)
    assert message in errors


@pytest.fixture(scope="module")
def eventful():
    """Three trade dates, with every way in which an account can change."""

    def on(day, clock):
        return f"2020-03-{day}T{clock}"

    gift = {"account": "STRATEGY", "symbol": "YMH0", "quantity": 5, "price": 25100}
    block = {"symbol": "YMTM0", "buyer": "BANK", "seller": "STRATEGY", "quantity": 500, "price": -4}
    events = [
        (on(19, "09:00:00"), "position", gift),
        (on(19, "09:01:00"), "bust", {"trade": 1, "force": True}),
        (on(19, "09:01:01"), "adjust", {"trade": 2, "price": 25005, "force": True}),
        (on(19, "09:02:00"), "block_trade", block),
        (on(20, "08:29:30"), "opening_quotation", {"index": "DJIA", "value": 25200}),
    ]
    quotes = [
        offer(1, 25000), offer(2, 25001), offer(3, 900, PUT), bid(1, 20, CALL),
        offer(1, -30, "YMH0-YMM0"), offer(2, 3, "YMTH0"),
    ]  # fmt: skip
    plan = {
        on(19, "09:00:01"): lambda s: s.buy(3, 25001),
        on(19, "09:00:02"): lambda s: (s.buy(3, 900, symbol=PUT), s.sell(1, 20, symbol=CALL)),
        on(19, "09:00:03"): lambda s: s.buy(1, -30, symbol="YMH0-YMM0"),
        on(19, "09:00:04"): lambda s: s.buy(2, 3, symbol="YMTH0"),
        on(19, "10:00:00"): lambda s: s.exercise(PUT, 1),
    }
    scenario = empty_market(on(19, "09:00:00"), on(23, "09:00:00"), events)
    fees = {"YM": "1.40", "options": 2}
    return play(Scripted(plan), [(on(19, "09:00:00"), *quotes)], scenario, fees=fees, capital=10**6)


def test_profit_can_be_rebuilt_from_each_csv_file(eventful, tmp_path):
    eventful.save(tmp_path)
    ledger = table(tmp_path / "ledger.csv")
    assert {row["cause"] for row in ledger} == {
        "transfer", "fill", "bust", "adjustment", "exercise", "expiry", "btic", "final", "mark",
        "block",
    }  # fmt: skip
    fees = (2 + 2 + 2) * Decimal("1.40") + 4 * 2  # YM, the spread's legs, the BTIC; the options
    profit = eventful.accounts["STRATEGY"].profit - fees  # as the exchange's own clearing has it
    columns = "quantity", "price", "multiplier", "fee"
    rows = [[Decimal(row[name]) for name in columns] for row in ledger]
    assert sum(-size * price * point - fee for size, price, point, fee in rows) == profit
    assert sum(Decimal(row["cash"]) - Decimal(row["fee"]) for row in ledger) == profit
    for name in ("round_trips", "daily"):
        assert sum(Decimal(row["profit"]) for row in table(tmp_path / f"{name}.csv")) == profit
    assert Decimal(table(tmp_path / "equity.csv")[-1]["equity"]) == 10**6 + profit
    assert sum(Decimal(row["fee"]) for row in table(tmp_path / "fills.csv")) == fees
    prices = {(row["cause"], row["symbol"], row["price"]) for row in ledger}
    assert {("exercise", "YMH0", "26000"), ("final", "YMH0", "25200")} <= prices
    assert [row["cause"] for row in ledger].count("transfer") == 1  # nothing went unexplained


def test_daily_profit_and_sharpe(eventful):
    data = json.loads(eventful.to_json())["strategy"]
    assert [day["date"] for day in data["daily"]] == ["2020-03-19", "2020-03-20", "2020-03-23"]
    days = [day["profit"] for day in data["daily"]]
    yearly = statistics.mean(days) / statistics.stdev(days) * 252**0.5
    assert data["sharpe"] == pytest.approx(yearly, abs=1e-4)
    assert {each.code for each in eventful.findings} >= {"held_to_expiry", "options_expired"}
    assert play(Strategy).sharpe is None


def test_frames_have_the_same_types_with_rows_or_none(eventful):
    empty = play(Strategy)
    for name in TABLES:
        frame = eventful.frame(name)
        assert len(frame) == len(getattr(eventful, name))
        assert dict(frame.dtypes) == dict(empty.frame(name).dtypes)
    fills = eventful.frame("fills")
    assert (fills.price.dtype, str(fills.time[0])) == ("float64", "2020-03-19 09:00:01-05:00")
    assert eventful.frame("round_trips").profit.sum() == pytest.approx(float(eventful.profit))
    with pytest.raises(UserError, match="the table must be one of fills, orders"):
        eventful.frame("trades")


def test_a_cell_draws_with_no_script_and_keeps_text_as_text(eventful):
    assert eventful._repr_html_().count("<svg") == 2
    cell = play(Scripted({"09:00:01": lambda s: s.stop("<script>")}))._repr_html_()
    assert "<script" not in cell
    assert "&lt;script&gt;" in cell


def test_a_warning_stands_out_in_the_report_and_the_cell():
    result = play(Strategy)
    result.notes += ["dow.csv: WARNING: the zone is a guess", "an ordinary note"]
    for page in (result._repr_html_(), report_html(result)):
        assert (
            re.findall('role="alert".*?>(.*)</div>', page.split("</head>")[-1]) == result.notes[:1]
        )


def test_a_run_that_the_strategy_ends_says_why(tmp_path, capsys):
    (tmp_path / "brief.py").write_text(
        "from limitdown import Strategy\nclass Brief(Strategy):\n"
        "    def on_start(self): self.stop('too quiet')\n"
    )
    flags = ["2020-03-09", "--crowd", "none", "--strategy", tmp_path / "brief.py"]
    output = cli(capsys, "run", *flags, "--fee", "1.40", "--capital", "$50,000")[1]
    assert "called stop() at 08:20:00, in on_start (brief.py, line 3): too quiet" in output
    assert "$0.00 after $0.00 of fees" in output
    assert "on $50,000.00 of capital" in output
    assert "before fees: none were given" in cli(capsys, "run", *flags)[1]


def test_a_given_volatility_reaches_the_strategy():
    class Curious(Strategy):
        def on_start(self):
            self.log(self.greeks(self.series()[0].option("put", 25000)).volatility)

    assert limitdown.run(empty_market(), Curious, volatility="35%").log[0].text == "0.35"
