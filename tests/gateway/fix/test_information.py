"""Status, reference data and market data."""

import random

import pytest

from tests.support.fix_venue import quiet_market


def subscribe(client, symbol, types, more=()):
    entries = [(267, len(types)), *[(269, each) for each in types]]
    client.send("V", [(262, "md"), (263, 1), (264, 3), *more, *entries, (146, 1), (55, symbol)])


@pytest.mark.parametrize(("dialect", "pre_open"), [("4.2", "1"), ("4.4", "21"), ("5.0", "21")])
def test_the_morning_of_9_march(exchange, dialect, pre_open):
    exchange.load(quiet_market("2020-03-09T08:20:00"))
    exchange.order("YMH0", "sell", 5, 24534)
    client = exchange.trader(dialect=dialect)
    client.send("e", {324: "s", 55: "YMH0", 263: 1})
    assert client.expect("f", {324: "s", 326: 17, 333: 24534, 332: 27120, 325: "N"})
    exchange.advance_to("2020-03-09T08:34:13")
    exchange.command("regulatory_halt", level=1)
    exchange.advance_to("2020-03-09T08:50:00")
    seen = [(each[60][9:17], each[326], each[333]) for each in client.drain()]
    assert seen[0] == ("13:25:00", pre_open, "24017")
    assert seen[-3:] == [
        ("13:30:00", "17", "24017"),
        ("13:34:13", pre_open, "22465"),
        ("13:49:13", "17", "22465"),
    ]


def test_without_asking_a_client_hears_of_the_primary_month_and_its_own_orders(exchange):
    idle, trader, deaf = exchange.trader(), exchange.trader(), exchange.trader()
    trader.order("MYMH0", "buy", 1, 25000)
    deaf.send("e", {324: "s", 55: "YMH0", 263: 2})
    trader.drain(), deaf.drain()
    exchange.command("regulatory_halt", level=3)
    assert [(each[55], each[326]) for each in idle.drain()] == [("YMH0", "2")]
    assert {each[55] for each in trader.drain()} == {"YMH0", "MYMH0"}
    assert deaf.drain() == []


def test_options_halt_by_group(exchange):
    client = exchange.trader()
    for strike in range(24000, 26000, 100):
        client.send("e", {324: "s", 55: f"OYMH0 C{strike}", 263: 1})
    assert [each[326] for each in client.drain()] == ["17"] * 20
    exchange.command("regulatory_halt", level=3)
    assert [(each[55], each[326], each[324]) for each in client.drain()] == [("C9", "2", "s")]


def test_the_status_of_an_unknown_symbol(exchange):
    new, old = exchange.trader(), exchange.trader(dialect="4.2")
    for client in (new, old):
        client.send("e", {324: "s", 55: "NOPE", 263: 1})
    assert "NOPE" in new.expect("f", {326: 20})[58] and "NOPE" in old.expect("j", {380: 2})[58]


def test_trading_session_status(exchange):
    client = exchange.trader()
    client.send("g", {335: "day", 263: 1})
    assert client.expect("h", {335: "day"})[340] == "2"
    exchange.command("regulatory_halt", level=1)
    assert client.expect("h", {340: 4})[342] == "20200309-14:15:00.000"


def test_security_lists(exchange):
    client = exchange.trader()
    client.send("x", {320: "a", 559: 0, 55: "YM", 167: "FUT"})
    futures = {each[55]: each for each in client.expect("y").groups(55)}
    assert {"YMH0", "YMM0", "YMU0", "YMZ0"} <= futures.keys() and "MYMH0" not in futures
    assert [futures["YMH0"][tag] for tag in (200, 541, 231)] == ["202003", "20200320", "5"]
    assert "primary=Y" in futures["YMH0"][58] and "primary" not in futures["YMM0"][58]
    client.send("x", {320: "b", 559: 0, 55: "OYMH0"})
    fragments = client.drain()
    options = [each for fragment in fragments for each in fragment.groups(55)]
    assert [each[55] for each in options] == exchange.call(
        lambda: exchange.sequencer.engine.option_symbols("OYMH0")
    )
    assert [each[893] for each in fragments] == ["N"] * (len(fragments) - 1) + ["Y"]
    put = next(each for each in options if each[55] == "OYMH0 P25000")
    assert [put[tag] for tag in (167, 201, 202, 311, 461)] == [
        "OPT",
        "0",
        "25000",
        "YMH0",
        "OPAFPS",
    ]
    client.send("x", {320: "c", 559: 0, 55: "NOPE"})
    assert client.expect("y")[560] == "2"


def test_security_definitions(exchange):
    client = exchange.trader(dialect="5.0")
    for symbol in ("MYMH0", "YMH0-YMM0", "NOPE"):
        client.send("c", {320: "d", 321: 0, 55: symbol})
    micro, spread, unknown = client.drain()
    assert (micro[231], micro[969], unknown[323]) == ("0.5", "1", "6")
    assert [(leg[600], leg[624]) for leg in spread.groups(600)] == [("YMH0", "2"), ("YMM0", "1")]


def test_increments_rebuild_the_book(exchange):
    client, chance = exchange.trader(), random.Random(1)
    exchange.order("YMH0", "buy", 1, 24990)
    subscribe(client, "YMH0", "012")
    snapshot = client.expect("W").groups(269)
    book, traded = {(each[269], each[270]): each[271] for each in snapshot}, 0
    for _ in range(80):
        terms = chance.choice(["buy", "sell"]), chance.randint(1, 5), chance.randint(24995, 25005)
        exchange.order("YMH0", *terms)
    for message in client.drain():
        for entry in message.groups(279):
            key = entry[269], entry[270]
            if entry[269] == "2":
                traded += int(entry[271])
            elif entry[279] == "2":
                del book[key]
            else:
                assert (key in book) == (entry[279] == "1")
                book[key] = entry[271]
    depth = exchange.call(lambda: exchange.sequencer.engine.depth("YMH0", 3))
    sides = [("0", level) for level in depth.bids] + [("1", level) for level in depth.asks]
    assert book == {(side, str(level.price // 100)): str(level.quantity) for side, level in sides}
    assert traded == exchange.call(lambda: exchange.sequencer.engine.status("YMH0").volume) > 0
    client.send("V", {262: "md", 263: 2})
    client.drain()
    exchange.order("YMH0", "buy", 1, 25100)
    assert client.drain() == []


def test_limits_indicative_price_settlement_and_busts(exchange):
    client = exchange.trader(dialect="5.0")
    subscribe(client, "YMH0", "246g")
    first = {each[269]: each for each in client.expect("W").groups(269)}
    assert (first["6"][270], first["g"][1148]) == ("25789", "24017")
    assert client.expect("f")[333] == "24017"
    exchange.command("regulatory_halt", level=1)
    assert client.expect("X", {269: "g"})[1148] == "22465"
    exchange.order("YMH0", "buy", 3, 24000)
    exchange.order("YMH0", "sell", 2, 24000)
    assert client.expect("X", {269: 4, 286: 5, 270: 24000, 271: 2})
    exchange.advance_to("2020-03-09T09:15:00")
    trade = client.expect("X", {269: 2, 279: 0, 270: 24000})[278]
    exchange.command("bust", trade=int(trade), force=True)
    assert client.expect("X", {269: 2, 279: 2, 278: trade})


def test_full_refreshes_and_a_new_scenario(exchange):
    client = exchange.trader(dialect="4.2")
    subscribe(client, "YMH0", "0", [(265, 0)])
    assert client.expect("W")[268] == "0"
    exchange.order("YMH0", "buy", 1, 25000)
    assert client.expect("W", {270: 25000, 290: 1})
    exchange.load()
    assert client.expect("W")[268] == "0"


@pytest.mark.parametrize(
    ("symbol", "types", "more", "reason"),
    [("NOPE", "0", [], "0"), ("YMH0", "A", [], "8"), ("YMH0", "0", [(266, "N")], "7")],
)
def test_a_bad_request_for_market_data(exchange, symbol, types, more, reason):
    client = exchange.trader()
    subscribe(client, symbol, types, more)
    assert [(each.type, each[281]) for each in client.drain()] == [("Y", reason)]
