"""The ways to name an instrument. The market is that of 9 March 2020."""

import re
import tomllib

import pytest

from tests.support.fix import QuickFixClient, new_id
from tests.support.fix_venue import RunningVenue
from tests.support.needs import ROOT

PAGE = (ROOT / "docs/fix-orders.md").read_text("utf-8")
SETTINGS = tomllib.loads(re.search("```toml\n(.*?)```", PAGE, re.DOTALL)[1])["fix"]
MANUAL = re.findall(r"(?m)^\| `(55=.*?)` \| `(.*?)` \|$", PAGE)


def fields(text):
    return {int(tag): value for tag, value in re.findall(r"(\d+)=(.*?)(?= \d+=|$)", text)}


def buy(client, name, price=100):
    """The answer to a GTC order, which may rest at any price."""
    order = {11: new_id(), 54: 1, 38: 1, 40: 2, 44: price, 59: 1}
    client.send("D", order | fields(name))
    return client.expect("8", {11: order[11]})


@pytest.mark.parametrize("dialect", ["4.2", "4.4", "5.0"])
def test_each_form_reaches_its_instrument_and_comes_back_as_it_went(exchange, dialect):
    client = exchange.trader(dialect=dialect)
    more = [
        ("55=YMH2020", "YMH0"),
        ("55=YM 200=20200320", "YMH0"),
        ("55=YMT 200=202003", "YMTH0"),
        ("55=YM2H20 C24000", "YM2H0 C24000"),
        ("55=EYM 200=202003 201=1 202=24000.00", "EYMH0 C24000"),
        ("55=YM2 200=202003 201=1 202=24000", "YM2H0 C24000"),
        ("55=YM 107=YMM0", "YMM0"),
    ]
    if dialect != "4.2":
        more += [("55=YM 461=OPXXXX 541=20200313 202=24000", "YM2H0 P24000")]
    assert len(MANUAL) > 10
    for name, symbol in MANUAL + more:
        report = buy(client, name)
        assert (report[150], exchange.working(client)[-1].symbol) == ("0", symbol), name
        sent = fields(name)
        if dialect != "4.2":
            sent.pop(205, None)  # which later versions lack
        assert {tag: report.get(tag) for tag in sent} == sent


@pytest.mark.parametrize("symbol", ["YMM0", "YMH0-YMM0", "OYMH0 P24000"])
def test_the_security_id_of_a_definition_is_enough(exchange, symbol):
    client = exchange.trader()
    client.send("c", {320: "a", 321: 0, 55: symbol})
    number = client.expect("d")[48]
    for name, back in ((f"48={number} 22=8", symbol), (f"55=[N/A] 48={number}", "[N/A]")):
        report = buy(client, name)
        assert (report[150], report[55], report[48]) == ("0", back, number)
    assert [each.symbol for each in exchange.working(client)] == [symbol, symbol]


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("conflicting_instrument", "55=YMH0 167=OPT 200=202003 201=0 202=28000"),
        ("conflicting_instrument", "55=YMH0 200=202006"),
        ("conflicting_instrument", "55=YMH0 200=203003"),
        ("conflicting_instrument", "55=YMH0 541=20200319"),
        ("conflicting_instrument", "55=YMH0 167=CS"),
        ("conflicting_instrument", "55=YMH0 461=OCXXXX"),
        ("conflicting_instrument", "55=YMH0 201=1"),
        ("conflicting_instrument", "55=YMH0 48=YMM0 22=8"),
        ("conflicting_instrument", "55=YMH0 48=YMH5 22=8"),
        ("conflicting_instrument", "55=YMH0 107=MYMH0"),
        ("conflicting_instrument", "55=RX 48=YMH0"),
        ("conflicting_instrument", "55=IBM 48=YMH0"),
        ("conflicting_instrument", "55=OYMH0 C24000 201=0"),
        ("conflicting_instrument", "55=OYMH0 C24000 202=24100"),
        ("conflicting_instrument", "55=OYMH0 C24000 167=FUT"),
        ("conflicting_instrument", "55=YM2H0 200=202004 201=1 202=24000"),
        ("conflicting_instrument", "55=YM 167=MLEG 200=202003"),
        ("unknown_symbol", "55=YM"),
        ("unknown_symbol", "55=YM 167=FUT"),
        ("unknown_symbol", "55=YM 200=202004"),
        ("unknown_symbol", "55=YMH30"),
        ("unknown_symbol", "55=YMH10"),
        ("unknown_symbol", "48=12345 22=8"),
        ("unknown_symbol", "55=[N/A]"),
        ("unknown_symbol", "55=OYM 200=202003"),
        ("unknown_symbol", "55=OYM 167=OPT 200=202003 202=24000"),
        ("unknown_symbol", "55=OL 200=202003 201=1 202=24000"),
        ("unknown_symbol", "55=OYM 200=202003 201=1 202=24000.5"),
        ("unlisted_strike", "55=OYM 200=202003 201=1 202=24001"),
    ],
)
def test_nothing_is_guessed(exchange, code, name):
    client = exchange.trader()
    report = buy(client, name)
    assert (report[39], report[103]) == ("8", "1") and report[58].endswith(f"[{code}]")
    assert not exchange.working(client)


@pytest.mark.parametrize(
    "name",
    [
        "55=YMH0 167=FUT 200=202003 207=XCBT",
        "55=YMH0 201=0 202=0",
        "55=YMH0 48=1YMH0 22=5",
        "55=YMH0 48=98765 22=8",
        "55=YMH0 107=E-mini Dow March",
        "55=YMH0-YMM0 167=FUT 200=202006",
    ],
)
def test_what_adds_nothing_to_our_symbol_is_let_through_and_not_repeated(exchange, name):
    report = buy(exchange.trader(), name)
    assert report[150] == "0" and not {48, 107, 167, 200, 201} & report.values.keys()


def test_ilink_takes_a_number_and_refuses_another_products_group(exchange):
    client = exchange.trader(dialect="ilink2")
    number = buy(client, "55=YM 107=YMH0")[48]
    assert buy(client, f"55=YM 48={number}")[107] == "YMH0"
    assert buy(client, "55=YM 107=YMM20")[107] == "YMM20"
    assert buy(client, "55=RX 107=YMH0")[103] == "2047"
    assert [each.symbol for each in exchange.working(client)] == ["YMH0", "YMH0", "YMM0"]


def test_aliases_of_the_venue_and_of_one_session():
    with RunningVenue(settings=SETTINGS) as exchange:
        desk, other = exchange.trader("DESK1"), exchange.trader()
        for name in ("55=DOW 200=202003", "55=YM MAR20", "55=1YMH0"):
            assert buy(desk, name)[55] == fields(name)[55]
        assert [each.symbol for each in exchange.working(desk)] == ["YMH0"] * 3
        assert [buy(other, name)[39] for name in ("55=YM MAR20", "55=1YMH0")] == ["0", "8"]


@pytest.mark.parametrize("dialect", ["4.2", "4.4", "5.0"])
def test_quickfix_takes_every_kind_of_answer_under_the_clients_own_name(exchange, dialect):
    put = fields("55=OYM 167=OPT 200=202003 201=0 202=24000")
    exchange.command("position", account="NAMED", symbol="OYMH0 P24000", quantity=1)
    with QuickFixClient(exchange.port, new_id("Q"), dialect) as client:
        client.send("V", {262: "m", 263: 1, 264: 1, 267: 1, 269: 0, 146: 1} | put)
        client.send("e", {324: "s", 263: 0} | put)
        order = {11: "a", 21: 1, 54: 1, 38: 1, 40: 2, 44: 100} | put
        client.send("D", order)
        for kind in ("W", "f", "8", "X"):
            client.expect(kind, put)
        client.send("G", order | {11: "b", 41: "a", 38: 2})
        client.send("F", {11: "c", 41: "b", 54: 1, 55: "OYM"})
        client.expect("8", put | {150: 5})
        client.expect("8", put | {150: 4})
        if dialect != "4.2":
            client.send("AN", {710: "p", 724: 0, 1: "NAMED"} | put)
            client.send(
                "AL", {710: "x", 709: 1, 712: 1, 1: "NAMED"} | put | {702: 1, 703: "EX", 704: 1}
            )
            client.send("q", {11: "d", 530: 1} | put)
            client.expect("AP", put | {710: "p"})
            client.expect("AM", put | {722: 0})
            client.expect("r", put | {531: 1})
