"""A mistake in a strategy, or in its file, gets a message that says where it is."""

import re
import textwrap
from decimal import Decimal, getcontext, localcontext
from typing import Literal

import pytest

import limitdown
from limitdown import Strategy, StrategyError, UserError
from tests.support.strategies import Scripted, empty_market, play

MARKET = empty_market()
HEAD = "from limitdown import Strategy\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.buy(0), "quantity must be at least 1, not 0"),
        (lambda s: s.buy(1.5), "quantity must be a whole number, not 1.5"),
        (lambda s: s.buy("1"), "quantity must be a whole number"),
        (lambda s: s.buy(True), "quantity must be a number, not True"),
        (lambda s: s.buy(10**30), "out of range"),
        (lambda s: s.buy(1, s.market().ask), "price is None; a market can be without"),
        (lambda s: s.buy(1, float("nan")), "price nan is out of range"),
        (lambda s: s.buy(1, "cheap"), "price must be a number, not 'cheap'"),
        (lambda s: s.buy(1, 25000.123), "is on no tick; market.round(price)"),
        (lambda s: s.buy(1, 25000, tif="fak"), "no term tif; allowed: symbol, stop_price"),
        (lambda s: s.buy(1, 25000, time_in_force="ioc"), "one of day, gtc, gtd, fak, fok"),
        (lambda s: s.buy(1, 25000, order_type="market"), "a market order takes no price"),
        (lambda s: s.buy(1, order_type="stop"), "a stop order needs a stop_price"),
        (lambda s: s.buy(1, 25000, expire_date="soon"), "expire_date must be a date"),
        (lambda s: s.buy(1, symbol="YM\x01"), "symbol must be printable text"),
        (lambda s: s.send("long", 1), "side must be one of buy, sell"),
        (lambda s: s.cancel(1), "expected an order that buy() or sell() returned"),
        (lambda s: s.replace(s.buy(1, 25000)), "a replace needs a quantity"),
        (lambda s: s.market("YMM0"), "call self.subscribe('YMM0') first"),
        (lambda s: s.subscribe("ESH0"), "ESH0 is not listed; the primary months are YMH0"),
        (lambda s: s.subscribe("OYMH0 C25001"), "the nearest strike is 25000"),
        (lambda s: s.subscribe("YMM0", depth=101), "depth must be at most 100"),
        (lambda s: s.delta("YMH0"), "YMH0 is not an option"),
        (lambda s: s.every(0), "seconds must be from a microsecond"),
        (lambda s: s.at("half past"), 'a time must be like "08:30"'),
        (lambda s: s.index("FTSE"), "index must be one of DJIA"),
        (lambda s: s.market().mark * 0.99, 'write Decimal("0.5")'),
        (lambda s: s.market().bid - s.market().tick, "A price is None where the market has none"),
    ],
)
def test_wrong_arguments(call, message):
    with pytest.raises(StrategyError, match=re.escape(message)) as caught:
        play(Scripted({"09:00:01": call}), scenario=MARKET)
    assert "(lambda s: s." in str(caught.value)


def write(folder, text, name="mine.py", encoding="utf-8"):
    (folder / name).write_text(HEAD + textwrap.dedent(text), encoding)
    return folder / name


def test_an_exception_shows_the_users_line_and_the_simulated_time(tmp_path):
    source = """
    class Mine(Strategy):
        def on_start(self):
            self.after(1.25)

        def on_timer(self, name):
            self.size = 1 / self.position()
    """
    with pytest.raises(StrategyError) as caught:
        limitdown.run(MARKET, write(tmp_path, source))
    assert str(caught.value).splitlines() == [
        "the strategy failed in on_timer at 2020-03-09 09:00:01.250 (simulated)",
        f'  File "{tmp_path}/mine.py", line 8, in on_timer',
        "    self.size = 1 / self.position()",
        "ZeroDivisionError: division by zero",
    ]
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "has no subclass of limitdown.Strategy"),
        ("class A(Strategy) pass", 'mine.py", line 2'),
        ("import no_such_module", "No module named 'no_such_module'"),
        ("raise SystemExit(0)", "SystemExit"),
        ("class A(Strategy): ...\nclass B(Strategy): ...", "has A, B; name one, like"),
        ("class A(Strategy):\n def on_fills(self, f): ...", "line 3: A.on_fills is never called"),
        ("class A(Strategy):\n def on_book(self): ...", "A.on_book must take (self, market)"),
        ("class A(Strategy):\n async def on_start(self): ...", "must be a plain function"),
        ("class A(Strategy):\n def __init__(self): self.buy(1)", "do this in on_start"),
        ("class A(Strategy):\n def on_stop(self): self.buy(1)", "the run is over"),
        ("class A(Strategy):\n symbol = 'YMH9'", "YMH9 is not listed"),
    ],
)
def test_a_bad_file(tmp_path, source, message):
    with pytest.raises(UserError, match=re.escape(message)):
        limitdown.run(MARKET, write(tmp_path, source))


def test_a_missing_or_binary_file(tmp_path):
    with pytest.raises(UserError, match="No such file"):
        limitdown.run(MARKET, tmp_path / "none.py")
    (tmp_path / "mine.py").write_bytes(bytes(range(256)))
    with pytest.raises(UserError, match="save the file as UTF-8"):
        limitdown.run(MARKET, tmp_path / "mine.py")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_however_saved(tmp_path, encoding):
    source = "class A(Strategy):\r\n def on_start(self): self.log('caf\u00e9')\r\n"
    assert limitdown.run(MARKET, write(tmp_path, source, encoding=encoding)).log[0].text == "café"


def test_files_beside_it_are_imported_afresh_for_each_run(tmp_path):
    write(tmp_path, "runs = []\nclass Base(Strategy): ...", "beside.py")
    source = """
    from beside import Base, runs

    class Other(Base): ...

    class Mine(Base):
        def on_start(self):
            runs.append(1)
            self.on_signal()

        def on_signal(self):
            self.log(len(runs))
    """
    path = f"{write(tmp_path, source)}:Mine"
    assert [limitdown.run(MARKET, path).log[0].text for _ in range(2)] == ["1", "1"]


class Tuned(Strategy):
    size = 1
    edge = Decimal("0.5")
    eager = False
    side: Literal["buy", "sell"] = "buy"
    cap: int | None = None
    stop = 50  # a name that Strategy also has
    seen = []  # noqa: RUF012

    def on_start(self):
        self.seen.append(self.size)
        self.log(self.seen)


def test_parameters_take_their_types_from_text():
    given = {"size": "3", "edge": "0.1", "eager": "true", "side": "sell", "cap": "7", "stop": 9}
    result = limitdown.run(MARKET, Tuned, parameters=given)
    assert result.parameters == {
        "symbol": "YMH0",
        "size": 3,
        "edge": Decimal("0.1"),
        "eager": True,
        "side": "sell",
        "cap": 7,
        "stop": 9,
    }
    assert (result.log[0].text, Tuned.size, Tuned.seen) == ("[3]", 1, [])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sise": 1}, "Tuned has no parameter sise; it has symbol, stop, size, edge"),
        ({"size": "1.5"}, "parameter size must be a whole number, not '1.5'"),
        ({"edge": "nan"}, "parameter edge must be a number"),
        ({"eager": "perhaps"}, "parameter eager must be true or false"),
        ({"side": "long"}, "parameter side must be one of buy, sell"),
    ],
)
def test_wrong_parameters(given, message):
    with pytest.raises(UserError, match=re.escape(message)):
        limitdown.run(MARKET, Tuned, parameters=given)


def test_an_instance_runs_once():
    strategy = Tuned()
    limitdown.run(MARKET, strategy)
    with pytest.raises(UserError, match="has already run"):
        limitdown.run(MARKET, strategy)


def test_a_low_decimal_precision_never_rounds_a_price_in_silence():
    class Inside(Strategy):
        def on_start(self):
            with localcontext(prec=3):
                self.buy(1, Decimal(25_017))

    class Lasting(Strategy):
        def on_start(self):
            getcontext().prec = 6

    assert [each.price for each in limitdown.run(MARKET, Inside).orders] == [25_017]
    with localcontext(), pytest.raises(UserError, match="precision is set to 6 digits"):
        limitdown.run(MARKET, Lasting)
    with localcontext(prec=6), pytest.raises(UserError, match="precision is set to 6 digits"):
        limitdown.run("2020-03-09")
